import json
import random
import shutil
import subprocess
from functools import cache
from itertools import combinations

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import jaxrna
from jaxrna import Record
from jaxrna.host.multiple import guide
from jaxrna.host.multiple.merging import UNPLACED, best_partners
from jaxrna.kernels.multiple import consistent
from jaxrna.records.brackets import parse_pairs

# Yeast tRNA-Phe.
PHE = Record(
    "phe",
    "GCGGAUUUAGCUCAGUUGGGAGAGCGCCAGACUGAAGAUCUGGAGGUCCUGUGUUCGAUCCACAGAAUUCGCACCA",
    "(((((((..((((........)))).(((((.......))))).....(((((.......))))))))))))....",
)
KNOT = "GGGGAACCACCCCAAGG", "((((..[[.))))..]]"


def relatives(count, seed=0):
    """With compensating changes, changed loops and one base lost; and each base's place in PHE."""
    rng, found = random.Random(seed), []
    for k in range(count):
        letters = [rng.choice("ACGU") if rng.random() < 0.2 else x for x in PHE.sequence]
        for i, j in PHE.pairs:
            old = PHE.sequence[i] + PHE.sequence[j]
            letters[i], letters[j] = rng.choice([old] * 6 + ["GC", "CG", "AU", "UA"])
        kept = [*range(len(letters))]
        kept.remove(rng.choice([16, 45]))
        found.append((Record(f"t{k}", "".join(letters[i] for i in kept)), kept))
    return [record for record, _ in found], [kept for _, kept in found]


def places(row):
    return [k for k, letter in enumerate(row) if letter != "-"]


def own_pairs(row, consensus, kept):
    place = dict(zip(places(row), kept, strict=True))
    return {(place.get(i), place.get(j)) for i, j in parse_pairs(consensus)}


@cache
def ten():
    return jaxrna.msa(relatives(10)[0])


def test_merging_finds_the_optimum():
    rng = np.random.RandomState(0)
    for _ in range(40):
        scores = rng.randint(50, size=rng.randint(1, 7, 2)) * (rng.rand() < 0.9)
        best = max(
            scores[rows, columns].sum()
            for k in range(1, min(scores.shape) + 1)
            for rows in combinations(range(scores.shape[0]), k)
            for columns in combinations(range(scores.shape[1]), k)
        )
        partners = best_partners(100 * scores)
        (rows,) = np.nonzero(partners != UNPLACED)
        assert (np.diff(partners[rows]) > 0).all() and scores[rows, partners[rows]].sum() == best


def test_consistency_equals_the_sum_over_third_bases():
    rng = np.random.RandomState(0)
    table, weights = rng.randint(101, size=(9, 9)), rng.randint(1, 17, 9)
    found = consistent(table.astype(np.uint8), weights.astype(np.int32), np.float32(2**-13))
    for i, j in np.ndindex(9, 9):
        assert found[i, j] == round(sum(table[i] * weights * table[:, j]) / 2**13)


@settings(max_examples=15)
@given(st.lists(st.text("ACGUNRY", min_size=1, max_size=30), min_size=1, max_size=5))
@example(["A"])
@example(["GGGAAACCC"] * 3)
@example(["G", PHE.sequence, "NN"])
def test_rows_are_their_inputs_in_any_order(sequences):
    records = [Record(f"r{k}", x) for k, x in enumerate(sequences)]
    found, backwards = jaxrna.msa(records), jaxrna.msa(records[::-1])
    assert [row.replace("-", "") for row in found.rows] == sequences
    assert {*map(len, found.rows)} == {len(found.consensus)} == {len(found.reliability)}
    assert all({*column} != {"-"} for column in zip(*found.rows, strict=True))
    assert all(0 <= x <= 1 for x in found.reliability)
    assert (backwards.rows[::-1], backwards.consensus) == (found.rows, found.consensus)


@pytest.mark.parametrize("count", [10, guide.MOST + 6])
def test_a_family_is_aligned_with_its_cloverleaf(count):
    records, truth = relatives(count)
    found = ten() if count == 10 else jaxrna.msa(records)
    for row, kept, record in zip(found.rows, truth, records, strict=True):
        assert row.replace("-", "") == record.sequence
        pairs = own_pairs(row, found.consensus, kept)
        assert len(pairs & {*PHE.pairs}) >= 20 and len(pairs) <= 23


@pytest.mark.parametrize("method", [None, "hsa", "profile"])
def test_given_structures_are_the_consensus(method):
    shorter = Record("b", PHE.sequence[:-3], PHE.structure[:-3])
    found = jaxrna.msa([PHE, shorter], method=method)
    assert found.consensus == PHE.structure
    assert found.rows[1][:72] == PHE.sequence[:72]


def test_a_given_pseudoknot_is_kept():
    found = jaxrna.msa([Record(name, *KNOT) for name in "ab"])
    assert found.consensus == KNOT[1] and "SS_cons  ((((..AA.))))..aa" in str(found)


def test_formats_are_read_back(tmp_path):
    found = ten()
    for form in ("stockholm", "fasta", "clustal"):
        (tmp_path / form).write_text(found.format(form))
        assert [(r.name, r.sequence) for r in jaxrna.read(tmp_path / form)] == [
            (r.name, r.sequence) for r in found.records
        ]
    rows = found.format("a3m").split()[1::2]
    assert {sum(not x.islower() for x in row) for row in rows} == {len(found.records[0])}
    assert [row.upper().replace("-", "") for row in rows] == [r.sequence for r in found.records]
    assert json.loads(found.format("json"))["rows"] == [*found.rows]


def test_names_stay_text():
    found = jaxrna.msa([Record(name, *KNOT) for name in ("<b>&", "#=GC x", "//", "<b>&")])
    assert "<b>" not in found.svg() and "&lt;b&gt;" in found.svg()
    names = [line.split()[0] for line in str(found).splitlines() if KNOT[0] in line]
    assert len({*names}) == 4 and not any(name.startswith(("#", "//")) for name in names)


def test_limits():
    for records, cause in [([], "no RNAs"), ([Record("long", "A" * 2001)], "long: .* 2,000 nt")]:
        with pytest.raises(jaxrna.InputError, match=cause):
            jaxrna.msa(records)


@pytest.mark.skipif(not shutil.which("cmbuild"), reason="Infernal is not installed")
def test_cmbuild_makes_a_model_with_the_pairs(tmp_path):
    (tmp_path / "t.sto").write_text(str(ten()))
    subprocess.run(["cmbuild", "t.cm", "t.sto"], cwd=tmp_path, check=True, capture_output=True)
    model = (tmp_path / "t.cm").read_text()
    assert model.count("[ MATP") >= 20 and model.count("[ BIF") == 2


def test_the_command(cli, tmp_path):
    source, output, picture = (tmp_path / name for name in ("t.fa", "t.aln", "t.svg"))
    source.write_text("".join(f">{r.name}\n{r.sequence}\n" for r in ten().records))
    cli("msa", source, "-o", output, "--picture", picture)
    assert (output.read_text(), picture.read_text()) == (ten().format("clustal"), ten().svg())


def test_hits_are_aligned_to_their_query(cli, examples, tmp_path):
    query, targets = jaxrna.read(examples / "queries.fa")[0], examples / "targets.fa"
    source = f">{query.name}\n{query.sequence}\n"
    cli("homologs", "-", targets, "--format", "stockholm", "-o", tmp_path / "h.sto", stdin=source)
    first, *rows = jaxrna.read(tmp_path / "h.sto")
    hits, known = jaxrna.homologs(query, targets), {r.name: r for r in jaxrna.read(targets)}
    assert first.sequence == query.sequence and len(first.pairs) > 5 and hits
    assert [(r.name, r.sequence) for r in rows] == [
        (
            f"{h.target}/{h.target_start}-{h.target_end}",
            known[h.target].sequence[h.target_start - 1 : h.target_end],
        )
        for h in hits
    ]


def test_forester_aligns_each_set(cli):
    three = ">a\nGGGAAACCC\n(((...)))\n>b\nGGGAAACCC\n(((...)))\n>c\nGGGAAACCC\n.((...)).\n&\n"
    lines = cli("forester", "-m", "-cmin=0.7", "--noscale", stdin=2 * three).stdout.splitlines()
    # Nine bases and two pairs match in each two rows; a third pair matches once in three.
    score = 9 + 2 * 10 + (10 - 2 * 5) / 3
    assert lines.count("Members: 3") == lines.count(f"Score: {score:g}") == 2
    assert f"{'c':<25}.((...))." in lines and " " * 25 + ".((...))." in lines
    assert "exclude each other" in cli("forester", "-m", "-s", status=2).stderr

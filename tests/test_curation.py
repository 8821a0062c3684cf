"""From one sequence to a family: hits as sequences and alignments, and adding to an alignment."""

import io
import random
import shutil
import subprocess

import numpy as np
import pytest

import jaxrna
from jaxrna import Record
from jaxrna.host.multiple.merging import with_insertions
from jaxrna.io.files import text
from jaxrna.io.formats import stockholm
from jaxrna.records.brackets import parse_pairs
from jaxrna.records.record import reverse_complement
from tests.test_msa import PHE, own_pairs, places, relatives

SEED = """# STOCKHOLM 1.0
#=GF ID   mine
#=GF SQ   3
#=GF CC   Two  spaces, and a pseudoknot.
# A comment
#=GS a WT 0.5
#=GS b WT 1.5
#=GS c WT 1.0
#=GS b DE the second

a            GGCGTAGC..TTCGGCAACGCCATTGTGACCAGT
#=GR a XY    12345678..901234567890123456789012
b            GGCGTAGCaaTTCGGCAACGCCATTG-GACCAGT
c            ~~CGTAGC..TTCGGCAACGGCATTGTGACCAGT
#=GC SS_cons <<<<<-<<__AA__>>->>>>>:::::aa:::::
#=GC mark    x........y.......................z
//
"""


def block_of(alignment):
    (block,) = stockholm.blocks(text.lines(io.BytesIO(alignment.encode())))
    return block


def bases(row):
    return row.translate(str.maketrans("Tt", "Uu", "-.~")).upper()


def hairpins(consensus):
    return consensus.replace(".", "").count("()")


@pytest.fixture(scope="module")
def homologs(cli, examples):
    files = examples / "trna-phe.fa", examples / "trna-cluster.fa"
    return lambda *words, **more: cli("homologs", *files, *words, **more)


@pytest.fixture(scope="module")
def hits(homologs):
    return homologs("--strand", "both", "--iterations", 3, "--format", "stockholm").stdout


def test_one_trna_ends_in_a_cloverleaf(hits, caplog):
    block, found = block_of(hits), jaxrna.msa(hits)
    assert "predicted anew" in caplog.text and block.tags["SS"] == "Predicted"
    for rows, consensus in (
        ([row.text for row in block.rows.values()], block.structures[None].text),
        (found.rows, found.consensus),
    ):
        assert len(pairs := parse_pairs(consensus)) >= 20 and hairpins(consensus) == 3
        assert sum("-" not in row[pairs[0][0]] + row[pairs[0][1]] for row in rows[1:]) >= 25
        assert len(set(rows)) == len({*map(bases, rows)}) < len(rows)
    for name, row in [*block.rows.items()][1:]:
        assert places(block.tracks[name]["PP"].text.replace(".", "-")) == places(row.text)
    assert jaxrna.homologs(hits, PHE)[0].query == "ecPhe"


def test_a_given_structure_stays_through_iterations(cli, examples):
    marks = "((((((...[[.............................................]]........))))))...."
    words = "-", examples / "trna-cluster.fa", "--iterations", 2, "--format", "stockholm"
    found = cli("homologs", *words, stdin=f">q\n{PHE.sequence}\n{marks}\n").stdout
    assert (
        "Predicted" not in found and jaxrna.read(io.BytesIO(found.encode()))[0].structure == marks
    )


@pytest.mark.parametrize("flank", [0, 7, 5000])
def test_a_hit_s_sequence_is_its_stretch_with_the_flanks(examples, flank):
    (contig,) = jaxrna.read(examples / "trna-cluster.fa")
    targets = [PHE, contig, Record("turned", reverse_complement(contig.sequence))]
    found = jaxrna.homologs(PHE, targets, strand="both", flank=flank)
    assert {(hit.target_index, hit.strand) for hit in found} == {(0, "+"), (1, "-"), (2, "+")}
    for hit in found:
        own = targets[hit.target_index].sequence[
            max(hit.target_start - 1 - flank, 0) : hit.target_end + flank
        ]
        assert hit.sequence == (reverse_complement(own) if hit.strand == "-" else own)


def test_fasta_names_its_stretches_and_shards_give_the_same(cli, homologs, examples, tmp_path):
    (contig,) = jaxrna.read(examples / "trna-cluster.fa")
    whole = homologs("--format", "fasta", "--flank", 100).stdout
    for record in (records := jaxrna.read(io.BytesIO(whole.encode()))):
        end, start = map(int, record.name.removeprefix("clu/").split("-"))
        assert record.sequence == reverse_complement(contig.sequence[start - 1 : end])
    assert len(records) > 15 and records[0].description.startswith("query=ecPhe evalue=")
    homologs("--flank", 100, "--shard", "1/1", "-o", tmp_path / "shard")
    assert cli("merge", tmp_path / "shard", "--format", "fasta").stdout == whole
    assert "needs --format fasta" in homologs("--flank", 3, "--format", "bed", status=2).stderr


def test_a3m_has_the_query_s_columns_and_no_duplicates(cli, homologs, examples):
    (query,) = jaxrna.read(examples / "trna-phe.fa")
    rows = homologs("--format", "a3m").stdout.splitlines()[1::2]
    matched = ["".join(x for x in row if not x.islower()) for row in rows]
    assert rows[0] == query.sequence and {*map(len, matched)} == {len(query)}
    assert 15 < len(set(matched)) == len(rows) and set("".join(rows).upper()) == set("ACGU-")
    found = jaxrna.homologs(query, examples / "trna-cluster.fa")
    assert {*map(bases, rows[1:])} <= {hit.sequence for hit in found}
    assert homologs("--format", "a3m", "--top", 6).stdout.splitlines()[1::2] == rows[:6]
    alone = homologs("--format", "a3m", "--strand", "plus").stdout
    assert alone.splitlines()[1:] == [query.sequence]
    several = examples / "queries.fa", examples / "targets.fa", "--format", "a3m"
    assert "a3m holds one query" in cli("homologs", *several, status=2).stderr


def test_insertions_get_columns_of_their_own():
    rows = [-1, 0, -1, -1, 1, 2], [-1, -1, 1, -1], [0, -1, 1, 2, -1, -1], [-1]
    columns, found = with_insertions([*map(np.array, rows)], 3)
    assert columns.tolist() == [2, 5, 6]
    assert [x.tolist() for x in found] == [
        [1, 2, 3, 4, 5, 6],
        [0, 1, 5, 7],
        [2, 3, 5, 6, 7, 8],
        [1],
    ]


NEW = {
    "longer": "AAAAGGCGUAGCCCCCCUUCGGCAACGCCAUUGUGACCAGUAA",
    "copy": "GGCGUAGCAAUUCGGCAACGCCAUUGGACCAGU",
    "a": "GGCGUAGCUUCGGCAACGCCAUUGUGAAGU",
}


def test_a_seed_keeps_its_rows_and_all_its_annotation(caplog):
    found = jaxrna.msa(NEW, add_to=SEED)
    old, new = block_of(SEED), block_of(str(found))
    rows = [new.rows[name].text for name in old.rows]
    kept = [k for k in range(len(rows[0])) if any(row[k].isalpha() for row in rows)]

    def narrowed(marks):
        return "".join(marks[k] for k in kept)

    assert [*map(narrowed, rows)] == [row.text for row in old.rows.values()]
    assert len(rows[0]) > len(kept) and rows[2].startswith("~" * (kept[1] + 1) + "CG")
    for owner, tracks in old.tracks.items():
        assert all(narrowed(new.tracks[owner][tag].text) == x.text for tag, x in tracks.items())
    assert new.head == [line.replace("SQ   3", "SQ   6") for line in old.head]
    assert new.row_remarks == old.row_remarks | {x: ["WT 1.00"] for x in found.names[3:]}
    assert found.names[3:] == ["longer", "copy", "a#2"] and "in the family already" in caplog.text
    assert [bases(new.rows[name].text) for name in found.names[3:]] == [*NEW.values()]
    assert found.rows[4] == found.rows[1] and "U" not in new.rows["longer"].text
    assert (
        found.posteriors[:3] == (None,) * 3
        and found.posteriors[3] == new.tracks["longer"]["PP"].text
    )


@pytest.mark.parametrize("name", ["trna.sto", "trna.cm"])
def test_whole_rnas_fragments_and_flanked_ones_get_the_family_s_pairs(examples, name, caplog):
    (records, kept), rng = relatives(12), random.Random(0)
    noise = ["".join(rng.choices("ACGU", k=k)) for k in (700, 6000, 80)]
    more = PHE.sequence[:45], noise[0] + PHE.sequence + noise[1], reverse_complement(PHE.sequence)
    given = [
        *records,
        *(Record(f"x{k}", x, "." * len(x) * (k == 1) or None) for k, x in enumerate(more)),
    ]
    found = jaxrna.msa([*given, Record("stranger", noise[2])], add_to=examples / name)
    *rows, half, flanked, turned, _ = found.rows[-16:]
    each = (own_pairs(row, found.consensus, own) for row, own in zip(rows, kept, strict=True))
    assert np.mean([len(pairs & set(PHE.pairs)) for pairs in each]) > 20
    assert own_pairs(turned, found.consensus, range(76)) == set(PHE.pairs)
    assert own_pairs(flanked, found.consensus, range(-700, 6076)) == set(PHE.pairs)
    assert places(half)[:43] == places(turned)[:43]
    assert "turned round: x2" in caplog.text and "of this family: stranger" in caplog.text


def test_a_seed_with_no_structure_gets_a_predicted_one():
    seed = jaxrna.msa(relatives(8)[0]).format("clustal")
    found = jaxrna.msa(PHE.sequence, add_to=seed)
    assert hairpins(found.consensus) == 3 and "#=GF SS Predicted" in str(found)


@pytest.mark.parametrize(
    ("seed", "cause"),
    [
        (SEED + SEED, "this has 2 families"),
        (SEED.replace("......z", "z"), "line 16: mark has 28 columns"),
        (SEED.replace("#=GR a", "#=GR d"), "line 12: d is no row"),
        (">a\nACGU\n>b\nACG\n", "this is no alignment"),
    ],
)
def test_a_bad_seed_is_refused(seed, cause):
    with pytest.raises(jaxrna.InputError, match=cause):
        jaxrna.msa(NEW, add_to=seed)


def test_reverse_complements_are_named_and_turned_round(caplog):
    records = relatives(6)[0]
    mixed = [
        Record(x.name, reverse_complement(x.sequence)) if x.name in ("t0", "t4") else x
        for x in records
    ]
    assert jaxrna.msa(mixed).rows == jaxrna.msa(records).rows
    assert caplog.text.count("turned round") == 1 and "turned round: t0, t4" in caplog.text
    assert [*map(bases, jaxrna.msa(mixed, strand="plus").rows)] == [x.sequence for x in mixed]
    # In a tie the first stays, and a given structure outvotes the rest.
    assert bases(jaxrna.msa(mixed[:2]).rows[0]) == mixed[0].sequence
    assert bases(jaxrna.msa([mixed[0], mixed[4], PHE]).rows[0]) == records[0].sequence


def test_hits_are_aligned_under_their_stretches_names(examples):
    (hit,) = jaxrna.homologs(PHE, examples / "trna-cluster.fa", top=1)
    turned = Record("x/1-76", reverse_complement(PHE.sequence))
    assert jaxrna.msa([hit]).names == [f"clu/{hit.target_end}-{hit.target_start}"]
    assert jaxrna.msa([PHE, turned]).names == ["phe", "x/76-1"]


def test_one_sequence_with_two_structures_gets_one_row():
    shifted = Record("other", PHE.sequence, PHE.structure[-4:] + PHE.structure[:-4])
    rows = jaxrna.msa([PHE, shifted, *relatives(2)[0]], method="forest").rows
    assert rows[0] == rows[1]


@pytest.fixture(scope="module")
def written(cli, hits, examples, tmp_path_factory):
    """Each kind of alignment that is written, by Biopython's name for its format."""
    path, records = tmp_path_factory.mktemp("written") / "a.sto", relatives(5)[0]
    cli("cmsearch", "-A", path, examples / "trna.cm", examples / "trna-cluster.fa")
    results = [
        *(jaxrna.align(PHE, records[0], method=x) for x in ("forest", "crossing", "profile")),
        jaxrna.homologs(PHE, records[0], alignments=True)[0].alignment,
        *(
            jaxrna.msa(records, add_to=x)
            for x in (None, examples / "trna.sto", examples / "trna.cm")
        ),
        jaxrna.msa(NEW, add_to=SEED),
    ]
    found = {form: [x.format(form) for x in results] for form in ("stockholm", "clustal", "fasta")}
    return found | {"stockholm": [*found["stockholm"], hits, path.read_text()]}


def test_biopython_reads_every_alignment(written):
    new, old = pytest.importorskip("Bio.Align"), pytest.importorskip("Bio.AlignIO")
    for form, each in written.items():
        for alignment in each:
            first, second = (x.read(io.StringIO(alignment), form) for x in (new, old))
            assert [bases(str(x.seq)) for x in first.sequences] == [
                bases(str(x.seq)) for x in second
            ]


@pytest.mark.parametrize("program", ["cmbuild", "hmmbuild"])
def test_infernal_and_hmmer_build_from_every_alignment(written, program, tmp_path):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    for form, each in written.items():
        options = ["--noss"] * (program == "cmbuild" and form != "stockholm")
        for number, alignment in enumerate(each):
            (path := tmp_path / f"{form}{number}").write_text(alignment)
            done = subprocess.run([program, *options, f"{path}.model", path], capture_output=True)
            assert done.returncode == 0, (alignment, done.stderr, done.stdout[-300:])

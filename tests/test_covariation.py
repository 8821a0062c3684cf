import gzip
import json
import math
from collections import Counter
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest

import jaxrna
from bench.evolved import as_stockholm, evolved_rows
from jaxrna.homology.counts import member_weights
from jaxrna.host.phylogeny.joining import neighbour_joining
from jaxrna.significance.covariation import pair_scores


def g_test(first, second, weights):
    both, left, right = Counter(), Counter(), Counter()
    for a, b, weight in zip(first, second, weights, strict=True):
        if a < 4 and b < 4:
            both[a, b], left[a], right[b] = both[a, b] + weight, left[a] + weight, right[b] + weight
    return 2 * sum(
        n * math.log(n * both.total() / left[a] / right[b]) for (a, b), n in both.items()
    )


def test_the_score_is_the_g_test_less_its_average_product():
    codes = np.random.default_rng(0).integers(0, 5, (9, 140), np.uint8)
    weights, columns, g = (
        (9 * member_weights(codes)).tolist(),
        codes.T.tolist(),
        np.zeros((140, 140)),
    )
    for i, j in (pairs := [*combinations(range(140), 2)]):
        g[i, j] = g[j, i] = g_test(columns[i], columns[j], weights)
    means = g.sum(axis=1) / 139
    expected = [g[i, j] - means[i] * means[j] / means.mean() for i, j in pairs]
    assert pair_scores(codes) == pytest.approx(expected, abs=1e-3)


def splits(joins, count):
    below = [{k} for k in range(count)]
    for a, b in joins:
        below.append(below[a] | below[b])
    return {frozenset(x if 0 in x else below[-1] - x) for x in below[:-1]}


@pytest.mark.parametrize("count", [2, 3, 4, 9, 30])
def test_neighbour_joining_finds_the_tree_of_additive_distances(count):
    rng, free, joins = np.random.default_rng(count), [*range(count)], []
    for node in range(count, 2 * count - 1):
        joins.append([free.pop(rng.integers(len(free))) for _ in range(2)])
        free.append(node)
    sides = np.array([[k in split for k in range(count)] for split in splits(joins, count)])
    distances = np.tensordot(rng.uniform(0.1, 3, len(sides)), sides[:, None] != sides[..., None], 1)
    assert splits(neighbour_joining(distances), count) == splits(joins, count)


def test_the_phylogeny_alone_marks_next_to_nothing():
    rng = np.random.default_rng(1)
    each = (evolved_rows(rng, 24, 60, 0.4, True, shape) for shape in (None, 0.5) * 10)
    evalues = [
        x.evalue for y in each for x in jaxrna.covariation(as_stockholm(y), max_evalue=5).pairs
    ]
    assert sum(x < 0.05 for x in evalues) <= 2
    assert 20 * 5 / 2 < len(evalues) < 20 * 5 * 2


def test_a_pair_outside_the_consensus_is_found_and_drawn(tmp_path):
    rows = evolved_rows(np.random.default_rng(2), 60, 40, 1)
    rows = [x + (x[3] + x[20]).translate(str.maketrans("ACGU", "UGCA")) for x in rows]
    found = jaxrna.covariation(as_stockholm(rows, "...(" + "." * 36 + ")."))
    assert [x[:3] for x in found.pairs] == [(4, 41, True), (21, 42, False)]
    found.save_structure(tmp_path / "s.svg")
    for svg in (found.svg(), (tmp_path / "s.svg").read_text()):
        assert "covaries outside the consensus" in "".join(ElementTree.fromstring(svg).itertext())
    assert jaxrna.covariation(as_stockholm(rows[::-1], "...(" + "." * 36 + ").")) == found


def test_the_command_marks_the_pairs_of_trna(cli, examples, tmp_path):
    pictures = "--picture", tmp_path / "a.svg", "--structure-picture", tmp_path / "s.html"
    done = cli("covariation", examples / "trna.sto", *pictures)
    header, *rows = (line.split("\t") for line in done.stdout.splitlines())
    assert header == ["left", "right", "consensus", "score", "evalue"]
    assert rows[0][:3] == ["1", "92", "True"] and sum(x[2] == "True" for x in rows) >= 18
    assert "of the consensus's 21 pairs covary" in done.stderr
    assert "AF401668.1/481-552" in (tmp_path / "a.svg").read_text()
    assert "AF401668" not in (tmp_path / "s.html").read_text()
    every = json.loads(
        cli("covariation", examples / "trna.sto", "--all", "--format", "json").stdout
    )
    assert sum(x["consensus"] for x in every) == 21 and len(every) > 2000


def test_rfam_s_trnas_show_their_tertiary_pairs_too(shared):
    entries = gzip.decompress((shared / "rfam-seed.sto.gz").read_bytes()).decode("latin-1")
    seed = next(x for x in entries.split("//\n") if "AC   RF00005" in x)
    pairs = jaxrna.covariation(seed + "//\n").pairs
    assert sum(x.consensus for x in pairs) >= 18
    assert (17, 85, False) in [x[:3] for x in pairs]  # Levitt's


@pytest.mark.parametrize("rows", [["ACGU"], ["ACGU", "ACGU", "AGGU"], ["A", "C", "G"]])
def test_too_little_to_test_gets_a_note_and_still_a_picture(rows, caplog, tmp_path):
    found = jaxrna.covariation(as_stockholm(rows))
    found.save_structure(tmp_path / "s.svg")
    assert found.pairs == () and "too few distinct rows" in caplog.text and "<svg" in found.svg()


@pytest.mark.parametrize(
    ("name", "cause"), [("trna.cm", "needs the alignment"), ("queries.fa", "this is no alignment")]
)
def test_what_is_no_alignment_is_refused(examples, name, cause):
    with pytest.raises(jaxrna.InputError, match=cause):
        jaxrna.covariation(examples / name)

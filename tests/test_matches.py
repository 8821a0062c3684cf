"""Match probabilities, and the default alignments that a biologist would look at."""

import random
from itertools import pairwise

import numpy as np
import pytest

import jaxrna
from jaxrna import Record
from jaxrna.host.folding.probabilities import as_pairs
from jaxrna.host.matches import launch
from jaxrna.host.matches.sites import Sites
from jaxrna.methods import METHODS
from jaxrna.records.brackets import parse_pairs
from tests.oracles import matches as oracle
from tests.random_rna import random_records
from tests.test_profile import with_dot_plots


def entries(record):
    return record.probabilities or [(i, j, 1.0) for i, j in record.pairs]


def sites(record):
    return Sites(record.sequence, as_pairs(entries(record), 0))


@pytest.mark.parametrize(
    "model", [launch.MatchModel(), launch.MatchModel(True), launch.MatchModel(True, True)]
)
def test_they_are_near_the_plain_sum_over_alignments(model):
    rng, errors = random.Random(0), []
    for _ in range(8):
        pair = with_dot_plots(rng, random_records(rng, 2, 1, 13))
        given = [(r.sequence, entries(r), sites(r).features / 64) for r in pair]
        (found,) = launch.percents([tuple(map(sites, pair))], (), model)
        expected = oracle.percents(launch.shipped(model.detailed), *given, **model._asdict())
        errors.append(np.abs(found - expected).max())
    assert max(errors) < 8 and np.median(errors) < 4


def test_they_depend_on_neither_the_order_nor_the_padding(monkeypatch):
    rng = random.Random(1)
    rnas = [*map(sites, with_dot_plots(rng, random_records(rng, 6, 40, 43)))]
    pairs = list(pairwise(rnas))
    model = launch.MatchModel(detailed=True)
    expected = launch.percents(pairs, (), model)
    assert np.median(np.concatenate([table.sum(axis=1) for table in expected])) > 70
    monkeypatch.setattr(launch, "_FEWEST_PLACES", 96)
    others = launch.percents([x[::-1] for x in pairs], (), model)
    for table, turned in zip(expected, others, strict=True):
        np.testing.assert_array_equal(table, turned.T)


@pytest.mark.parametrize("method", ["forest", "crossing", "profile"])
def test_an_rna_shares_all_its_pairs_with_itself(method, examples):
    records = random_records(random.Random(2), 10, 1, 60) + jaxrna.read(examples / "queries.fa")[:1]
    for record in records:
        found = jaxrna.align(record, record, method=method)
        assert set(parse_pairs(found.rows.consensus)) >= set(found.query.pairs)
        assert found.rows.consensus == record.given_structure or not record.given_structure
        assert found.relative == 1


def test_a_shared_pseudoknot_is_in_the_consensus():
    knot = Record("k", "GGCGAAUGCAACGCCAAGCA", "((((..[[[..))))..]]]")
    assert jaxrna.align(knot, knot, method="crossing").rows.consensus == knot.structure


@pytest.mark.parametrize(("method", "bare"), [*((x, False) for x in METHODS), ("crossing", True)])
def test_two_transfer_rnas(method, bare):
    phe = Record(
        "phe",
        "GCGGAUUUAGCUCAGUUGGGAGAGCGCCAGACUGAAGAUCUGGAGGUCCUGUGUUCGAUCCACAGAAUUCGCACCA",
        "(((((((..((((........)))).(((((.......))))).....(((((.......))))))))))))....",
    )
    asp = Record(
        "asp",
        "UCCGUGAUAGUUUAAUGGUCAGAAUGGGCGCUUGUCGCGUGCCAGAUCGGGGUUCAAUUCCCCGUCGCGGAGCCA",
        "(((((((..((((........)))).(((((.......)))))....(((((.......))))))))))))....",
    )
    pair = [Record(r.name, r.sequence) if bare else r for r in (phe, asp)]
    found = jaxrna.align(*pair, method=method)
    assert sum(i - j == (j > 45) for i, j in found.bases) >= 68
    if found.rows and not bare:
        assert len(parse_pairs(found.rows.consensus)) == 21


def test_the_ferritin_element_is_isolated(shared):
    human, mouse = jaxrna.read(shared / "ferritin.fa")
    (hit,) = jaxrna.local_hits(human, mouse, top=1, foldings=10)
    for record, span in zip((human, mouse), hit.rows.spans, strict=True):
        assert "CAGUG" in record.sequence[span.start : span.stop] and len(span) < 70


def test_an_hsa_is_lined_up_by_motif(examples):
    found = jaxrna.align(*jaxrna.read(examples / "hammerheads.dbn"), costs="oriented")
    assert "motif 3   33-44 with 14-27\n        ((((-...-.))))\nquery   GUCC-GUG-AGGAC" in str(
        found
    )
    rows = [
        "".join(x[8:] for x in str(found).split("motif", 1)[1].splitlines() if x.startswith(side))
        for side in ("query ", "target ")
    ]
    assert sum(a.isalpha() and b.isalpha() for a, b in zip(*rows, strict=True)) == len(found.bases)

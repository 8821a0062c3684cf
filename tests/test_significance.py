import json
import random
from collections import Counter

import numpy as np
import pytest
from scipy import stats

import jaxrna
from jaxrna.significance.calibration import fit_distributions
from jaxrna.significance.null import fit_null
from jaxrna.significance.shuffle import shuffle_tree
from tests.oracles.hsa import Tree
from tests.random_rna import random_records


def parts(record):
    pairs = Counter(record.sequence[i] + record.sequence[j] for i, j in record.pairs)
    return Counter(record.sequence), pairs, sum(node[0] == "UPI" for node in Tree(record).around)


def test_a_shuffle_keeps_bases_pairs_and_runs():
    rng = random.Random(0)
    records = random_records(rng, 300, 1, 70)
    decoys = [shuffle_tree(record, rng) for record in records]
    assert [*map(parts, decoys)] == [*map(parts, records)]
    assert sum(a.structure != b.structure for a, b in zip(records, decoys, strict=True)) > 250


def test_the_null_follows_length_in_centre_spread_and_skew():
    rng = np.random.default_rng(0)

    def sample(count):
        lengths = np.exp(rng.uniform(3, 7, count)).astype(int)
        long = (np.log(lengths) - 3) / 4
        noise = (1 - long) * rng.gumbel(size=(8, count)) + long * rng.normal(size=(8, count))
        return 30 * np.log(lengths) - lengths + np.sqrt(lengths) * noise, lengths

    null, (scores, lengths) = fit_null(*sample(6000)), sample(60_000)
    p = np.exp(null.log_p(scores, scores, lengths))
    for chosen in (lengths < 60, (lengths > 60) & (lengths < 300), lengths > 300):
        for level in (0.5, 0.01, 0.001):
            assert level / 2 < (p[:, chosen] < level).mean() < 2 * level


def test_decoys_are_not_significant_and_seeds_reproduce(examples):
    rng, queries = random.Random(1), jaxrna.read(examples / "queries.dbn")
    decoys = [shuffle_tree(r, rng) for r in jaxrna.read(examples / "targets.dbn") * 400]
    for null in ("relative", "length"):
        hits = jaxrna.search(queries, decoys, top=None, null=null)
        assert 0.005 < np.mean([hit.pvalue < 0.01 for hit in hits]) < 0.02
    first, again, other = (jaxrna.search(queries, queries, decoys=200, seed=k) for k in (1, 1, 2))
    assert first == again != other


def test_p_values_rank_as_relative_does_and_spare_the_unrelated_examples(examples):
    files = examples / "queries.dbn", examples / "targets.dbn"
    hits, plain = (jaxrna.search(*files, decoys=decoys) for decoys in (None, 0))
    assert [hit.target for hit in hits] == [hit.target for hit in plain]
    assert {hit.query[:3] == hit.target[:3] for hit in hits if hit.evalue < 0.01} == {True}


def test_the_better_distribution_is_recognised():
    for family, winner in ((stats.norm, 0), (stats.gumbel_r, 1)):
        fits = fit_distributions(family(0.2, 0.1).rvs(5000, random_state=0))
        assert fits[winner].ks < 0.02 < fits[1 - winner].ks
        assert (fits[winner].location, fits[winner].scale) == pytest.approx((0.2, 0.1), abs=0.005)


def test_calibrate(cli, examples, tmp_path):
    files, stored = (examples / "queries.dbn", examples / "targets.dbn"), tmp_path / "null.json"
    assert "K-S" in cli("calibrate", files[1], "--samples", 300, "-o", stored).stderr
    calibration = jaxrna.calibrate(files[1], samples=300)
    assert json.loads(stored.read_text())["gaussian"]["ks"] == calibration.gaussian.ks
    hit, fit = jaxrna.search(*files, calibration=stored)[0], getattr(calibration, calibration.best)
    family = stats.norm if calibration.best == "gaussian" else stats.gumbel_r
    assert hit.pvalue == pytest.approx(family(fit.location, fit.scale).sf(hit.relative))
    with pytest.raises(jaxrna.InputError, match="other settings"):
        jaxrna.search(*files, calibration=stored, scope="local")
    with pytest.raises(jaxrna.InputError, match="not a calibration"):
        jaxrna.search(*files, calibration=files[0])

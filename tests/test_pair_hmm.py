import random

import jax
import numpy as np
import pytest

import jaxrna
from jaxrna.homology import regions
from jaxrna.homology.stages import pair_hmm as launch
from jaxrna.host.ensembles import ensembles_of
from jaxrna.host.profile import launch as profile
from jaxrna.host.profile.scheme import Scheme
from jaxrna.kernels.pair_hmm import Transitions, differentiable_log_totals
from jaxrna.kernels.profile import CEILING
from jaxrna.learning import regions as training
from jaxrna.learning.likeness import likeness, scan_ends
from jaxrna.learning.relatives import Family, Relatives
from tests.oracles.pair_hmm import log_total
from tests.random_rna import random_records


def random_problem(rng, count, longest):
    first, second = (rng.random((400, parts), np.float32) for parts in (20, 16))
    rules = Transitions(*(rng.random(s, np.float32) for s in ((2, 2), (2, 2), (2, 2), (2,))))
    return (
        first,
        second,
        rules,
        rng.integers(0, 300, (count, 2)),
        rng.integers(1, longest + 1, (count, 2)),
    )


def expected_totals(first, second, rules, starts, lengths):
    return [
        log_total(first[i : i + n], second[j : j + m], *rules)
        for (i, j), (n, m) in zip(starts, lengths, strict=True)
    ]


def test_totals_equal_the_oracle():
    problem = random_problem(np.random.default_rng(0), 150, 9)
    np.testing.assert_allclose(
        launch.log_totals(*problem), expected_totals(*problem), rtol=1e-5, atol=1e-5
    )


def test_totals_beyond_a_float_are_rescaled_lane_by_lane():
    first, second, rules, starts, lengths = random_problem(np.random.default_rng(1), 3, 9)
    lengths[0] = 45
    found = launch.log_totals(first, second, rules, starts, lengths)
    assert found[0] > np.log(np.finfo(np.float32).max)
    np.testing.assert_allclose(
        found, expected_totals(first, second, rules, starts, lengths), rtol=1e-5
    )
    np.testing.assert_array_equal(
        launch.log_totals(first, second, rules, starts[1:], lengths[1:]), found[1:]
    )


def test_the_differentiable_sweep_and_its_gradient_equal_the_oracle():
    first, second, rules, *_ = random_problem(np.random.default_rng(2), 1, 1)
    a, b, step = first[:6], second[:8], np.zeros((6, 20))
    value, slope = jax.value_and_grad(
        lambda x: differentiable_log_totals(x[None], b[None], rules)[0]
    )(a)
    step[2] = 1e-4
    assert value == pytest.approx(log_total(a, b, *rules), rel=1e-5)
    rise = log_total(a + step, b, *rules) - log_total(a - step, b, *rules)
    assert float(slope[2].sum()) == pytest.approx(rise / 2e-4, rel=1e-3)


def test_eight_bits_give_the_exact_sweep_up_to_the_ceiling():
    records = random_records(random.Random(0), 40, 5, 120)
    tracks = ensembles_of(records).tracks
    scheme = Scheme(jaxrna.load_costs(method="profile"), coarse=True)
    queries = [
        profile.Query(x, scheme.table) for x in np.split(tracks.letters, tracks.offsets[1:-1])
    ]
    found, origin = likeness(tracks, tracks).astype(int), scheme.origin
    scheme.coarse, scheme.origin = False, 0
    order = np.argsort(tracks.lengths, kind="stable")
    exact = np.empty_like(found)
    exact[:, order] = profile.score_units(scheme, queries, scan_ends(), tracks, order)
    low = exact + origin < CEILING - 2 * scheme.gaps[0]
    assert 0 < (~low).sum() < low.sum()
    np.testing.assert_array_equal(found[low], exact[low] + origin)
    assert found[~low].min() >= CEILING - 2 * scheme.gaps[0]


def test_training_makes_a_model_that_puts_relatives_first(monkeypatch):
    rng, families = random.Random(0), []
    for k in range(24):
        ancestor = rng.choices("ACGU", k=45)
        members = [
            "".join(b if rng.random() < 0.75 else rng.choice("ACGU") for b in ancestor)
            for _ in range(3)
        ]
        families.append(Family(str(k), members, np.eye(3)))
    monkeypatch.setattr("jaxrna.learning.relatives._FLANKS", 20)
    data = Relatives(families, np.random.RandomState(0))
    weights = regions.parse(training.as_toml(training.learn(data, 4)))
    assert weights.bias.any()
    pairs = np.array([(3 * k, other) for k in range(24) for other in range(1, 72, 3)])
    scores, true = training.log_totals(weights, data, pairs), pairs[:, 0] == pairs[:, 1] - 1
    assert np.median(scores[true]) > np.quantile(scores[~true], 0.99)

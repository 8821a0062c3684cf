import random

import jax
import numpy as np
import pytest

import jaxrna
from jaxrna.host.batch import encode
from jaxrna.host.ensembles import ensembles_of
from jaxrna.host.homology import launch, model
from jaxrna.host.homology.first_pass import FirstPass
from jaxrna.host.homology.pieces import overlap_for, windows
from jaxrna.host.homology.repeats import in_repeats
from jaxrna.host.profile import launch as profile
from jaxrna.kernels.forward import Transitions, differentiable_log_totals
from jaxrna.kernels.profile import CEILING
from jaxrna.learning import homologs, homology_weights
from jaxrna.learning.relatives import FLANKED, WHOLE, Family, Relatives
from tests.oracles.forward import log_total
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
    tracks, scan = ensembles_of(records).tracks, FirstPass(jaxrna.load_costs(method="profile"))
    queries = [
        profile.Query(x, scan.coarse.table) for x in np.split(tracks.letters, tracks.offsets[1:-1])
    ]
    found, origin = scan.scan(queries, tracks).astype(int), scan.coarse.origin
    scan.coarse.coarse, scan.coarse.origin = False, 0
    order = np.argsort(tracks.lengths, kind="stable")
    exact = np.empty_like(found)
    exact[:, order] = profile.score_units(scan.coarse, queries, scan.scan_ends, tracks, order)
    low = exact + origin < CEILING - 2 * scan.coarse.gaps[0]
    assert 0 < (~low).sum() < low.sum()
    np.testing.assert_array_equal(found[low], exact[low] + origin)
    assert found[~low].min() >= CEILING - 2 * scan.coarse.gaps[0]


@pytest.mark.parametrize("query", [20, 170, 171, 900])
def test_some_window_holds_any_relative_whole(query):
    lengths = np.array([30, 1024, 1025, 9001])
    rnas, starts, stops = windows(lengths, overlap_for(query, 9001))
    for rna, length in enumerate(lengths):
        size = min(3 * query // 2, length)
        for start in range(length - size + 1):
            assert ((rnas == rna) & (starts <= start) & (start + size <= stops)).any()


def test_repeats_are_found_and_random_bases_are_not():
    sides = ["".join(random.Random(k).choices("ACGU", k=300)) for k in (0, 1)]
    for repeat in ("A" * 20, "CAG" * 9, "GGAUC" * 3 + "GGAAC" + "GGAUC" * 3):
        found = in_repeats(encode(repeat.join(sides)))
        assert found[300 : 300 + len(repeat)].all()
        assert found.sum() < len(repeat) + 16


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
    monkeypatch.setattr("jaxrna.host.homology.rescoring.REVISIONS", 3)
    data = Relatives(families, np.random.RandomState(0))
    weights = homology_weights.learn(data, 4)
    trials = [homologs.trial(data, weights, form) for form in (WHOLE, FLANKED)]
    found = model.parse(homologs.as_toml(homologs.calibrated(weights, trials)))
    assert found.weights.bias.any() and found.slope > 0
    scores, true = trials[0].scores, trials[0].true
    assert np.median(scores[true]) > np.quantile(scores[~true], 0.99)

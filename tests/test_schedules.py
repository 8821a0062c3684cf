"""The wide schedule gives the narrow one's scores, in few steps."""

import random
from functools import partial

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

import jaxrna
from bench.steps import counting
from bench.tally import tallied
from jaxrna import Record
from jaxrna.api.tree_inputs import edit_costs
from jaxrna.host.phylogeny import graphs, launch
from jaxrna.kernels import profile_wide
from jaxrna.kernels.native import apart, in_rounds
from tests import test_affine_do, test_forest, test_hsa, test_profile, test_tree_align
from tests.kernel_calls import SMALL_JOBS, first_call, scheduled_jobs, sets
from tests.random_rna import random_records, with_bases
from tests.test_crossing import knotted
from tests.test_fold import bases, records_of, square


@pytest.mark.parametrize("mode", test_hsa.MODES)
def test_hsa_is_the_same(both, mode):
    rng = random.Random(mode)
    odd = [with_bases(rng, s) for s in (".", "()", "." * 70, "(" * 70 + "..." + ")" * 70)]
    first = random_records(rng, 6, 1, 90) + test_hsa.stars(rng, 4, 9) + odd
    second = random_records(rng, 60, 1, 90) + test_hsa.stars(rng, 8, 9) + odd
    for scope in ("global", "local"):
        for costs in ("learned", "oriented", test_hsa.random_costs(rng)):
            job = partial(jaxrna.scores, first, second, mode=mode, scope=scope, costs=costs)
            np.testing.assert_array_equal(*both(job))


@pytest.mark.parametrize("scope", test_forest.SCOPES)
def test_forest_is_the_same(both, scope):
    rng = random.Random(scope)
    first, second = random_records(rng, 3, 1, 40), random_records(rng, 8, 1, 40)
    for costs in [*test_forest.schemes(rng, scope), *[*test_forest.affine_schemes(rng, scope)][:4]]:
        np.testing.assert_array_equal(
            *both(partial(jaxrna.scores, first, second, scope=scope, costs=costs))
        )


@pytest.mark.parametrize(
    ("costs", "scope"),
    [
        ("edit", "global"),
        ("detailed", "global"),
        ("local", "local"),
        ("edit", "small-in-large"),
        ("local", "overlap"),
    ],
)
def test_crossing_is_the_same(both, costs, scope):
    rng = random.Random(costs)
    records = [knotted(rng, rng.randint(1, 40)) for _ in range(10)]
    records += test_profile.with_dot_plots(rng, random_records(rng, 10, 1, 50))
    job = partial(jaxrna.scores, records[::4], records, method="crossing", costs=costs, scope=scope)
    np.testing.assert_array_equal(*both(job))


@pytest.mark.parametrize("scope", test_profile.SCOPES)
def test_profile_is_the_same(both, scope):
    rng = random.Random(scope)
    first, second = (
        test_profile.with_dot_plots(rng, random_records(rng, count, 1, 80)) for count in (5, 90)
    )
    for costs in (jaxrna.load_costs(method="profile"), test_profile.random_costs(rng, 20)):
        job = partial(jaxrna.scores, first, second, scope=scope, costs=costs)
        np.testing.assert_array_equal(*both(job))


@pytest.mark.parametrize("costs", [test_tree_align.COSTS[k] for k in (2, 4, 5)])
def test_affine_do_is_the_same(both, costs):
    leaves, tree = test_tree_align.family(random.Random(0), 9, 40, "ACGTACGTRN")
    leaves = {name: f"{x[:9]}#{x[9:]}" for name, x in leaves.items()}  # two loci
    narrow, wide = both(partial(jaxrna.tree_align, leaves, tree, **test_tree_align.options(costs)))
    assert narrow == wide


@pytest.mark.parametrize("costs", [test_affine_do.COSTS[k] for k in (0, 2)])
def test_a_path_far_from_the_diagonal_is_the_same(costs, monkeypatch):
    rng, scores = random.Random(1), graphs.Scores(edit_costs(*costs))
    pairs = [test_affine_do.far_from_the_diagonal(rng) for _ in range(9)]
    job = partial(launch.aligned, pairs, scores, graphs.steps(scores))
    narrow = job(())
    monkeypatch.setenv("JAXRNA_SCHEDULE", "wide")
    assert job(tuple(jax.local_devices())) == narrow


def test_folding_differs_by_rounding_alone(both):
    rng = random.Random(0)
    records = records_of([bases(rng, n, (3, 3, 3, 3, 1)) for n in (1, 4, 5, 9, 33, 64, 90, 120)])
    for span in (None, 40):
        narrow, wide = both(partial(jaxrna.fold, records, threshold=0, span=span))
        for one, other in zip(narrow, wide, strict=True):
            np.testing.assert_allclose(square(one), square(other), atol=5e-6)


def test_a_search_is_the_same(both, examples):
    files = examples / "queries.dbn", examples / "targets.dbn"
    narrow, wide = both(partial(jaxrna.search, *files, mode="RO", decoys=0, top=None))
    assert narrow == wide


def test_steps_are_counted():
    def kernel(n, x):
        def inner(k, x):
            return lax.scan(lambda x, _: (x + 1, None), lax.fori_loop(0, k, outer, x), length=3)[0]

        def outer(_, x):
            return x + 1

        return lax.fori_loop(0, n, inner, x)

    expected, tests = 5 + (0 + 1 + 2 + 3 + 4) + 5 * 3, 6 + (1 + 2 + 3 + 4 + 5)
    steps, found = counting(kernel, True)(5, jnp.int32(0))
    assert (steps.tolist(), found) == ([expected, tests], expected - 5)
    assert counting(kernel, False)(5, jnp.int32(0))[0].tolist() == [expected, tests]

    def nested(x):
        return lax.fori_loop(0, 2, lambda _, x: lax.fori_loop(0, 4, lambda _, x: x + 1, x), x)

    assert counting(nested, True)(jnp.int32(0))[0].tolist() == [2 + 2 * 4, 0]


def test_unrolled_passes_are_counted():
    def kernel(n, x):
        return in_rounds(n, lambda _, x: apart(lambda: apart(lambda: x + 1) + 1) + 1, x, size=4)

    steps, found = counting(kernel, True)(jnp.int32(7), jnp.int32(0))
    assert (steps.tolist(), found) == ([2 + 8 * 3, 3], 8 * 3)


@pytest.mark.parametrize("name", ["hsa-UU", "forest-16", "matches", "profile"])
def test_the_plan_equals_a_counted_run(name):
    queries, targets = sets(2, 12)
    tallies = []
    for real in (False, True):
        with tallied(real) as tally:
            scheduled_jobs(queries, targets)[name]()
        tallies.append(tally)
    assert tallies[0] == tallies[1]
    assert tally.steps > tally.launches > 0 < tally.wanted < tally.computed


def test_hsa_takes_under_a_step_for_ten_pairs():
    rng = random.Random(0)
    with tallied(real=False) as tally:
        jaxrna.scores(*(random_records(rng, count, 40, 80, 0.3) for count in (32, 3000)))
    assert tally.steps / (32 * 3000) < 0.1


@pytest.mark.parametrize("schedule", ["narrow", "wide"])
@pytest.mark.parametrize("name", SMALL_JOBS)
def test_other_rnas_of_a_like_size_trace_nothing(name, schedule):
    other = [Record("c", "GCGAAACCC", "((.....))")], [Record("d", "GCAAAAGC", ".(....).")]
    first, second = (first_call(j[name], schedule) for j in (SMALL_JOBS, scheduled_jobs(*other)))
    assert first.kernel is second.kernel
    chex.assert_trees_all_equal_shapes_and_dtypes(first.args, second.args)


def test_a_tenfold_range_of_jobs_has_few_shapes(monkeypatch):
    rng, kernel = random.Random(0), chex.assert_max_traces(profile_wide.scores, n=3)
    monkeypatch.setattr(profile_wide, "scores", kernel)
    monkeypatch.setenv("JAXRNA_SCHEDULE", "wide")
    for count in range(10, 100, 7):
        jaxrna.scores(*(random_records(rng, n, 30, 50) for n in (1, count)), method="profile")

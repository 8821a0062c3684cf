"""The banded kernel, and the cache of its results."""

import random
from unittest import mock

import numpy as np
import pytest

from jaxrna.api.tree_inputs import edit_costs
from jaxrna.host.phylogeny import graphs, launch
from jaxrna.host.phylogeny.aligner import Aligner, Recent
from jaxrna.kernels.affine_do import BASES, CONTINUES, GAPPY, Tiling
from tests.oracles.tree_align import graph_distance

COSTS = [(1, 0, 1), (2, 1, 1), (3, 5, 1), (2, 3, 0)]


def bases(rng, count):
    return bytes(rng.choices([1, 2, 4, 8, 5], [5, 5, 5, 5, 1], k=count))


def far_from_the_diagonal(rng):
    """Each has an insertion at its own end, of about the first band's reach. Some are gappy."""

    def insertion():
        size, flags = rng.randint(20, 50), rng.choice([0, GAPPY, GAPPY | CONTINUES])
        return bytes(x | flags & ~(CONTINUES * (k == 0)) for k, x in enumerate(bases(rng, size)))

    shared = bases(rng, rng.randint(30, 90))
    changed = bytes(rng.choice([x] * 30 + [1, x | GAPPY]) for x in shared)
    return insertion() + shared, changed + insertion()


def by_oracle(costs, pair):
    columns = ([(x & BASES, bool(x & GAPPY), bool(x & CONTINUES)) for x in one] for one in pair)
    return graph_distance(*costs, *columns)


@pytest.mark.parametrize("costs", COSTS)
def test_a_band_gives_the_whole_table_s_cost_up_to_any_limit(costs):
    rng, scores = random.Random(0), graphs.Scores(edit_costs(*costs))
    pairs = [far_from_the_diagonal(rng) for _ in range(16)] + [(b"", b""), (b"", bases(rng, 70))]
    expected = np.array([by_oracle(costs, pair) for pair in pairs])
    assert Aligner(scores).costs(pairs) == expected.tolist()
    aligner = Aligner(scores)
    for limits in (expected // 2, expected - 1, expected, expected - 3, expected + 2**40):
        found = aligner.costs_up_to(pairs, limits)
        np.testing.assert_array_equal(found, np.minimum(expected, limits + 1))


@pytest.mark.parametrize("costs", COSTS[:3])
def test_a_band_gives_the_whole_table_s_path(costs):
    rng, scores = random.Random(1), graphs.Scores(edit_costs(*costs))
    pairs = [far_from_the_diagonal(rng) for _ in range(200)]
    banded = launch.aligned(pairs, scores, graphs.steps(scores), ())
    with mock.patch.object(launch, "_narrow_tiling", lambda *_: Tiling(256, 64, 1, 512, 512)):
        assert launch.aligned(pairs, scores, graphs.steps(scores), ()) == banded


def test_a_full_cache_keeps_what_is_in_use():
    recent, favourite = Recent(100_000), (b"a", b"b")
    recent.add("kind", {favourite: 1})
    for number in range(2000):
        recent.add("kind", {(b"", b"%d" % number): number})
        assert recent.get("kind", [favourite]) == [1]
    assert recent.get("kind", [(b"", b"0"), (b"", b"1900")]) == [None, 1900]

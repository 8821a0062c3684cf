from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from jaxrna import InputError, matching

SHAPES = [(1, 1), (1, 6), (3, 3), (4, 4), (4, 7), (7, 3), (3, 30), (8, 8), (0, 3)]


def instances(n, m, count=12):
    rng = np.random.default_rng(100 * n + m)
    weights = rng.integers(-9, 9, (count, n, m)).astype(float)
    weights[::2] += rng.random(weights[::2].shape)
    weights[rng.random(weights.shape) < 0.1] = np.inf
    return weights, rng.integers(-1, 5, (count, n)), rng.integers(-1, 5, (count, m))


def scipy_cost(weights, rows, columns):
    """A square instance, with a private partner for each element that stays unmatched."""
    n, m = weights.shape
    square = np.full((n + m, n + m), np.inf)
    square[:n, :m], square[n:, m:] = weights, 0
    square[np.arange(n), m + np.arange(n)], square[n + np.arange(m), np.arange(m)] = rows, columns
    return square[linear_sum_assignment(square)].sum()


def cost_of(pairs, weights, rows, columns):
    saved = sum(weights[i, j] - rows[i] - columns[j] for i, j in pairs)
    return rows.sum() + columns.sum() + saved


def pairs_of(columns):
    pairs = [(i, j) for i, j in enumerate(columns) if j >= 0]
    assert len({j for _, j in pairs}) == len(pairs)
    return pairs


@pytest.mark.parametrize(("n", "m"), SHAPES)
def test_mcm_and_cavities_equal_scipy(n, m):
    batch = instances(n, m)
    found, single = matching.mcm(*batch), matching.all_cavity_mcm(*batch)
    double = matching.all_pairs_cavity_mcm(*batch)
    for k, (w, rows, columns) in enumerate(zip(*batch, strict=True)):

        def without(i, j, w=w, rows=rows, columns=columns):
            rest = np.delete(np.delete(w, i, 0), j, 1)
            return pytest.approx(scipy_cost(rest, np.delete(rows, i), np.delete(columns, j)))

        assert found.cost[k] == without([], [])
        assert cost_of(pairs_of(found.columns[k]), w, rows, columns) == without([], [])
        assert [*single.without_row[k]] == [without([i], []) for i in range(n)]
        assert [*single.without_column[k]] == [without([], [j]) for j in range(m)]
        assert double[k].tolist() == [[without([i], [j]) for j in range(m)] for i in range(n)]


@pytest.mark.parametrize(("n", "m"), [(1, 3), (4, 4), (3, 6), (6, 4)])
@pytest.mark.parametrize("cyclic", [False, True])
def test_ordered_equals_enumeration(n, m, cyclic):
    batch = instances(n, m)
    found = (matching.cyclic_mcm if cyclic else matching.linear_mcm)(*batch)
    allowed = [
        list(zip(rows, columns[turn:] + columns[:turn], strict=True))
        for size in range(min(n, m) + 1)
        for rows in combinations(range(n), size)
        for columns in combinations(range(m), size)
        for turn in range(max(size, 1) if cyclic else 1)
    ]
    for k, instance in enumerate(zip(*batch, strict=True)):
        best = pytest.approx(min(cost_of(pairs, *instance) for pairs in allowed))
        assert pairs_of(found.columns[k]) in allowed
        assert found.cost[k] == best
        assert cost_of(pairs_of(found.columns[k]), *instance) == best


def test_one_instance_needs_no_batch_axis():
    cost, columns = matching.mcm([[1, 5], [5, 9]], 2, 2)
    assert (cost, columns.tolist()) == (5, [0, -1])


def test_nan_is_refused():
    with pytest.raises(InputError, match="finite"):
        matching.mcm([[np.nan]])

"""Alignments whose columns evolved apart along a random tree, by another model than the null's."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import expm


def _tree(
    rng: np.random.Generator, count: int, is_clustered: bool
) -> list[list[tuple[int, float]]]:
    """Joins with their two branch lengths, in units of the tree's height."""
    nodes, heights, joins = [*range(count)], [0.0] * count, []
    while (left := len(nodes)) > 1:
        a, b = (nodes.pop(rng.integers(len(nodes))) for _ in range(2))
        heights.append(heights[-1] + rng.exponential(1 / (left * (left - 1) ** is_clustered)))
        joins.append([(k, (heights[-1] - heights[k]) * rng.lognormal(0, 0.5)) for k in (a, b)])
        nodes.append(len(heights) - 1)
    return [[(k, length / heights[-1]) for k, length in join] for join in joins]


def evolved_rows(
    rng: np.random.Generator,
    count: int,
    width: int,
    height: float,
    is_clustered: bool = False,
    shape: float | None = None,
) -> list[str]:
    """Transitions are four times as likely as transversions. With a gamma `shape`, columns have
    rates of their own, and clades lose stretches."""
    shares = rng.dirichlet([20] * 4)
    moves = np.array([[0, 1, 4, 1], [1, 0, 1, 4], [4, 1, 0, 1], [1, 4, 1, 0]]) * shares
    moves -= np.diag(moves.sum(axis=1))
    moves /= -shares @ moves.diagonal()
    rates = rng.gamma(shape, 1 / shape, 16) if shape else np.ones(16)
    kinds = rng.integers(len(rates), size=width)
    rows = {2 * count - 2: (rng.choice(4, width, p=shares), np.zeros(width, bool))}
    for node, join in reversed([*enumerate(_tree(rng, count, is_clustered), count)]):
        bases, gaps = rows.pop(node)
        for child, length in join:
            probabilities = expm(moves * (height * length * rates)[:, None, None])[kinds, bases]
            lost = gaps.copy()
            for start in rng.integers(width, size=rng.poisson(3 * length) * bool(shape)):
                lost[start : start + rng.geometric(0.3)] = True
            rows[child] = (
                (rng.random((width, 1)) > probabilities.cumsum(axis=1)[:, :3]).sum(axis=1),
                lost,
            )
    return ["".join(np.where(gaps, "-", np.array([*"ACGU"])[x])) for x, gaps in rows.values()]


def as_stockholm(rows: Sequence[str], consensus: str | None = None) -> str:
    lines = [f"m{k} {row}" for k, row in enumerate(rows)]
    lines += [f"#=GC SS_cons {consensus}"] * bool(consensus)
    return "\n".join(["# STOCKHOLM 1.0", *lines, "//\n"])

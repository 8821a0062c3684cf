"""A tree's cost against itself in linear time, where the costs allow it.

Suppose matching two nodes never costs less than the mean of matching each with itself. Then any
alignment costs at least the mean of two alignments that match nodes only with themselves, one for
each side's choice of nodes. So the best such alignment is optimal.
"""

import numpy as np

from jaxrna.host.hsa.grid import NO_LETTER, Grid
from jaxrna.host.hsa.trees import Trees
from jaxrna.host.ragged import Bools, Ints, bounds, expand, spans
from jaxrna.kernels.hsa_layout import EXTERIOR, INF, NO_LOOP


def _undercuts(costs: Ints, own: Ints) -> Bools:
    return 2 * costs < own[:, None] + own


def _proved(trees: Trees, grid: Grid) -> Ints:
    loops, bases = grid.loop[: EXTERIOR + 1, : EXTERIOR + 1], grid.base[:, :NO_LETTER]
    if (
        _undercuts(loops, loops.diagonal()).any()
        or _undercuts(bases, bases.diagonal()).any()
        or (bases.diagonal() > 0).any()
    ):
        return np.zeros(len(trees), bool)
    pairs = grid.pair[0] if grid.rooted else grid.pair.min(axis=0)
    present = np.zeros((len(trees), len(pairs)), np.float32)
    present[expand(np.diff(trees.first_pair[trees.first_branch]))[0], trees.labels] = 1
    return (present @ _undercuts(pairs, grid.pair[0].diagonal()) * present).sum(axis=1) == 0


def self_costs(trees: Trees, grid: Grid) -> tuple[Ints, Ints]:
    """Each record's best cost that matches nodes with themselves, and whether it is optimal."""
    branches, length = len(trees.kind), trees.run_length
    letters = grid.base.diagonal()[trees.codes[spans(trees.run_start, length)]] + 2 * grid.overhang
    # Per branch or run: the best cost when entered from above, and with the top inside it.
    entered = np.concatenate([np.full(branches, INF), np.diff(bounds(letters)[bounds(length)])])
    top = entered.copy()
    own_loop = np.append(grid.loop.diagonal(), INF)
    own_pair = grid.pair[0].diagonal()[trees.labels]

    by_height = np.argsort(trees.height, kind="stable")
    for level in np.split(by_height, bounds(np.bincount(trees.height))[1:-1]):
        loops = level[trees.kind[level] != NO_LOOP]
        if len(loops):
            degree, kind = trees.degree[loops], trees.kind[loops]
            first, children = (
                bounds(degree)[:-1],
                trees.children[spans(trees.first_child[loops], degree)],
            )
            below = entered[children]
            aligned = own_loop[kind] + np.add.reduceat(np.minimum(below, 0), first)
            best = np.minimum.reduceat(below, first)
            smoothed = 2 * grid.smooth_loop[kind] + best
            entered[loops], top[loops] = np.minimum(aligned, smoothed), aligned
            if not grid.rooted:
                is_best = below == np.repeat(best, degree)
                second = np.minimum.reduceat(np.where(is_best, INF, below), first)
                second = np.where(np.add.reduceat(is_best, first) > 1, best, second)
                inside = np.minimum.reduceat(top[children], first)
                top[loops] = np.minimum(np.minimum(aligned, smoothed + second), inside)
        step = 0
        while len(level := level[trees.pairs[level] > step]):
            step += 1
            aligned = own_pair[trees.first_pair[level + 1] - step] + np.minimum(entered[level], 0)
            entered[level] = np.minimum(aligned, entered[level] + 2 * grid.smooth_pair)
            top[level] = np.minimum(top[level], aligned)
    return top[trees.first_branch[:-1]] + 2 * grid.prune_all(trees.census), _proved(trees, grid)

"""The distinct subtrees of some trees. Each has one row of H, however often it occurs."""

from typing import NamedTuple

import numpy as np

from jaxrna.host.hsa.trees import Trees
from jaxrna.host.ragged import Ints, bounds, spans
from jaxrna.kernels.hsa_layout import RUN

_ODD = 0x9E3779B97F4A7C15  # the base of the hashes, which are sums modulo 2⁶⁴
_BASE, _INVERSE = np.uint64(_ODD), np.uint64(pow(_ODD, -1, 1 << 64))


class Subtrees(NamedTuple):
    """The distinct branches, and then the distinct runs."""

    kind: Ints
    degree: Ints
    pairs: Ints
    letters: Ints
    height: Ints  # 0 for a run
    children: Ints  # subtree by subtree
    labels: Ints  # of the pairs, outermost first
    codes: Ints  # of the letters
    of_item: Ints  # for each branch of the trees, and then for each run


def _scrambled(values: Ints) -> Ints:
    values = (values.astype(np.uint64) + _INVERSE) * _BASE
    return (values ^ values >> np.uint64(29)) * _BASE


def _hashes(values: Ints, starts: Ints, stops: Ints) -> Ints:
    """Of each stretch of the values, wherever it lies."""
    powers, inverses = (np.cumprod(np.full(len(values) + 1, x)) for x in (_BASE, _INVERSE))
    sums = np.zeros(len(powers), np.uint64)
    np.cumsum(_scrambled(values) * powers[1:], out=sums[1:])
    return (sums[stops] - sums[starts]) * inverses[starts]


def _twins(trees: Trees, run_place: Ints) -> Ints:
    """For each branch, one that has the same subtree."""
    every = np.arange(len(trees.kind))
    runs = np.concatenate([0 * every, 1 + run_place])[trees.children]
    stems = _hashes(trees.labels, trees.first_pair[:-1], trees.first_pair[1:])
    loops = _hashes(runs, trees.first_child[:-1], trees.first_child[1:])
    # A subtree's branches are neighbours.
    keys = _hashes(
        _scrambled(stems) + loops, every, np.searchsorted(trees.start, trees.end, "right")
    )
    distinct, place = np.unique(keys, return_inverse=True)
    chosen = np.empty(len(distinct), np.int64)
    chosen[place] = every
    return chosen[place]


def _are_equal(trees: Trees, twin: Ints, run_place: Ints) -> bool:
    """Whether no hashes collided."""
    these = np.flatnonzero(twin != np.arange(len(twin)))
    children = np.concatenate([twin, len(twin) + run_place])[trees.children]

    def contents(some: Ints) -> tuple[Ints, ...]:
        pairs, degree = trees.pairs[some], trees.degree[some]
        labels = trees.labels[spans(trees.first_pair[some], pairs)]
        return pairs, degree, labels, children[spans(trees.first_child[some], degree)]

    return all(map(np.array_equal, contents(these), contents(twin[these])))


def distinct_subtrees(trees: Trees) -> Subtrees:
    """The distinct subtrees of these trees, and which one each branch and run is."""
    (runs, run_place), every = trees.distinct_runs, np.arange(len(trees.kind))
    twin = _twins(trees, run_place)
    twin = twin if _are_equal(trees, twin, run_place) else every
    branches = np.flatnonzero(twin == every)
    of_item = np.concatenate([bounds(twin == every)[twin], len(branches) + run_place])
    degree, pairs, letters = trees.degree[branches], trees.pairs[branches], trees.run_length[runs]
    none = 0 * runs
    return Subtrees(
        kind=np.concatenate([trees.kind[branches], none + RUN]),
        degree=np.concatenate([degree, none]),
        pairs=np.concatenate([pairs, none]),
        letters=np.concatenate([0 * branches, letters]),
        height=np.concatenate([trees.height[branches] + 1, none]),
        children=of_item[trees.children[spans(trees.first_child[branches], degree)]],
        labels=trees.labels[spans(trees.first_pair[branches], pairs)],
        codes=trees.codes[spans(trees.run_start[runs], letters)],
        of_item=of_item,
    )

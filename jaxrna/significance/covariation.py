"""How much each two columns of an alignment covary, and how often its tree alone gives as much."""

from functools import partial
from itertools import combinations_with_replacement

import numpy as np

from jaxrna.homology.counts import member_weights
from jaxrna.host.batch import UNKNOWN
from jaxrna.host.ragged import Floats, Ints, capacity, padded
from jaxrna.host.runtime import workers
from jaxrna.host.runtime.executables import compiled
from jaxrna.kernels.covariation import g_tests
from jaxrna.significance.evolution import Evolution
from jaxrna.system.progress import counted

_TILE = 128  # columns
_FEWEST_NULLS, _MOST_NULLS, _NULL_CELLS = 20, 200, 1 << 30  # cells are rows times pairs of columns
_TAIL = 2  # scores for each null alignment, to which the exponential is fitted


def pair_scores(codes: Ints) -> Floats:
    """The G-test less its average product (Dunn, Wahl and Gloor 2008), for the pairs i < j."""
    (rows, width), room = codes.shape, capacity(len(codes), 32, 2)
    table = np.full((-(-width // _TILE) * _TILE, room), UNKNOWN, np.uint8)
    table[:width, :rows] = codes.T
    weights = padded((rows * member_weights(codes)).astype(np.float32), room)
    parts = [slice(k, k + _TILE) for k in range(0, width, _TILE)]
    tiles, g = [*combinations_with_replacement(parts, 2)], np.zeros((len(table),) * 2, np.float32)
    calls = (partial(compiled(g_tests, False), table[i], table[j], weights) for i, j in tiles)
    for (i, j), found in zip(tiles, map(np.asarray, workers.run(calls)), strict=True):
        g[j, i], g[i, j] = found.T, found
    np.fill_diagonal(g := g[:width, :width], 0)
    means = g.sum(axis=1) / (width - 1)
    g -= np.outer(means, means / max(means.mean(), 1e-6))
    return g[np.triu(np.ones(g.shape, bool), 1)]


def pvalues(codes: Ints, scores: Floats) -> Floats:
    """Each score's share of the pairs in null alignments that reach it."""
    evolution, order = Evolution(codes, np.random.default_rng(0)), np.argsort(scores)
    count = int(
        np.clip(_NULL_CELLS // (len(scores) * max(len(codes), 128)), _FEWEST_NULLS, _MOST_NULLS)
    )
    ordered, reached, highest = scores[order], np.zeros(len(scores)), np.zeros(0, np.float32)
    for _ in counted(range(count), "null alignments", count):
        null = np.sort(pair_scores(evolution.sample()))
        reached[order] += len(null) - np.searchsorted(null, ordered)
        highest = np.sort(np.append(highest, null[-_TAIL * count :]))[-_TAIL * count :]
    beyond, scale = scores > highest[0], max(highest.mean() - highest[0], 1)
    reached[beyond] = len(highest) * np.exp((highest[0] - scores[beyond].astype(float)) / scale)
    return reached / (count * len(scores))

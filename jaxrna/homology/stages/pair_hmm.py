"""Deal pairs of unequal lengths into tiles, and run the pair HMM's kernel."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxrna.host.ragged import Floats, Ints, capacity
from jaxrna.host.runtime import workers
from jaxrna.host.runtime.executables import compiled
from jaxrna.kernels import pair_hmm
from jaxrna.kernels.pair_hmm import PairTiles, Transitions

LANES, _TILES, _ROWS, _TABLE = 64, 64, 512, 1 << 18


def kernel(rows: int) -> Callable[..., Any]:
    """The narrow kernel for first RNAs of up to so many bases."""
    return compiled(pair_hmm.log_totals, True, rows=capacity(rows, _ROWS))


def _tiled(lengths: Ints) -> Ints:
    """An order in which neighbours are alike in both lengths: a square grid of tiles.

    The shortest come last, where a tile may be part empty.
    """
    by_first = np.argsort(-lengths[:, 0], kind="stable")
    band = LANES * max(1, round(np.sqrt(len(lengths) / LANES)))
    bands = np.empty(len(lengths), np.int64)
    bands[by_first] = np.arange(len(lengths)) // band
    return np.lexsort((-lengths[:, 1], bands))


def lay_table(vectors: Floats) -> Floats:
    """A table of vectors as the kernel takes it, after a row of zeros."""
    table = workers.staged(vectors[:0], capacity(len(vectors) + 1, _TABLE), np.float32)
    table[1 : len(vectors) + 1] = vectors
    return table


def lay_pairs(first: Any, second: Any, starts: Ints, lengths: Ints) -> PairTiles:
    """The kernel's argument for some pairs."""

    def tiles(values: Ints) -> Any:
        lanes = workers.staged(values, _TILES * LANES).reshape(_TILES, LANES, 2)
        return workers.staged(lanes.swapaxes(1, 2))

    return PairTiles(
        first, second, tiles(starts + 1), tiles(lengths), workers.scalar(-(-len(starts) // LANES))
    )


def log_totals(
    first: Floats, second: Floats, rules: Transitions, starts: Ints, lengths: Ints
) -> Floats:
    """The log of each pair's total. `starts` and `lengths` are [pair, 2], in the two tables of
    vectors."""
    tables, order, found = (
        (lay_table(first), lay_table(second)),
        _tiled(lengths),
        np.empty(len(starts)),
    )
    for chosen in np.split(order, range(_TILES * LANES, len(order), _TILES * LANES)):
        pairs = lay_pairs(*tables, starts[chosen], lengths[chosen])
        totals = kernel(int(lengths[chosen, 0].max(initial=1)))(pairs, rules)
        found[chosen] = np.asarray(totals).ravel()[: len(chosen)]
    return found

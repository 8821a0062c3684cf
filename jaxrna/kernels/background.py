"""The null model: each base's probability given the one before, in the 2 kb around it."""

from typing import Any

import numpy as np

from jaxrna.kernels.block_filter import TILE_PLACES

REACH = 1000 // TILE_PLACES
"""Tiles to either side."""
UNKNOWN_BITS = -0.5
"""So that a run of N matches nothing."""
GRID = 1 << 19
"""Bits are multiples of 1 / GRID, so that a word's sum is not rounded, on any device."""
_PSEUDOCOUNT = 10  # for each two bases, so that a short contig does not explain itself away
_MOST_BITS = 2
_COUNTS = np.arange((2 * REACH + 1) * TILE_PLACES + 4 * _PSEUDOCOUNT + 1).clip(1)
_LOGS = (np.rint(GRID * np.log2(_COUNTS)) / GRID).astype(np.float32)


def tile_bits(sums: Any, first: Any, stop: Any, xp: Any) -> Any:
    """The log of 1/4 over each base's probability, as [tile, base before, base]. Base 4 is unknown.

    `sums` is [base before, base, tile], and counts the known bases before each tile. A tile's
    strand has the tiles from `first` to `stop`. `xp` is NumPy or JAX's. Counts that are floats may
    be fractions.
    """
    here = xp.arange(len(first), dtype=xp.int32)
    low, high = xp.maximum(here - REACH, first), xp.minimum(here + REACH + 1, stop)
    near = sums.take(high, 2, mode="clip") - sums.take(low, 2, mode="clip") + _PSEUDOCOUNT
    log2 = xp.log2 if near.dtype.kind == "f" else lambda x: xp.take(_LOGS, x, mode="clip")
    bits = xp.minimum(log2(near.sum(axis=1, keepdims=True)) - log2(near) - 2, _MOST_BITS)
    bits = xp.pad(bits, ((0, 1), (0, 0), (0, 0)))
    return xp.pad(bits, ((0, 0), (0, 1), (0, 0)), constant_values=UNKNOWN_BITS).transpose(2, 0, 1)

"""The block filter: from a chunk's strands to windows around the best chains of blocks."""

from functools import partial

import numpy as np

from jaxrna.homology import windows
from jaxrna.homology.chunks import PLACES, TILE_PLACES, Strands
from jaxrna.homology.library import NO_WORD, UNITS, Library, Pass
from jaxrna.host import workers
from jaxrna.host.batch import UNKNOWN
from jaxrna.host.executables import compiled
from jaxrna.host.ragged import Floats, Ints
from jaxrna.kernels import block_filter
from jaxrna.kernels.block_filter import LOWEST, TILE, TOP, WORD, Words

_DECAY = 8  # what a gap costs for each step
_OFFSETS = -20, 10
_FEW_PLACES = 1024 * TILE_PLACES
_BEFORE = 1 << 13  # a diagonal may start so far before its strand
_BITS = 9, 15, 15, 7, 8  # of a chain's model, strand, bin of diagonals, margin, place in the bin


def _words(strands: Strands) -> Words:
    def ending(values: Ints, fill: int) -> list[Ints]:
        padded = np.pad(values, (WORD - 1, 0), constant_values=fill)
        return [padded[k:][: len(values)] for k in range(WORD)]

    codes, is_known = np.zeros(len(strands.codes), np.int16), np.ones(len(strands.codes), bool)
    for bases in ending(strands.codes, UNKNOWN):
        codes, is_known = 4 * codes + bases, is_known & (bases < UNKNOWN)
    offsets = np.rint(UNITS * sum(ending(strands.bits, 0))).clip(*_OFFSETS).astype(np.int8)
    # The last word of a strand is unknown, and ends every chain.
    offsets[~is_known], codes[~is_known] = -128 - LOWEST, NO_WORD
    decays = np.full(len(codes) // WORD, _DECAY, np.int8)
    decays[strands.edges[1:] // WORD - 1] = TOP
    room = _FEW_PLACES if len(codes) <= _FEW_PLACES else PLACES
    return Words(
        workers.staged(codes, room, np.int16),
        workers.staged(offsets, room, np.int8),
        workers.staged(decays, room // WORD, np.int8),
        workers.scalar(len(decays) // TILE),
    )


def _peaks(one: Pass, words: Words, strands: Strands, lengths: Ints, least: Ints) -> Ints:
    """The best chain of each bin of diagonals, unless a neighbouring bin has a better one."""
    lowest = np.where(one.model < 0, TOP, least[one.model]).astype(np.int8)
    found = compiled(block_filter.margins, True)(one.table, lowest, words)
    margins = np.asarray(found)[: words.tile_count].ravel()
    cells = np.flatnonzero(margins > 0)
    tile, block = np.divmod(cells, len(lowest))
    strand, (models, rank) = strands.of_tile[tile], np.unique(one.model, return_inverse=True)
    sizes = windows.widths(lengths[models]) // 4
    place = TILE_PLACES * tile + TILE_PLACES // 2 - WORD + 1
    bins, within = np.divmod(
        place - one.column[block] - strands.starts[strand] + _BEFORE, sizes[rank[block]]
    )

    keys, shifts = np.zeros(len(cells), np.int64), np.cumsum([0, *_BITS[:0:-1]])[::-1]
    for field, shift in zip(
        (rank[block], strand, bins, margins[cells], within), shifts, strict=True
    ):
        keys |= field.astype(np.int64) << shift
    is_own = (place + TILE_PLACES > strands.own_start[strand]) & (
        place - TILE_PLACES < strands.own_stop[strand]
    )
    keys = np.sort(keys[is_own])
    keys = keys[np.diff(keys >> shifts[2], append=-1) != 0]
    rank, strand, bins, margin, within = (
        keys >> s & (1 << n) - 1 for s, n in zip(shifts, _BITS, strict=True)
    )
    rise = np.diff(margin) * (np.diff(keys >> shifts[2]) == 1)
    is_peak = np.ones(len(keys), bool)
    is_peak[:-1] &= rise <= 0
    is_peak[1:] &= rise >= 0
    diagonal = strands.starts[strand] - _BEFORE + bins * sizes[rank] + within
    peaks = windows.new(strands, models[rank], strand, diagonal)
    peaks["bits"] = (margin + least[peaks["model"]]) / UNITS
    return peaks[is_peak]


def candidates(strands: Strands, library: Library, least: Floats) -> Ints:
    """Windows in which a chain has at least so many bits, for each model."""
    is_wanted = np.append(np.isfinite(least), False)
    passes = [one for one in library.passes if is_wanted[one.model].any()]
    whole = np.clip(np.rint(UNITS * least) - 1, 0, TOP - 1).astype(int)
    task = partial(
        _peaks, words=_words(strands), strands=strands, lengths=library.lengths, least=whole
    )
    found = workers.run(partial(task, one) for one in passes)
    some = np.concatenate([np.zeros(0, windows.WINDOW), *found])
    return some[is_wanted[some["model"]]]

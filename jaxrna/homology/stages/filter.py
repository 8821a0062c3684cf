"""The block filter: from a chunk's strands to windows around the best chains of blocks."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from jaxrna.homology import windows
from jaxrna.homology.chunks import PLACES
from jaxrna.homology.device import filter as on_device
from jaxrna.homology.device.strands import DeviceStrands
from jaxrna.homology.library import Library, Pass
from jaxrna.homology.strands import HostStrands, Strands
from jaxrna.homology.windows import BEFORE, Peaks, WindowRows
from jaxrna.host.ragged import Floats, Ints
from jaxrna.host.runtime import workers
from jaxrna.host.runtime.executables import compiled
from jaxrna.kernels import block_filter
from jaxrna.kernels.block_filter import DECAY, MIDDLE, TILE, TILE_PLACES, TOP, UNITS, WORD, Words

_FEW_PLACES = 1024 * TILE_PLACES
_BITS = 9, 15, 15, 7, 8  # of a chain's model, strand, bin of diagonals, margin, place in the bin


def _words(strands: HostStrands) -> Words:
    codes, offsets = block_filter.words_of(strands.codes, strands.bits, np)
    decays = np.full(len(codes) // WORD, DECAY, np.int8)
    decays[strands.edges[1:] // WORD - 1] = TOP
    room = _FEW_PLACES if len(codes) <= _FEW_PLACES else PLACES
    return Words(
        workers.staged(codes, room, np.int16),
        workers.staged(offsets, room, np.int8),
        workers.staged(decays, room // WORD, np.int8),
        workers.scalar(len(decays) // TILE),
    )


def _peaks(one: Pass, words: Words, strands: HostStrands, lengths: Ints, least: Ints) -> Peaks:
    lowest = np.where(one.model < 0, TOP, least[one.model]).astype(np.int8)
    table = compiled(block_filter.margins, True)(one.table, lowest, words)
    margins = np.asarray(table)[: words.tile_count].ravel()
    cells = np.flatnonzero(margins > 0)
    tile, block = np.divmod(cells, len(lowest))
    strand, (models, rank) = strands.of_tile[tile], np.unique(one.model, return_inverse=True)
    sizes = np.array([x.bin_width for x in windows.SIZES])[windows.size_numbers(lengths[models])]
    place = TILE_PLACES * tile + MIDDLE
    bins, within = np.divmod(
        place - one.column[block] - strands.starts[strand] + BEFORE, sizes[rank[block]]
    )

    keys, shifts = np.zeros(len(cells), np.int64), np.cumsum([0, *_BITS[:0:-1]])[::-1]
    for field, shift in zip(
        (rank[block], strand, bins, margins[cells], within), shifts, strict=True
    ):
        keys |= field.astype(np.int64) << shift
    is_own = block_filter.is_own(place, strands.own_start[strand], strands.own_stop[strand])
    keys = np.sort(keys[is_own])
    keys = keys[np.diff(keys >> shifts[2], append=-1) != 0]
    rank, strand, bins, margin, within = (
        keys >> s & (1 << n) - 1 for s, n in zip(shifts, _BITS, strict=True)
    )
    rise = np.diff(margin) * (np.diff(keys >> shifts[2]) == 1)
    is_peak = np.ones(len(keys), bool)
    is_peak[:-1] &= rise <= 0
    is_peak[1:] &= rise >= 0
    found = models[rank], strand, bins * sizes[rank] + within - BEFORE, margin
    return Peaks(*(field[is_peak] for field in found))


def _on_host(strands: HostStrands, library: Library, least: Ints, wanted: Ints) -> Iterator[Peaks]:
    passes = [one for one in library.passes if np.isin(one.model, wanted).any()]
    task = partial(
        _peaks, words=_words(strands), strands=strands, lengths=library.lengths, least=least
    )
    return workers.run(partial(task, one) for one in passes)


def candidates(strands: Strands, library: Library, least: Floats) -> WindowRows:
    """Windows in which a chain has at least so many bits, for each model."""
    is_wanted, found = np.isfinite(least), [np.zeros(0, windows.WINDOW)]
    whole = np.clip(np.rint(UNITS * least) - 1, 0, TOP - 1).astype(int)
    peaks: Any = on_device.peaks if isinstance(strands, DeviceStrands) else _on_host
    for model, strand, diagonal, margin in peaks(
        strands, library, whole, np.flatnonzero(is_wanted)
    ):
        some = windows.new(strands, model, strand, strands.starts[strand] + diagonal)
        some["bits"] = (margin + whole[model]) / UNITS
        found.append(some if is_wanted.all() else some[is_wanted[model]])
    return np.concatenate(found)

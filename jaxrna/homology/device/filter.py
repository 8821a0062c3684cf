"""The block filter on a device: groups of like models against slabs of whole strands."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxrna.homology import windows
from jaxrna.homology.device.calls import most_within
from jaxrna.homology.device.strands import FEWEST_TILES, DeviceStrands, by_strand, strand_edges
from jaxrna.homology.library import PASS_BLOCKS, Library
from jaxrna.host.ragged import Ints, bounds, bucket, capacity, cut, expand
from jaxrna.host.runtime.workers import scalar, staged
from jaxrna.kernels import block_filter_wide as kernels
from jaxrna.kernels.block_filter import MIDDLE, NO_WORD, TILE_PLACES, WORD
from jaxrna.kernels.block_filter_wide import WITHIN_BITS, Bins, Group, Slab, Words

_LANES, _STEP_PLACES = 32, 1 << 29  # models side by side; and places times those, at most
_MOST_TILES = 1 << 21
_WORD_BYTES, _CHAIN_BYTES, _BIN_BYTES, _TABLE_BYTES = 12, 4, 28, 6 * NO_WORD


class _Parts(NamedTuple):
    """A group. As for the narrow schedule, a long model is cut into parts."""

    models: Ints
    counts: Ints  # of blocks
    first: int  # of each model's blocks
    size: windows.SizeClass


def _groups(library: Library, wanted: Ints) -> Iterator[_Parts]:
    most, blocks = PASS_BLOCKS[-1], np.diff(library.block_offsets)[wanted]
    owner, part = expand(-(-blocks // most))
    models, counts = wanted[owner], np.minimum(blocks[owner] - most * part, most)
    sizes = windows.size_numbers(library.lengths[models])
    for size, number in np.unique(np.column_stack([sizes, part]), axis=0).tolist():
        alike = np.flatnonzero((sizes == size) & (part == number))
        alike = alike[np.argsort(-counts[alike], kind="stable")]
        for own in np.split(alike, range(_LANES, len(alike), _LANES)):
            yield _Parts(models[own], counts[own], most * number, windows.SIZES[size])


def _peaks(
    parts: _Parts, words: Words, strands: DeviceStrands, part: slice, library: Library, least: Ints
) -> windows.Peaks:
    device, lanes = strands.device, capacity(len(parts.models), 1, 2)
    blocks, size = min(-(-parts.size.longest // WORD), PASS_BLOCKS[-1]), parts.size.bin_width
    # An empty bin lies between two strands.
    before = windows.BEFORE - WORD * parts.first
    lowest = (MIDDLE + before - WORD * int(parts.counts[0])) // size
    offsets = bounds(
        (np.diff(strands.edges[part.start : part.stop + 1]) + before) // size + 2 - lowest
    )
    room = bucket(max(int(offsets[-1]), words.strands.size * TILE_PLACES // size + 1), 1)
    fields = library.block_offsets[parts.models] + parts.first, parts.counts, least[parts.models]
    args = Group(*(staged(x, lanes) for x in fields)), words
    bins = Bins(by_strand(offsets[:-1] - lowest), scalar(before), scalar(size))
    needed = lanes * (_CHAIN_BYTES * words.codes.size + _BIN_BYTES * room + _TABLE_BYTES * blocks)
    bits = device.of(library, "block_bits")
    found = device.call(kernels.peaks, needed, bits, *args, bins, blocks=blocks, room=room)
    cells, keys = device.survivors(*found)
    number, lane = np.divmod(cells, lanes)
    strand = np.searchsorted(offsets, number, "right") - 1
    margin, within = np.divmod(keys, 1 << WITHIN_BITS)
    diagonal = (number - offsets[strand] + lowest) * size + within - windows.BEFORE
    return windows.Peaks(parts.models[lane], part.start + strand, diagonal, margin)


def peaks(
    strands: DeviceStrands, library: Library, least: Ints, wanted: Ints
) -> Iterator[windows.Peaks]:
    """The best chains of the `wanted` models."""
    device, groups = strands.device, [*_groups(library, wanted)]
    lanes = capacity(max((len(x.models) for x in groups), default=1), 1, 2)
    # A strand has bins for the diagonals before its start too: a tile's worth for two of them.
    reach = max((WORD * int(x.counts[0]) // x.size.bin_width + 3 for x in groups), default=0)
    place_bytes = _WORD_BYTES + lanes * (_CHAIN_BYTES + 2 * _BIN_BYTES / windows.SIZES[0].bin_width)
    most = min(device.room / place_bytes, _STEP_PLACES / lanes) / TILE_PLACES
    most = min(most_within(most), _MOST_TILES)
    for part in cut(np.diff(strands.edges) // TILE_PLACES + reach // 2, most) if groups else ():
        edges = strands.edges[part.start : part.stop + 1] - (start := strands.edges[part.start])
        own = (by_strand(x[part] - start) for x in (strands.own_start, strands.own_stop))
        slab = Slab(scalar(start // TILE_PLACES), strand_edges(edges), *own)
        tiles = bucket(int(edges[-1]) // TILE_PLACES, FEWEST_TILES)
        needed = _WORD_BYTES * TILE_PLACES * tiles
        words = device.call(kernels.words, needed, strands.laid, slab, tiles=tiles)
        yield from (_peaks(parts, words, strands, part, library, least) for parts in groups)

"""Targets cut into chunks, and a chunk's strands laid out for the kernels.

Whatever is computed for a contig counts from that contig's own start, so its hits are the same
whichever contigs lie beside it.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxrna.homology import null
from jaxrna.host.batch import UNKNOWN, encode_bytes
from jaxrna.host.ragged import Floats, Ints, bounds, expand
from jaxrna.host.workers import staged
from jaxrna.kernels.block_filter import TILE, WORD
from jaxrna.kernels.windows import Target

PLUS, MINUS = 1, 2
"""Bits of the strands that are searched."""
TILE_PLACES = TILE * WORD
PIECE = 12_000 * TILE_PLACES
"""A longer contig is cut into pieces."""
CONTEXT = 160 * TILE_PLACES  # to either side of a piece: room for the longest query's window
PLACES = 2 * (PIECE + 2 * CONTEXT + TILE_PLACES)
"""In a chunk, at most."""


class Pieces(NamedTuple):
    """Stretches of targets. Stops are not included."""

    target: Ints
    length: Ints  # of the whole target
    start: Ints  # with the context
    stop: Ints
    own_start: Ints  # without it
    own_stop: Ints
    strands: Ints


class Chunk(NamedTuple):
    pieces: Pieces
    letters: Ints  # of the pieces, end to end, in upper case and with U for T


def _places(lengths: Ints) -> Ints:
    """In whole tiles, with at least a word of unknown bases after the last base."""
    return (lengths + WORD + TILE_PLACES - 1) // TILE_PLACES * TILE_PLACES


def strand_counts(strands: Ints) -> Ints:
    return 1 + (strands == PLUS | MINUS)


class Plan:
    """Which pieces each chunk has."""

    def __init__(self, lengths: Ints, strands: Ints) -> None:
        self.lengths, self.strands = lengths, strands
        self.offsets, self._firsts = bounds(lengths), [(0, 0)]
        sizes = bounds(_places(np.minimum(lengths, PIECE + CONTEXT)) * strand_counts(strands))
        long = np.append(np.flatnonzero(lengths > PIECE + CONTEXT), len(lengths))
        target = 0
        while target < len(lengths):
            if (stop := int(long[np.searchsorted(long, target)])) == target:
                self._firsts += [(target, k) for k in range(PIECE, int(lengths[target]), PIECE)]
                target += 1
            else:
                target = min(stop, int(np.searchsorted(sizes, sizes[target] + PLACES, "right")) - 1)
            self._firsts.append((target, 0))

    def __len__(self) -> int:
        return len(self._firsts) - 1

    def pieces(self, chunk: int) -> Pieces:
        (first, start), (last, stop) = self._firsts[chunk : chunk + 2]
        targets = np.arange(first, last + (stop > 0))
        lengths = self.lengths[targets].astype(np.int64)
        own = np.full(len(targets), start), np.minimum(lengths, stop) if stop else lengths
        around = np.maximum(own[0] - CONTEXT, 0), np.minimum(own[1] + CONTEXT, lengths)
        return Pieces(targets, lengths, *around, *own, self.strands[targets])


class Strands:
    """Each searched strand of each piece, end to end. Places count from the start of them all."""

    def __init__(self, chunk: Chunk) -> None:
        pieces, letters = chunk
        codes = encode_bytes(letters)
        sizes = pieces.stop - pieces.start
        # The minus strands are those of the whole chunk, read backwards.
        every = np.arange(len(sizes))
        is_searched = np.append(pieces.strands & PLUS, pieces.strands[::-1] & MINUS) > 0
        self.piece = np.append(every, every[::-1])[is_searched]
        self.is_minus = np.flatnonzero(is_searched) >= len(every)
        own = Pieces(*(field[self.piece] for field in pieces))
        self.edges = bounds(_places(sizes[self.piece]))
        self.starts, self.stops = self.edges[:-1], self.edges[:-1] + sizes[self.piece]

        def placed(low: Ints | int, high: Ints) -> tuple[Ints, Ints]:
            before = np.where(self.is_minus, own.stop - high, low - own.start)
            return self.starts + before, self.starts + before + (high - low)

        self.first, self.last = placed(0, own.length)
        self.own_start, self.own_stop = placed(own.own_start, own.own_stop)
        both = np.append(codes, (codes ^ np.uint8(3) * (codes < UNKNOWN))[::-1])
        runs = np.column_stack([self.stops - self.starts, self.edges[1:] - self.stops]).ravel()
        self.codes = np.full(self.edges[-1], UNKNOWN, np.uint8)
        is_base = np.tile([True, False], len(self.piece)).repeat(runs)
        self.codes[is_base] = both[is_searched.repeat(np.append(sizes, sizes[::-1]))]
        self.of_tile = expand(np.diff(self.edges) // TILE_PLACES)[0]
        self.bits: Floats = null.background_bits(self.codes, self.edges // TILE_PLACES, TILE_PLACES)

    @cached_property
    def target(self) -> Target:
        weights = staged(np.exp2(self.bits), PLACES, np.float32)
        return Target(staged(self.codes, PLACES, np.uint8), weights, null.END_WEIGHTS)

    @cached_property
    def plain_target(self) -> Target:
        """Against a null in which each base is as likely."""
        weights = np.where(self.codes < UNKNOWN, 1, np.float32(2**null.UNKNOWN_BITS))
        return self.target._replace(weights=staged(weights, PLACES, np.float32))

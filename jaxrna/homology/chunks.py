"""Targets cut into chunks.

Whatever is computed for a contig counts from that contig's own start, so its hits are the same
whichever contigs lie beside it.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jaxrna.host.ragged import Ints, bounds
from jaxrna.kernels.block_filter import TILE_PLACES, WORD

PLUS, MINUS = 1, 2
"""Bits of the strands that are searched."""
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

    @property
    def places(self) -> int:
        """That their searched strands take."""
        return int(places_for(self.stop - self.start) @ strand_counts(self.strands))


class Chunk(NamedTuple):
    pieces: Pieces
    letters: Ints  # of the pieces, end to end, in upper case and with U for T


def places_for(lengths: Ints) -> Ints:
    """In whole tiles, with at least a word of unknown bases after the last base."""
    return (lengths + WORD + TILE_PLACES - 1) // TILE_PLACES * TILE_PLACES


def strand_counts(strands: Ints) -> Ints:
    return 1 + (strands == PLUS | MINUS)


class Plan:
    """Which pieces each chunk has."""

    def __init__(self, lengths: Ints, strands: Ints) -> None:
        self.lengths, self.strands = lengths, strands
        self.offsets, self._firsts = bounds(lengths), [(0, 0)]
        sizes = bounds(places_for(np.minimum(lengths, PIECE + CONTEXT)) * strand_counts(strands))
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


def chunks_of(sequences: Sequence[str], strands: int) -> Iterator[Chunk]:
    """Each sequence is a contig, and none so long that it is cut."""
    lengths = np.array([*map(len, sequences)], np.int64)
    plan = Plan(lengths, np.full(len(lengths), strands, np.int8))
    for pieces in map(plan.pieces, range(len(plan))):
        letters = "".join(sequences[pieces.target[0] : pieces.target[-1] + 1]).encode()
        yield Chunk(pieces, np.frombuffer(letters, np.uint8))

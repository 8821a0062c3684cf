"""Targets cut into chunks of overlapping subsequences.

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
SUBSEQUENCE_BASES = 12_000 * TILE_PLACES
"""A longer contig is cut into subsequences."""
CONTEXT = 160 * TILE_PLACES  # to either side of a subsequence: room for the longest query's window
PLACES = 2 * (SUBSEQUENCE_BASES + 2 * CONTEXT + TILE_PLACES)
"""In a chunk, at most."""


class Subsequences(NamedTuple):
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
    """The targets of one unit of work."""

    subsequences: Subsequences
    letters: Ints  # of the subsequences, end to end, in upper case and with U for T


def places_for(lengths: Ints) -> Ints:
    """The places that strands of these lengths take: whole tiles, ending in a word of unknown
    bases."""
    return (lengths + WORD + TILE_PLACES - 1) // TILE_PLACES * TILE_PLACES


def strand_counts(strands: Ints) -> Ints:
    """How many strands of each target are searched."""
    return 1 + (strands == PLUS | MINUS)


class Chunking:
    """Which subsequences each chunk has."""

    def __init__(self, lengths: Ints, strands: Ints) -> None:
        self.lengths, self.strands = lengths, strands
        self.offsets, self._firsts = bounds(lengths), [(0, 0)]
        sizes = bounds(
            places_for(np.minimum(lengths, SUBSEQUENCE_BASES + CONTEXT)) * strand_counts(strands)
        )
        long = np.append(np.flatnonzero(lengths > SUBSEQUENCE_BASES + CONTEXT), len(lengths))
        target = 0
        while target < len(lengths):
            if (stop := int(long[np.searchsorted(long, target)])) == target:
                self._firsts += [
                    (target, k)
                    for k in range(SUBSEQUENCE_BASES, int(lengths[target]), SUBSEQUENCE_BASES)
                ]
                target += 1
            else:
                target = min(stop, int(np.searchsorted(sizes, sizes[target] + PLACES, "right")) - 1)
            self._firsts.append((target, 0))

    def __len__(self) -> int:
        return len(self._firsts) - 1

    def subsequences(self, chunk: int) -> Subsequences:
        (first, start), (last, stop) = self._firsts[chunk : chunk + 2]
        targets = np.arange(first, last + (stop > 0))
        lengths = self.lengths[targets].astype(np.int64)
        own = np.full(len(targets), start), np.minimum(lengths, stop) if stop else lengths
        around = np.maximum(own[0] - CONTEXT, 0), np.minimum(own[1] + CONTEXT, lengths)
        return Subsequences(targets, lengths, *around, *own, self.strands[targets])


def chunks_of(sequences: Sequence[str], strands: int) -> Iterator[Chunk]:
    """Chunks of sequences in memory. Each sequence is a contig, and none so long that it is cut."""
    lengths = np.array([*map(len, sequences)], np.int64)
    plan = Chunking(lengths, np.full(len(lengths), strands, np.int8))
    for subsequences in map(plan.subsequences, range(len(plan))):
        letters = "".join(sequences[subsequences.target[0] : subsequences.target[-1] + 1]).encode()
        yield Chunk(subsequences, np.frombuffer(letters, np.uint8))

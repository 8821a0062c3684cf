"""The exact median of three sequences: run the kernel and trace it back."""

from collections.abc import Iterator, Sequence

import numpy as np

from jaxrna.errors import LimitError
from jaxrna.host.phylogeny.graphs import Scores, columns
from jaxrna.host.runtime import workers
from jaxrna.host.runtime.executables import compiled
from jaxrna.kernels.three_way import INF, STATES, planes

MAX_EXACT = 150
_SIZES = (32, 80, 112, 176)  # an ancestor may be somewhat longer than every leaf

Cell = tuple[int, ...]


def check_exact(length: int, limit: int = MAX_EXACT) -> None:
    """Refuse a locus that is too long for exact three-way alignment."""
    if length > limit:
        raise LimitError(
            f"exact improvement is limited to {MAX_EXACT} nt a locus, and one has {length:,}; "
            "use approximate, or cut the sequences with #"
        )


def exact_median(scores: Scores, sequences: Sequence[bytes]) -> bytes:
    """A sequence with the least sum of distances to these three."""
    longest = max(map(len, sequences))
    check_exact(longest, _SIZES[-1] - 1)
    if (scores.opening + scores.extension + scores.matrix.max()) * 3 * longest >= INF // 2:
        raise LimitError("these costs could overflow 32-bit sums")
    base_costs = np.zeros((3, 4, next(size for size in _SIZES if size > longest)), np.int32)
    for s, sequence in enumerate(sequences):
        base_costs[s, :, 1 : len(sequence) + 1] = scores.to_base[columns(sequence)].T
    opening, extension = scores.opening, scores.extension
    table = np.asarray(
        compiled(planes, False)(workers.staged(base_costs), np.int32(opening), np.int32(extension))
    )

    def stored(cell: Cell, state: int) -> int:
        return (
            table[sum(cell) - 1, state, cell[0], cell[1]]
            if any(cell)
            else opening * state.bit_count()
        )

    def last_steps(cell: Cell) -> Iterator[tuple[Cell, int, int, bytes]]:
        """Where from, in which state, at what cost, and what the median gains."""
        for state in range(STATES):
            present = [s for s in range(3) if not state >> s & 1]
            if all(cell[s] for s in present):
                costs = sum(base_costs[s, :, cell[s]] for s in present) + np.zeros(4, int)
                before = tuple(k - (s in present) for s, k in enumerate(cell))
                yield (
                    before,
                    state,
                    costs.min() + extension * state.bit_count(),
                    bytes([1 << costs.argmin()]),
                )
            for s in present:
                for length in range(1, cell[s] + 1):
                    before = tuple(k - length * (other == s) for other, k in enumerate(cell))
                    yield before, state, opening + extension * length, b""

    cell, state, median = tuple(map(len, sequences)), 0, b""
    while any(cell):
        wanted = stored(cell, state)
        cell, state, base = next(
            (before, earlier, base)
            for before, earlier, cost, base in last_steps(cell)
            if stored(before, earlier) + cost + opening * (state & ~earlier).bit_count() == wanted
        )
        median = base + median
    return median

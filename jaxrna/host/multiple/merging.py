"""Align two sets of columns, and make room for the bases that go into none."""

from collections.abc import Sequence

import numpy as np

from jaxrna.host.ragged import Ints, bounds, capacity
from jaxrna.host.runtime import memory
from jaxrna.host.runtime.executables import compiled
from jaxrna.kernels import multiple

_FEWEST = 128
UNPLACED = -1
FINENESS = 16  # of a merge's scores, in parts of a percent


def best_partners(scores: Ints) -> Ints:
    """The alignment with the largest sum of scores: each row's column, or `UNPLACED`.

    Where nothing tells, there are the fewest gaps.
    """
    (n, m), shape = scores.shape, [capacity(size, _FEWEST, 2) for size in scores.shape]
    memory.require(12 * shape[0] * shape[1], f"merging {n:,} columns with {m:,}")
    padded = np.zeros(shape, np.int32)
    padded[:n, :m] = 2 * scores + 1
    best = np.pad(np.asarray(compiled(multiple.best_sums, True)(padded))[:n, :m], (1, 0))
    partners, is_matching = np.full(n, UNPLACED), True
    while n and m:
        here = best.item(n, m)
        can_match = here == best.item(n - 1, m - 1) + padded.item(n - 1, m - 1)
        up, left = here == best.item(n - 1, m), here == best.item(n, m - 1)
        # Among ties a run goes on, so that bases are not scattered over a gap.
        if is_matching := can_match and (is_matching or not (up or left)):
            partners[n - 1], n, m = m - 1, n - 1, m - 1
        else:
            n, m = (n - 1, m) if up else (n, m - 1)
    return partners


def _insertions(partners: Ints, count: int) -> tuple[Ints, Ints]:
    """The bases with no partner, and for each how many columns lie before it."""
    bases = np.flatnonzero(partners == UNPLACED)
    slots, last = np.maximum.accumulate(partners)[bases] + 1, partners.argmax()
    return bases, np.where((bases > last) & (slots > 0), count, slots)


def with_insertions(partners: Sequence[Ints], count: int) -> tuple[Ints, list[Ints]]:
    """New places for `count` columns, and for the bases that have these partners among them.

    Bases with no partner share new columns, from the left; before the first column, from the right.
    Those beyond a row's first or last partner go beyond all columns.
    """
    each, room = [_insertions(one, count) for one in partners], np.zeros(count + 1, np.int64)
    for _, slots in each:
        room = np.maximum(room, np.bincount(slots, minlength=count + 1))
    columns = (bounds(room)[1:] + np.arange(count + 1)).astype(np.int32)
    places: list[Ints] = []
    for one, (bases, slots) in zip(partners, each, strict=True):
        taken = np.where(slots, room[slots], np.count_nonzero(slots == 0))
        places.append(own := columns[one])
        own[bases] = columns[slots] - taken + np.arange(len(slots)) - np.searchsorted(slots, slots)
    return columns[:-1], places

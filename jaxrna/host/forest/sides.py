"""The two sides of a forest alignment, as either schedule needs them."""

from functools import cached_property
from typing import Any

import numpy as np

from jaxrna.host.forest.forests import Forests
from jaxrna.host.forest.grid import Grid
from jaxrna.host.ragged import Ints, bounds, capacity, padded, spans
from jaxrna.host.runtime import workers
from jaxrna.kernels.forest import Child, Siblings, Walk

_CHILDREN = 1 << 13  # the least room for them: one shape serves RNAs of 4,000 nt


def _free_room(forests: Forests, used: Ints | None) -> Ints:
    """Per entry, the siblings from it on that cover no used base."""
    stops = forests.label < 0
    if used is not None:
        count = bounds(used)
        stops |= count[forests.stop] > count[forests.start]
    ends, entry = np.flatnonzero(stops), np.arange(len(stops))
    return ends[np.searchsorted(ends, entry)] - entry


class Walked:
    """The forest that the kernel walks. With `keep_all`, nothing is overwritten."""

    def __init__(
        self, forests: Forests, grid: Grid, scope: str, keep_all: bool, used: Ints | None = None
    ) -> None:
        self.forests, degree = forests, forests.degree
        loop, place = forests.places
        is_pair = forests.below >= 0
        if keep_all:
            self.slot, rows = np.arange(len(degree)), bounds(degree * (degree + 1) // 2)
            self.first_row, self.rows = rows[:-1], int(rows[-1])
        else:
            # Finished loops wait on a stack for their parent.
            popped = np.bincount(loop[is_pair], minlength=len(degree))
            self.slot = np.cumsum(1 - popped[::-1])[::-1] - 1
            self.first_row, self.rows = 0 * degree, int((degree * (degree + 1) // 2).max())
        label = 0 * degree
        label[forests.below[is_pair]] = forests.label[is_pair]
        self.potential, self.free_room = grid.potentials(forests), _free_room(forests, used)
        local_start = place.copy()
        if scope == "local":
            np.minimum.at(local_start, np.arange(len(place)) + self.free_room, place)
        slot = np.where(is_pair, self.slot[forests.below], -1)
        loops = Siblings(forests.first[:-1], degree, label, self.slot, self.first_row)
        self.opening = grid.opening(forests)
        children = Child(slot, forests.label, self.potential, local_start, self.opening)
        self.root_cells, room = scope == "small-in-large", capacity(len(slot), _CHILDREN)
        self.walk = Walk(
            workers.staged(np.column_stack(loops)[::-1], room // 2),
            workers.staged(np.column_stack(children), room),
            *(
                workers.scalar(int(x))
                for x in (len(degree), self.root_cells, grid.joint, grid.useless)
            ),
        )


class Pooled:
    """The forests that lie along the vectors."""

    def __init__(self, forests: Forests, grid: Grid, dtype: Any, used: Ints | None = None) -> None:
        self.forests, self.grid, self.dtype, degree = forests, grid, dtype, forests.degree
        self.widths = np.sort(degree)[::-1]
        order = np.argsort(-degree, kind="stable")
        self.entry = spans(forests.first[order], self.widths + 1)  # per position
        self.position = np.argsort(self.entry)  # per entry
        self.head = self.position[forests.first[:-1]]
        self.room = degree[forests.places[0]] - forests.places[1]
        self.potential, self.free_room = grid.potentials(forests), _free_room(forests, used)
        self.opening = grid.opening(forests)

    def values(self, stride: int) -> Ints:
        rows = [self.room, self.room, np.maximum(self.room - 1, 0), self.free_room]
        rows += [self.potential, self.opening]
        values, entry = np.zeros((len(rows) + len(self.grid.gain), stride), self.dtype), self.entry
        values[: len(rows), : len(entry)] = np.stack(rows)[:, entry]
        values[len(rows) :, : len(entry)] = self.grid.gain.astype(self.dtype)[
            :, self.forests.label[entry]
        ]
        return values

    @cached_property
    def loops(self) -> tuple[Ints, Ints]:
        """In preorder: each one's first position, and the loops in its subtree.

        Bases point at one more loop, which starts at an end position and so gains nothing.
        """
        return np.append(self.head, len(self.entry) - 1), np.append(self.forests.size, 1)

    def links(self, stride: int) -> tuple[Ints, Ints]:
        """By position: the loop below it, and that loop's first position or -1."""
        below, heads = padded(self.forests.below[self.entry], stride, -1), self.loops[0]
        return np.where(below < 0, len(heads) - 1, below), np.where(below < 0, -1, heads[below])

"""Lay forests out for the kernel, pad them to one of a few shapes, and run it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxrna.host import memory, workers
from jaxrna.host.batch import Memo
from jaxrna.host.executables import compiled
from jaxrna.host.forest.forests import Forests
from jaxrna.host.forest.grid import Grid
from jaxrna.host.ragged import Ints, bounds, capacity, padded, spans
from jaxrna.kernels import forest
from jaxrna.kernels.forest import LETTERS, Pool, Walk, Workspace

TABLE = 1 << 23  # entries in each table, unless one pair needs more


def block_size(dtype: Any) -> int:
    return 256 // np.dtype(dtype).itemsize if workers.on_cpu() else 1 << 15


def pool_positions() -> int:
    """How many positions one call takes on. On CPU a loop's rows stay in the second-level cache."""
    return (3072 if workers.on_cpu() else 1 << 17) >> memory.pressure()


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
        self.loops = np.stack([forests.first[:-1], degree, label, self.slot, self.first_row], 1)[
            ::-1
        ]
        self.children = np.stack([slot, forests.label, self.potential, local_start], 1)
        self.sizes = np.array([len(degree), scope == "small-in-large", grid.joint])

    def walk(self) -> Walk:
        room = capacity(len(self.children), 1 << 13)
        arrays = workers.staged(self.loops, room // 2), workers.staged(self.children, room)
        return Walk(*arrays, workers.staged(self.sizes))


class Pooled:
    """The forests that lie along the vectors."""

    def __init__(self, forests: Forests, grid: Grid, dtype: Any, used: Ints | None = None) -> None:
        self.forests, self.grid, self.dtype = forests, grid, dtype
        self.block = block = block_size(dtype)
        degree = forests.degree
        order = np.argsort(-degree, kind="stable")
        self.entry = spans(forests.first[order], degree[order] + 1)  # per position
        self.position = np.argsort(self.entry)  # per entry
        self.head = self.position[forests.first[:-1]]
        self.room = degree[forests.places[0]] - forests.places[1]
        self.potential, self.free_room = grid.potentials(forests), _free_room(forests, used)

        self.widest = int(degree.max())
        width = degree[forests.places[0]][self.entry]
        self.blocks = -(-np.searchsorted(-width, -np.arange(self.widest + 1), "right") // block)
        self.reach = width[::block]
        self.first_cell = bounds(self.blocks * block)
        self.cells, self.stride = int(self.first_cell[-1]), int(self.blocks[0]) * block
        self.loop_blocks = len(degree) // block + 1
        self.levels = int(forests.size.max()).bit_length() - 1
        self._uploads = Memo()

    def _upload(self) -> Pool:
        forests, entry, span = self.forests, self.entry, self.loop_blocks * self.block
        rooms = [self.room, np.maximum(self.room - 1, 0), self.free_room, self.potential]
        values = np.zeros((len(rooms) + len(self.grid.gain), self.stride), self.dtype)
        values[: len(rooms), : len(entry)] = np.stack(rooms)[:, entry]
        values[len(rooms) :, : len(entry)] = self.grid.gain.astype(self.dtype)[
            :, forests.label[entry]
        ]

        # Bases point at one more loop, which starts at an end position and so gains nothing.
        size, head = np.append(forests.size, 1), np.append(self.head, len(entry) - 1)
        level = np.log2(size).astype(np.int64)
        first = level * span + np.arange(len(size))
        below = padded(forests.below[entry], self.stride, -1)
        room = capacity(self.stride + self.block, pool_positions() * 4 // 3)
        links = [np.where(below < 0, len(size) - 1, below), np.where(below < 0, -1, head[below])]
        loops = [head, first, first + size - (1 << level)]
        sizes = [self.widest, self.cells, self.loop_blocks, self.levels, self.stride]
        return Pool(
            workers.upload(values.ravel(), room * len(values), self.dtype),
            workers.upload(np.stack([padded(row, room) for row in links])),
            workers.upload(np.stack([padded(row, room) for row in loops])),
            workers.upload(np.stack([self.first_cell[:-1], self.blocks], 1), room),
            workers.upload(self.reach, room),
            workers.upload(np.array(sizes)),
        )

    def pool(self) -> Pool:
        return self._uploads(workers.device(), self._upload)


@dataclass(frozen=True)
class Filled:
    """A finished call. It lives in the worker's buffers, until that worker's next call."""

    walked: Walked
    pooled: Pooled
    work: Workspace

    def match_gains(self, loop: int) -> Ints:
        """By position: a loop's P node against each P node; for the roots, against each suffix."""
        stride = self.pooled.stride
        start = LETTERS * stride + int(self.walked.slot[loop]) * (stride + self.pooled.cells)
        return np.asarray(self.work.slots)[start : start + stride + self.pooled.cells]

    def cells(self, loop: int, position: Ints, length: Ints) -> Ints:
        """The gains of a whole loop against subforests."""
        return self.match_gains(loop)[
            self.pooled.stride + self.pooled.first_cell[length] + position
        ]

    def under(self, loop: int, start: Ints | int, end: Ints, position: Ints) -> Ints:
        """The gains of subforests of a loop against the children of P nodes."""
        row = self.walked.first_row[loop] + end * (end - 1) // 2 + start
        return np.asarray(self.work.under)[row * self.pooled.stride + position]


def workspace_sizes(walked: Walked, pooled: Pooled) -> list[int]:
    stride, cells, degree = pooled.stride, pooled.cells, walked.forests.degree
    with_cells = degree if walked.sizes[1] else degree[1:]
    needs = [
        (int(degree.max()) + 1) * stride,
        walked.rows * stride,
        (int(with_cells.max(initial=0)) + 1) * cells,
        LETTERS * stride + (int(walked.slot.max()) + 1) * (stride + cells),
    ]
    spare, room = pooled.widest + 2 * pooled.block, len(pooled.pool().reach)
    if max(needs) + spare >= 1 << 30:
        memory.refuse(sum(needs) * np.dtype(pooled.dtype).itemsize, "this forest alignment")
    return [
        *(capacity(need + spare, TABLE >> memory.pressure(), 2) for need in needs),
        20 * room,
        room,
        room,
    ]


def kernel(pooled: Pooled) -> Callable[..., Workspace]:
    return compiled(forest.fill, workers.on_cpu(), True, block=pooled.block)


def fill(walked: Walked, pooled: Pooled) -> Filled:
    sizes = workspace_sizes(walked, pooled)

    def allocate() -> Workspace:
        memory.require(sum(sizes) * np.dtype(pooled.dtype).itemsize, "this forest alignment")
        types = [pooled.dtype] * 5 + [np.int32] * 2
        return Workspace(*(workers.zeros((n,), t) for n, t in zip(sizes, types, strict=True)))

    def run(work: Workspace) -> Workspace:
        return kernel(pooled)(work, walked.walk(), pooled.pool())

    key = "forest", pooled.dtype, *sizes
    return Filled(walked, pooled, workers.with_workspace(key, allocate, run))

"""Lay forests out for the narrow schedule, pad them to one of a few shapes, and run it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from jaxrna.host.forest.forests import Forests
from jaxrna.host.forest.grid import Grid
from jaxrna.host.forest.sides import Pooled, Walked
from jaxrna.host.ragged import Ints, bounds, capacity, padded
from jaxrna.host.runtime import memory, workers, workspaces
from jaxrna.host.runtime.executables import Kernel, compiled
from jaxrna.kernels import forest_narrow
from jaxrna.kernels.forest import LETTERS
from jaxrna.kernels.forest_narrow import Extents, Pool, Workspace

TABLE = 1 << 23  # entries in each table, unless one pair needs more
_BLOCK_BYTES = 256  # four vectors
_POSITIONS = 3072  # in a call: a loop's rows then stay in the second-level cache
_SUBTREE_ROWS = 20  # the levels of doubling for the longest RNA, and the rows after them


def pool_positions() -> int:
    """How many positions of pooled forests one call takes, with the memory there is."""
    return _POSITIONS >> memory.pressure()


class Blocked(Pooled):
    """Pooled forests in the blocks of the narrow schedule."""

    def __init__(self, forests: Forests, grid: Grid, dtype: Any, used: Ints | None = None) -> None:
        super().__init__(forests, grid, dtype, used)
        self.block = block = _BLOCK_BYTES // np.dtype(dtype).itemsize
        self.widest, width = int(self.widths[0]), np.repeat(self.widths, self.widths + 1)
        self.blocks = -(-np.searchsorted(-width, -np.arange(self.widest + 1), "right") // block)
        self.reach, self.first_cell = width[::block], bounds(self.blocks * block)
        self.cells, self.stride = int(self.first_cell[-1]), int(self.blocks[0]) * block

    @cached_property
    def pool(self) -> Pool:
        (heads, sizes), values = self.loops, self.values(self.stride)
        level, loop_blocks = np.log2(sizes).astype(np.int64), -(-len(heads) // self.block)
        first = level * loop_blocks * self.block + np.arange(len(sizes))
        room = capacity(self.stride + self.block, pool_positions() * 4 // 3)
        below, below_head = self.links(self.stride)
        extents = Extents(self.widest, self.cells, loop_blocks, level.max(), self.stride)
        return Pool(
            values=workers.staged(values.ravel(), room * len(values), self.dtype),
            below=workers.staged(below, room),
            below_head=workers.staged(below_head, room),
            heads=workers.staged(heads, room),
            covers=workers.staged(
                np.stack([padded(x, room) for x in (first, first + sizes - (1 << level))])
            ),
            first_cells=workers.staged(self.first_cell[:-1], room),
            blocks=workers.staged(self.blocks, room),
            reach=workers.staged(self.reach, room),
            extents=workers.staged(np.array(extents)),
        )


@dataclass(frozen=True)
class Filled:
    """A finished call. It lives in the worker's buffers, until that worker's next call."""

    walked: Walked
    pooled: Blocked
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


def workspace_sizes(walked: Walked, pooled: Blocked) -> list[int]:
    """The length of each buffer of a call."""
    stride, cells, degree = pooled.stride, pooled.cells, walked.forests.degree
    with_cells = degree if walked.root_cells else degree[1:]
    needs = [
        (int(degree.max()) + 1) * stride,
        walked.rows * stride,
        (int(with_cells.max(initial=0)) + 1) * cells,
        LETTERS * stride + (int(walked.slot.max()) + 1) * (stride + cells),
    ]
    spare, room = pooled.widest + 2 * pooled.block, len(pooled.pool.reach)
    if pooled.grid.states * (max(needs) + spare) >= 1 << 30:
        memory.refuse(sum(needs) * np.dtype(pooled.dtype).itemsize, "this forest alignment")
    return [
        *(capacity(need + spare, TABLE >> memory.pressure(), 2) for need in needs),
        _SUBTREE_ROWS * room,
        room,
        room,
    ]


def checked_sizes(walked: Walked, pooled: Blocked) -> tuple[list[int], int]:
    """The `workspace_sizes` and their bytes. A call that cannot fit is refused."""
    sizes = workspace_sizes(walked, pooled)
    entries = sum(sizes) + (pooled.grid.states - 1) * (sizes[0] + sizes[2])
    memory.require(size := entries * np.dtype(pooled.dtype).itemsize, "this forest alignment")
    return sizes, size


def kernel(pooled: Blocked) -> Kernel:
    """The narrow kernel for this pool's blocks."""
    return compiled(forest_narrow.fill, True, True, block=pooled.block)


def fill(walked: Walked, pooled: Blocked) -> Filled:
    """Fill the tables of one forest against a pool."""
    sizes, size = checked_sizes(walked, pooled)

    def allocate() -> Workspace:
        types = [pooled.dtype] * 5 + [np.int32] * 2
        shapes = [(pooled.grid.states, n) if k in (0, 2) else (n,) for k, n in enumerate(sizes)]
        return Workspace(*map(workers.zeros, shapes, types))

    def run(work: Workspace) -> Workspace:
        return kernel(pooled)(work, walked.walk, pooled.pool)

    key = "forest", pooled.dtype, pooled.grid.states, *sizes
    return Filled(walked, pooled, workspaces.using(key, size, allocate, run))

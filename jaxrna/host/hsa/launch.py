"""Pad a schedule and a plan to one of a few shapes, and run the kernel on them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxrna.host import memory, workers
from jaxrna.host.batch import Memo
from jaxrna.host.executables import compiled
from jaxrna.host.hsa.grid import Grid
from jaxrna.host.hsa.matchings import SUBSET_LIMIT, state_counts
from jaxrna.host.hsa.program import plan
from jaxrna.host.hsa.tiles import schedule
from jaxrna.host.hsa.trees import Trees
from jaxrna.host.ragged import Ints, bounds, capacity
from jaxrna.kernels import hsa
from jaxrna.kernels.hsa_layout import EXTERIOR, Program, Tiles, Tiling, Workspace


class Sizes(NamedTuple):
    """How much one call takes on. A single larger tree gets a call, and buffers, of its own."""

    tiling: Tiling
    columns: int
    rows: int  # with that many columns; up to four times more with fewer


# On CPU a tile's rows of H stay in the second-level cache.
CPU = Sizes(Tiling(lanes=64, group=1, block=64, wide_lanes=1), columns=768, rows=32768)
ACCELERATOR = Sizes(Tiling(lanes=2048, group=128, block=512, wide_lanes=2048), 4096, 65536)


def device_sizes() -> Sizes:
    usual, level = CPU if workers.on_cpu() else ACCELERATOR, memory.pressure()
    return Sizes(usual.tiling, usual.columns >> level // 2, usual.rows >> level)


def _row_counts(trees: Trees) -> Ints:
    """Per record, at most how many rows of H it takes in the lanes."""
    return np.diff(trees.first_branch) + np.diff(trees.first_run)


def _per_record(trees: Trees, per_branch: Ints) -> Ints:
    return np.diff(bounds(per_branch)[trees.first_branch])


def column_counts(trees: Trees, grid: Grid) -> Ints:
    """Per record, at most how many columns it takes, or their like in states."""
    edges = (_row_counts(trees) + _per_record(trees, trees.pairs)) * (1 if grid.rooted else 2)
    unpaired = np.diff(bounds(trees.run_length)[trees.first_run])
    return np.maximum(edges, (_per_record(trees, _states(trees, grid)) + unpaired) // 6)


def _states(trees: Trees, grid: Grid) -> Ints:
    exterior = trees.kind == EXTERIOR
    degree = trees.degree + (~exterior & (not grid.rooted))
    states = state_counts(degree, exterior | (not grid.rooted), grid.ordered, 0)
    return states + 4 * degree * (degree > SUBSET_LIMIT)


class Columns:
    """Trees as the columns of H, compiled once and uploaded once per device."""

    def __init__(self, trees: Trees, grid: Grid, sizes: Sizes) -> None:
        states = int(_states(trees, grid).sum())
        if states > 64 * sizes.columns:
            # Two buffers of states, up to four times too large, and the operations behind them.
            needed = states * (32 * sizes.tiling.lanes + 300)
            memory.require(needed, f"a loop of {trees.degree.max():,} neighbours")
        self.trees, self.grid, self.sizes = trees, grid, sizes
        self.pruned = grid.prune_all(trees)
        self.plan = made = plan(trees, grid, sizes.tiling)
        block = sizes.tiling.block
        self.capacity = capacity(max(made.blocks, 4) * block + block, 8 * sizes.columns)
        self.states = capacity(2 * int(made.states[-1]) + block, 64 * sizes.columns)
        self._uploads = Memo()

    def program(self) -> Program:
        made = self.plan
        room = 8 * max(self.capacity, self.states)
        return self._uploads(
            workers.device(),
            lambda: Program(
                workers.upload(made.operations, capacity(len(made.operations) + made.width, room)),
                workers.upload(made.sections),
                workers.upload(made.states),
                workers.upload(
                    np.array([made.edge_blocks, made.blocks, made.labels, len(self.trees)])
                ),
                workers.upload(made.pair_costs),
                workers.upload(self.grid.base),
            ),
        )


class Lanes:
    """Trees in the lanes, scheduled once and uploaded once per device."""

    def __init__(self, trees: Trees, grid: Grid, sizes: Sizes, keep_all: bool = False) -> None:
        self.trees, self.sizes = trees, sizes
        self.pruned = grid.prune_all(trees)
        self.schedule = schedule(trees, grid, sizes.tiling.lanes, keep_all)
        self._uploads = Memo()

    def tiles(self) -> Tiles:
        made = self.schedule
        room = capacity(len(made.vectors), 1024 * self.sizes.rows // self.sizes.tiling.lanes)
        return self._uploads(
            workers.device(),
            lambda: Tiles(
                workers.upload(made.headers, room // 8 + 1),
                workers.upload(made.vectors, room),
                workers.upload(np.array([len(made.headers), made.table_rows])),
            ),
        )


@dataclass(frozen=True)
class Filled:
    """A finished call. It lives in the worker's buffers, until that worker's next call."""

    lanes: Lanes
    columns: Columns
    work: Workspace

    def top_costs(self) -> Ints:
        """[top item, tree in the columns]: the best cost, net of pruning everything."""
        made, trees = self.lanes.schedule, len(self.columns.trees)
        out = np.asarray(self.work.out)[: made.outputs * trees].reshape(made.outputs, trees, -1)
        return out[made.top_out, :, made.top_lane]

    def costs(self) -> Ints:
        """[tree in the lanes, tree in the columns]."""
        net = np.minimum.reduceat(self.top_costs(), self.lanes.schedule.first_top)
        return net + self.lanes.pruned[:, None] + self.columns.pruned

    def table(self) -> Ints:
        """A copy of H."""
        rows, blocks = self.lanes.schedule.table_rows, self.columns.plan.edge_blocks
        cells = np.asarray(self.work.table)[: blocks * rows]
        return np.array(cells.reshape(blocks, rows, -1).swapaxes(0, 1)).reshape(rows, -1)


def workspace_shapes(lanes: Lanes, columns: Columns) -> tuple[tuple[int, int], ...]:
    (width, _, block, _), most_columns, most_rows = columns.sizes
    cells = lanes.schedule.table_rows * columns.plan.edge_blocks
    results = lanes.schedule.outputs * len(columns.trees) + block
    return (
        (capacity(cells, (most_rows + 8 * width) * (most_columns // block + 4), 2), block),
        (2 * columns.capacity, width),
        (columns.capacity, width),
        (columns.capacity, width),
        (columns.states, width),
        (capacity(results, most_rows * most_columns // (8 * width) + 1), width),
    )


def kernel(columns: Columns) -> Callable[..., Workspace]:
    tiling = columns.sizes.tiling
    static = {"tiling": tiling, "unrooted": not columns.grid.rooted, "width": columns.plan.width}
    return compiled(hsa.fill, tiling.group == 1, True, **static)


def fill(lanes: Lanes, columns: Columns) -> Filled:
    shapes = workspace_shapes(lanes, columns)

    def allocate() -> Workspace:
        memory.require(4 * sum(rows * width for rows, width in shapes), "this comparison")
        return Workspace(*map(workers.zeros, shapes))

    def run(work: Workspace) -> Workspace:
        return kernel(columns)(work, lanes.tiles(), columns.program())

    return Filled(lanes, columns, workers.with_workspace(("hsa", shapes), allocate, run))

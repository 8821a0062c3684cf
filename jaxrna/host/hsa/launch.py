"""Pad a schedule and a plan to one of a few shapes, and run the narrow kernel on them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jaxrna.host import memory, workers, workspaces
from jaxrna.host.executables import Kernel, compiled
from jaxrna.host.hsa.grid import NO_LABEL, Grid
from jaxrna.host.hsa.matchings import state_counts
from jaxrna.host.hsa.program import Plan
from jaxrna.host.hsa.tiles import schedule
from jaxrna.host.hsa.trees import Trees
from jaxrna.host.ragged import Ints, bounds, capacity
from jaxrna.kernels import hsa_narrow
from jaxrna.kernels.hsa_layout import EXTERIOR, SUBSET_LIMIT, Tiles
from jaxrna.kernels.hsa_narrow import Program, Workspace


class Sizes(NamedTuple):
    """How much one call takes on. A single larger tree gets a call, and buffers, of its own."""

    lanes: int
    block: int  # columns per move to or from the table
    columns: int
    rows: int  # with that many columns; up to four times more with fewer


# A tile's rows of H then stay in the second-level cache.
USUAL = Sizes(lanes=64, block=64, columns=768, rows=32768)
# Buffers have room for this many times the usual columns: a call with few rows takes on more.
_MOST_COLUMNS, _MOST_STATES, _MOST_OPERATIONS = 8, 64, 8
_VECTORS_FOR_A_TILE = 1024  # so many are rare, but pages that are never touched cost nothing
_FEWEST_COLUMNS = 8  # of a usual tree
_STATES_FOR_A_COLUMN = 6  # in time and in the cache
_LARGE_LOOP_STATES = 4  # for each neighbour: the most that `solver_width` pads it
# Two buffers of 4-byte states, up to four times too large; and the operations behind each state.
_STATE_BYTES_IN_A_LANE, _STATE_BYTES = 32, 300


def sizes_now() -> Sizes:
    level = memory.pressure()
    return USUAL._replace(columns=USUAL.columns >> level // 2, rows=USUAL.rows >> level)


def _row_counts(trees: Trees) -> Ints:
    """Per record, at most how many rows of H it takes in the lanes."""
    return np.diff(trees.first_branch) + np.diff(trees.first_run)


def _per_record(trees: Trees, per_branch: Ints) -> Ints:
    return np.diff(bounds(per_branch)[trees.first_branch])


def column_counts(trees: Trees, grid: Grid) -> Ints:
    """Per record, at most how many columns it takes, or their like in states."""
    edges = (_row_counts(trees) + _per_record(trees, trees.pairs)) * (1 if grid.rooted else 2)
    unpaired = np.diff(bounds(trees.run_length)[trees.first_run])
    return np.maximum(
        edges, (_per_record(trees, _states(trees, grid)) + unpaired) // _STATES_FOR_A_COLUMN
    )


def _states(trees: Trees, grid: Grid) -> Ints:
    exterior = trees.kind == EXTERIOR
    degree = trees.degree + (~exterior & (not grid.rooted))
    states = state_counts(degree, exterior | (not grid.rooted), grid.ordered, 0)
    return states + _LARGE_LOOP_STATES * degree * (degree > SUBSET_LIMIT)


def check_states(trees: Trees, grid: Grid, lanes: int) -> None:
    """Before the program is made."""
    needed = int(_states(trees, grid).sum()) * (_STATE_BYTES_IN_A_LANE * lanes + _STATE_BYTES)
    memory.require(needed, f"a loop of {trees.degree.max():,} neighbours")


def check_pair(columns: Trees, lanes: Trees, grid: Grid) -> None:
    """By counts alone."""
    check_states(columns, grid, USUAL.lanes)
    edges = int(_row_counts(columns)[0] + columns.pairs.sum()) * (1 if grid.rooted else 2)
    memory.require(4 * edges * len(lanes.kind), "this comparison")


class Columns:
    """Trees as the columns of H."""

    def __init__(self, trees: Trees, grid: Grid, sizes: Sizes) -> None:
        check_states(trees, grid, sizes.lanes)
        self.trees, self.grid, self.sizes, block = trees, grid, sizes, sizes.block
        self.plan = made = Plan(trees, grid, block)
        self.capacity = capacity((made.extents.blocks + 1) * block, _MOST_COLUMNS * sizes.columns)
        self.states = capacity(2 * int(made.states[-1]) + block, _MOST_STATES * sizes.columns)
        room = _MOST_OPERATIONS * max(self.capacity, self.states)
        self.program = Program(
            operations=workers.staged(
                made.operations, capacity(len(made.operations) + made.width, room)
            ),
            sections=workers.staged(made.sections),
            first_matches=workers.staged(made.first_matches),
            states=workers.staged(made.states),
            extents=workers.staged(np.array(made.extents)),
            pair_costs=workers.staged(made.pair_costs, NO_LABEL + 2),
            base_costs=workers.staged(grid.base),
        )


class Lanes:
    """Trees in the lanes."""

    def __init__(
        self,
        trees: Trees,
        grid: Grid,
        sizes: Sizes,
        keep_all: bool = False,
        with_care: bool = False,
    ) -> None:
        self.trees, self.sizes = trees, sizes
        self.schedule = schedule(trees, grid, sizes.lanes, keep_all, with_care)

    @cached_property
    def tiles(self) -> Tiles:
        usual = _VECTORS_FOR_A_TILE * self.sizes.rows // self.sizes.lanes
        return self.schedule.tiles(capacity(len(self.schedule.vectors), usual))


@dataclass(frozen=True)
class Filled:
    """A finished call. It lives in the worker's buffers, until that worker's next call."""

    lanes: Lanes
    columns: Columns
    work: Workspace

    def results(self) -> Ints:
        """[output, tree in the columns, lane]."""
        outputs, trees = self.lanes.schedule.outputs, len(self.columns.trees)
        return np.asarray(self.work.out)[: outputs * trees].reshape(outputs, trees, -1)

    def table(self) -> Ints:
        """A copy of H."""
        rows, blocks = self.lanes.schedule.table_rows, self.columns.plan.extents.edge_blocks
        cells = np.asarray(self.work.table)[: blocks * rows]
        return np.array(cells.reshape(blocks, rows, -1).swapaxes(0, 1)).reshape(rows, -1)


def workspace_shapes(lanes: Lanes, columns: Columns) -> Workspace:
    width, block, most_columns, most_rows = columns.sizes
    cells = lanes.schedule.table_rows * columns.plan.extents.edge_blocks
    # With room for the empty lanes of a few tiles, and for the blocks that part columns fill.
    usual_cells = (most_rows + 8 * width) * (most_columns // block + 4)
    results = lanes.schedule.outputs * len(columns.trees) + block
    usual_results = most_rows * most_columns // (_FEWEST_COLUMNS * width) + 1
    shapes = {
        "table": (capacity(cells, usual_cells, 2), block),
        "rows": (2 * columns.capacity, width),
        "rooted": (columns.capacity, width),
        "weights": (columns.capacity, width),
        "states": (columns.states, width),
        "out": (capacity(results, usual_results), width),
    }
    return Workspace._make(shapes[name] for name in Workspace._fields)


def kernel(columns: Columns) -> Kernel:
    static = {"unrooted": not columns.grid.rooted, "width": columns.plan.width}
    return compiled(hsa_narrow.fill, True, True, **static)


def fill(lanes: Lanes, columns: Columns) -> Filled:
    shapes: Any = workspace_shapes(lanes, columns)
    size = 4 * sum(rows * width for rows, width in shapes)

    def allocate() -> Workspace:
        memory.require(size, "this comparison")
        return Workspace(*map(workers.zeros, shapes))

    def run(work: Workspace) -> Workspace:
        return kernel(columns)(work, lanes.tiles, columns.program)

    return Filled(lanes, columns, workspaces.using(("hsa", shapes), size, allocate, run))

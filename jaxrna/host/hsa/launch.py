"""Pad a schedule and a plan to one of a few shapes, and run the narrow kernel on them."""

from dataclasses import dataclass
from math import prod
from typing import Any, NamedTuple

import numpy as np

from jaxrna.host.hsa.grid import Grid
from jaxrna.host.hsa.matchings import state_counts
from jaxrna.host.hsa.program import Plan
from jaxrna.host.hsa.tiles import Schedule
from jaxrna.host.hsa.trees import Trees
from jaxrna.host.ragged import Ints, bounds, capacity, cut
from jaxrna.host.runtime import memory, workers, workspaces
from jaxrna.host.runtime.executables import Kernel, compiled
from jaxrna.kernels import hsa_narrow
from jaxrna.kernels.hsa_layout import EXTERIOR, INF, RUN, SUBSET_LIMIT
from jaxrna.kernels.hsa_narrow import Workspace
from jaxrna.kernels.hsa_program import Pools, Program
from jaxrna.kernels.hsa_runs import MARGIN


class Sizes(NamedTuple):
    """How much one call takes on. A single larger tree gets a call, and buffers, of its own."""

    lanes: int
    block: int  # columns per move to or from the table
    columns: int  # in a pool
    rows: int  # with that many columns; up to four times more with fewer

    @property
    def tops(self) -> int:
        """Rows times the trees of a pool."""
        return self.rows * self.columns // _FEWEST_COLUMNS

    @property
    def results(self) -> int:
        """Tiles of exterior loops times the trees in the columns."""
        return self.tops // (2 * self.lanes)


# A tile's rows of H then stay in the second-level cache.
USUAL = Sizes(lanes=64, block=64, columns=512, rows=49152)
POOLS = 32
"""In one call, at most."""
# Buffers have room for this many times the usual columns, so that a large tree compiles nothing.
_MOST_COLUMNS, _MOST_STATES, _MOST_OPERATIONS = 12, 96, 16
_VECTORS_FOR_A_TILE = 256  # so many are rare, but pages that are never touched cost nothing
_FEWEST_COLUMNS = 8  # of a usual tree
_STATES_FOR_A_COLUMN = 6  # in time and in the cache
_LARGE_LOOP_STATES = 4  # for each neighbour: the most that `solver_width` pads it
# Two buffers of 4-byte states, up to four times too large; and the operations behind each state.
_STATE_BYTES_IN_A_LANE, _STATE_BYTES = 32, 300
_GAIN_TYPES = {"short_gains": np.uint16, "long_gains": np.uint32}
_LARGEST_SHORT_GAIN = (1 << 16) - 2  # `once_written` needs the type's maximum to be unused


def sizes_now() -> Sizes:
    """The usual sizes of a call, made smaller if memory is short."""
    level = memory.pressure()
    return USUAL._replace(columns=USUAL.columns >> level // 2, rows=USUAL.rows >> level)


def _row_counts(trees: Trees) -> Ints:
    """Per record, at most how many rows of H it takes in the lanes."""
    return np.diff(trees.first_branch) + np.diff(trees.first_run)


def _per_record(trees: Trees, per_branch: Ints) -> Ints:
    return np.diff(bounds(per_branch)[trees.first_branch])


def column_counts(trees: Trees, grid: Grid) -> Ints:
    """An upper bound on the columns that each record takes, or their like in states."""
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
    """Refuse trees whose matching states would not fit, before their program is made."""
    needed = int(_states(trees, grid).sum()) * (_STATE_BYTES_IN_A_LANE * lanes + _STATE_BYTES)
    memory.require(needed, f"a loop of {trees.degree.max():,} neighbours")


def check_pair(columns: Trees, lanes: Trees, grid: Grid) -> None:
    """Refuse a pair whose tables would not fit, going by counts alone."""
    check_states(columns, grid, USUAL.lanes)
    edges = int(_row_counts(columns)[0] + columns.pairs.sum()) * (1 if grid.rooted else 2)
    memory.require(4 * edges * len(lanes.kind), "this comparison")


def _short_run(columns: Trees, grid: Grid) -> int:
    """See `Program.short_run`. Two runs match no more letters than the shorter one has."""
    letters = _LARGEST_SHORT_GAIN // max(-int(grid.base.min()), 1)
    return INF if columns.run_length.max(initial=1) <= letters else letters


class Columns:
    """Trees as the columns of H, in pools of about `width` of them."""

    def __init__(self, trees: Trees, grid: Grid, sizes: Sizes, width: float = 1) -> None:
        counts, block = column_counts(trees, grid), sizes.block
        pools = list(cut(counts, width))
        check_states(trees[max(pools, key=lambda pool: counts[pool].sum())], grid, sizes.lanes)
        self.trees, self.grid, self.sizes = trees, grid, sizes
        self.plan = made = Plan(trees, grid, block, np.array([x.stop - x.start for x in pools]))
        self.capacity = capacity((made.largest.blocks + 1) * block, _MOST_COLUMNS * sizes.columns)
        states = 2 * int(made.pools.states[:, RUN].max()) + block
        self.states = capacity(states, _MOST_STATES * sizes.columns)
        letters = int(np.diff(made.pools.states)[:, RUN].max())
        self.letters = capacity(letters + 2 * MARGIN, _MOST_COLUMNS * sizes.columns)
        room = _MOST_OPERATIONS * max(self.capacity, self.states, self.letters)
        self.program = Program(
            workers.staged(made.operations, capacity(len(made.operations) + made.width, room)),
            Pools(*(workers.staged(x, capacity(len(pools), 2 * POOLS)) for x in made.pools)),
            workers.scalar(len(pools)),
            grid.node_costs,
            workers.scalar(_short_run(trees, grid)),
        )


class Lanes:
    """Trees in the lanes."""

    def __init__(self, schedule: Schedule, sizes: Sizes) -> None:
        usual = _VECTORS_FOR_A_TILE * sizes.rows // sizes.lanes
        self.schedule, self.tiles = schedule, schedule.tiles(capacity(schedule.vectors, usual))


@dataclass(frozen=True)
class Filled:
    """A finished call. It lives in the worker's buffers, until that worker's next call."""

    lanes: Lanes
    columns: Columns
    work: Workspace

    def results(self) -> Ints:
        """[tree in the columns, output, lane]."""
        outputs, trees = self.lanes.schedule.outputs, len(self.columns.trees)
        return np.asarray(self.work.out)[1 : 1 + outputs * trees].reshape(trees, outputs, -1)

    def table(self) -> Ints:
        """A copy of H for a single pool, with the columns that `Edges` gives."""
        plan, rows = self.columns.plan, self.lanes.schedule.table_rows
        cells = np.asarray(self.work.table)[: plan.largest.edge_blocks * rows]
        block, place = np.divmod(plan.column[: plan.edges.count], cells.shape[1])
        return cells.reshape(-1, rows, cells.shape[1])[block, :, place].T


def workspace_shapes(lanes: Lanes, columns: Columns) -> Workspace:
    """The shape of each buffer of a call. Usual calls of every mode share one set."""
    width, block, most_columns, most_rows = columns.sizes
    rows, largest = lanes.schedule.table_rows, columns.plan.largest
    # With room for the empty lanes of a few tiles, and for the blocks that part columns fill.
    usual_cells = (most_rows + 8 * width) * (most_columns // block + 3)
    tops = 0 if columns.grid.rooted else rows * largest.trees
    results = lanes.schedule.outputs * len(columns.trees) + 1
    shapes = {
        "table": (capacity(rows * largest.edge_blocks, usual_cells, 2), block),
        "rows": (2 * columns.capacity, width),
        "rooted": (columns.capacity, width),
        "weights": (columns.capacity, width),
        "states": (columns.states, width),
        **dict.fromkeys(_GAIN_TYPES, (columns.letters, width)),
        "best": (capacity(tops, columns.sizes.tops + 1),),
        "out": (capacity(results, columns.sizes.results + 1), width),
    }
    return Workspace._make(shapes[name] for name in Workspace._fields)


def kernel(columns: Columns) -> Kernel:
    """The narrow kernel for these columns' mode."""
    static = {"unrooted": not columns.grid.rooted, "width": columns.plan.width}
    return compiled(hsa_narrow.fill, True, True, **static)


def fill(lanes: Lanes, columns: Columns) -> Filled:
    """Fill H for the trees in the lanes against those in the columns."""
    shapes: Any = workspace_shapes(lanes, columns)
    types = [_GAIN_TYPES.get(name, np.int32) for name in Workspace._fields]
    size = 4 * sum(map(prod, shapes))

    def allocate() -> Workspace:
        memory.require(size, "this comparison")
        return Workspace(*map(workers.zeros, shapes, types))

    def run(work: Workspace) -> Workspace:
        return kernel(columns)(work, lanes.tiles, columns.program)

    return Filled(lanes, columns, workspaces.using(("hsa", shapes), size, allocate, run))

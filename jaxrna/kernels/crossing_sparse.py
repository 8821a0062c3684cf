"""Crossing alignment over the arc pairs that gain something: one sweep for many M tables.

A lane is a pair of left ends, and holds their M table. A block of lanes is swept over the rectangle
that its tables cover, cell by cell. The inside of an arc pair ends a row above the cell that closes
it, so A comes from the same sweep, or from an earlier block:

    lane 0 starts at (3, 4)     . . . . .      the rectangle of both; a lane is
    lane 1 starts at (2, 2)     . . 0 0 0      at infinity before its start

The last block holds the table of the whole RNAs. In the other scopes it may start anew at some
cells, where its cost, net of gaps, is minus that of deleting all the bases before.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Int

from jaxrna.kernels.crossing import cell_cost, closing_cost, gap_cost, infinity
from jaxrna.kernels.native import at, loop, lower_rows, once_written, put, put_window, take, window

LANES, CHUNK = 32, 8  # the latter in cells of a row


class Block(NamedTuple):
    """One row of `Sweeps.blocks`. Rows and columns are lengths of prefixes; the last count too."""

    first_row: Any
    last_row: Any
    first_column: Any
    last_column: Any
    first_restarts: Any = 0  # the columns of the first row in which a table may start anew
    later_restarts: Any = 0


class ArcPair(NamedTuple):
    """One row of `Problem.pairs`, which come by the cell that closes them."""

    row: Any  # of the left ends
    column: Any
    last_column: Any  # of the insides
    lane: Any  # counted over all blocks


class Sweeps(NamedTuple):
    """The blocks of lanes that one call sweeps."""

    blocks: Int[Array, "block 6"]
    starts: Int[Array, "block lane"]  # as cells of the whole table, or -1
    first_lane: Int[Array, ""]
    block_count: Int[Array, ""]


class Problem(NamedTuple):
    """The costs of one instance. Cell (i, j) of the whole table is at i × `stride` + j."""

    base_costs: Int[Array, " cell"]  # of the match that leads here
    first_pair: Int[Array, " cell"]  # that closes here or later
    pairs: Int[Array, "pair 4"]
    arc_costs: Int[Array, " pair"]
    row_restarts: Int[Array, " row"]  # a cell's is the sum of these two
    column_restarts: Int[Array, " column"]
    stride: Int[Array, ""]
    half_open: Int[Array, ""]


class Workspace(NamedTuple):
    """The buffers that a worker passes from call to call."""

    table: Int[Array, "cell lane"]  # the rectangle by rows, after a row and a column of infinity
    down: Int[Array, "column lane"]
    matched: Int[Array, " pair"]  # A


def fill(work: Workspace, sweeps: Sweeps, problem: Problem) -> Workspace:
    """Sweep each block. That fills A, and leaves the last block's table."""

    def one_block(number: Array, work: Workspace) -> Workspace:
        sweep = _Sweep(sweeps, problem, number)
        rows = sweep.block.first_row, sweep.block.last_row + 1
        return loop(*rows, sweep.one_row, loop(0, sweep.chunks, sweep.clear, work))

    return loop(0, sweeps.block_count, one_block, work)


class _Sweep:
    def __init__(self, sweeps: Sweeps, problem: Problem, number: Array) -> None:
        self.problem, self.block = problem, Block(*at(sweeps.blocks, number))
        self.first_lane, self.starts = sweeps.first_lane + number * LANES, at(sweeps.starts, number)
        self.count = self.block.last_column - self.block.first_column + 1
        self.chunks = self.count // CHUNK + 1
        self.never = jnp.full((CHUNK, LANES), infinity(jnp.int32), jnp.int32)

    def place(self, i: Array, j: Array) -> Array:
        block = self.block
        return (i - block.first_row + 1) * (self.count + 1) + j - block.first_column + 1

    def clear(self, k: Array, work: Workspace) -> Workspace:
        table, down = (put_window(x, (k * CHUNK,), self.never) for x in work[:2])
        return Workspace(table, down, work.matched)

    def one_row(self, i: Array, work: Workspace) -> Workspace:
        problem, block, half = self.problem, self.block, self.problem.half_open
        first, cell = self.place(i, block.first_column), i * problem.stride + block.first_column
        above, restart = first - self.count - 1, at(problem.row_restarts, i)

        def finish(k: Array, matched: Array) -> Array:
            pair = ArcPair(*at(problem.pairs, k))
            lane = pair.lane - self.first_lane
            inside = window(work.table, (self.place(i - 1, pair.last_column), lane), (1, 1))[0, 0]
            cost = inside + at(problem.arc_costs, k)
            return put(matched, k, jnp.where((lane >= 0) & (lane < LANES), cost, at(matched, k)))

        def from_above(k: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            def some(array: Array, start: Any = 0) -> Array:
                return window(array, (start + k * CHUNK,), (CHUNK,))

            table, down = carry
            down = put_window(down, (k * CHUNK,), gap_cost(some(down), some(table, above), half))
            match = some(table, above - 1) + some(problem.base_costs, cell)[:, None]
            costs = cell_cost(match, some(down), some(down), half)
            return put_window(table, (first + k * CHUNK,), costs), down

        def start(lane: Array, table: Array) -> Array:
            place = first + at(self.starts, lane) - cell, lane
            return put_window(table, place, jnp.zeros((1, 1), jnp.int32))

        def start_anew(k: Array, table: Array) -> Array:
            cost = restart + at(problem.column_restarts, k)
            return lower_rows(table, (first + k)[None], jnp.full((1, LANES), cost))

        def close(k: Array, table: Array) -> Array:
            pair = ArcPair(*window(problem.pairs, (k,), (1,)).T)
            fits = (pair.row >= block.first_row) & (pair.column >= block.first_column)
            before = take(table, self.place(pair.row, pair.column) * fits)
            cost = closing_cost(before, window(matched, (k,), (1,))[:, None], fits[:, None])
            return lower_rows(table, self.place(i, pair.last_column + 1), cost)

        def from_left(k: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            table, across = carry
            across = gap_cost(across, window(table, (k - 1,), (1,)), half)
            return put_window(
                table, (k,), jnp.minimum(window(table, (k,), (1,)), across + half)
            ), across

        pairs = at(problem.first_pair, cell), at(problem.first_pair, cell + self.count)
        matched = loop(*pairs, finish, work.matched)
        chunks = once_written(matched, self.chunks)
        table, down = loop(0, chunks, from_above, (work.table, work.down))
        table = put_window(table, (first - 1,), self.never[:1])
        lanes = ((self.starts >= end).sum(dtype=jnp.int32) for end in (cell + self.count, cell))
        table = loop(next(lanes), next(lanes), start, table)
        restarts = jnp.where(i == 0, block.first_restarts, block.later_restarts)
        table = loop(*pairs, close, loop(0, restarts, start_anew, table))
        table, _ = loop(first + 1, first + self.count, from_left, (table, self.never[:1]))
        return Workspace(table, down, matched)

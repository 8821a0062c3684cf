"""The narrow schedule of crossing alignment, with the stages of Figures 7 and 9: a pair at a time.

Every table of the paper is one *sweep*: a fragment of the first sequence grows to the right, along
anti-diagonals, against the fragments of the second that start at each lane's position. A sweep from
the empty fragment is an M table. One from a stored boundary is an R table, or, on the mirrored
sequences, an L table. The host lists the sweeps; they meet in A, the cost of matching two arcs.

Half of a gap's opening at each end makes the mirrored problem the same problem. A boundary is
therefore stored for each kind of column that may come before it and after it: a match, or a base of
the first against a gap.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Int

from jaxrna.kernels.crossing import cell_cost, closing_cost, gap_cost, infinity
from jaxrna.kernels.native import at, loop, lower_rows, put, put_window, take, window

Tables = tuple[Array, Array, Array]


class Tiling(NamedTuple):
    """The size of a step."""

    lanes: int
    cells: int  # of an anti-diagonal, per step


class Job(NamedTuple):
    """One row of `Schedule.jobs`. Rows and columns are lengths of prefixes."""

    start: Any
    short_end: Any  # the sweep from the empty fragment ends here
    end: Any
    boundary_row: Any
    slot: Any = -1  # the boundary to go on from
    mirrored: Any = 0
    outside: Any = 0  # 1 if a base against a gap comes before the fragment
    first_block: Any = 0
    last_block: Any = 0
    first_arc: Any = 0  # the arcs whose insides this job finishes
    last_arc: Any = 0
    first_record: Any = 0
    last_record: Any = 0


class Block(NamedTuple):
    """One row of `Schedule.blocks`: some starts in the second sequence, one in each lane."""

    first_column: Any
    last_column: Any
    first_arc: Any = 0  # those whose insides start here
    last_arc: Any = 0
    kind: Any = 0  # above 0 if every column is a start


class Extents(NamedTuple):
    """The sizes in `Problem.extents`."""

    columns: Any
    diagonal_stride: Any
    arc_stride: Any
    mirror: Any  # where the mirrored problem starts
    half_open: Any
    states: Any  # of a boundary: 1 if gaps cost nothing to open


class Schedule(NamedTuple):
    """The sweeps of one call, in order."""

    jobs: Int[Array, "job 13"]
    blocks: Int[Array, "block 5"]
    starts: Int[Array, "block lane"]
    arcs: Int[Array, "arc 2"]  # of the first sequence: its row of A, and its right end
    other_arcs: Int[Array, "arc 3"]  # of the second: its lane in each kind of block; its end
    records: Int[Array, "record 2"]  # a row to store as a boundary, and its slot
    job_count: Int[Array, ""]


class Problem(NamedTuple):
    """The costs of one instance.

    Arrays by anti-diagonal and row hold the plain problem, and then the mirrored one.
    """

    base_costs: Int[Array, " cell"]
    first_pair: Int[Array, " cell"]  # the first arc pair that ends in this cell or a later one
    pairs: Int[Array, "pair 4"]  # both left ends, the row after the first's right end, place in A
    arc_costs: Int[Array, " pair"]
    extents: Int[Array, "6"]


class Workspace(NamedTuple):
    """The buffers that a worker passes from call to call."""

    table: Int[Array, "cell lane"]  # by anti-diagonal and row
    down: Int[Array, "column lane"]  # in a gap in the second sequence; columns run backwards
    across: Int[Array, "row lane"]  # in a gap in the first
    matched: Int[Array, " pair"]  # A, with the cost of the two arcs themselves
    boundaries: Int[Array, " entry"]  # by slot, state before, state after, end and start


def fill(work: Workspace, schedule: Schedule, problem: Problem, *, tiling: Tiling) -> Workspace:
    """Run a schedule's sweeps, which fill A."""

    def one_job(index: Array, work: Workspace) -> Workspace:
        job = Job(*at(schedule.jobs, index))

        def one_block(block: Array, work: Workspace) -> Workspace:
            sweeps = _Sweeps(job, block, schedule, problem, tiling)
            work = loop(0, 1 + (job.slot >= 0), lambda k, w: sweeps.sweep(w, k > 0), work)
            return sweeps.record(sweeps.finish_arcs(work))

        return loop(job.first_block, job.last_block, one_block, work)

    return loop(0, schedule.job_count, one_job, work)


class _Sweeps:
    """One job on one block of lanes: the sweep from nothing, and perhaps one from a boundary."""

    def __init__(
        self, job: Job, block: Array, schedule: Schedule, problem: Problem, tiling: Tiling
    ) -> None:
        self.job, self.schedule, self.problem, self.tiling = job, schedule, problem, tiling
        self.block, self.starts = Block(*at(schedule.blocks, block)), at(schedule.starts, block)
        self.column = self.block.first_column
        self.width, extents = self.block.last_column - self.column, Extents(*problem.extents)
        self.m, self.states, self.dtype = extents.columns, extents.states, problem.base_costs.dtype
        self.diagonal_stride, self.arc_stride = extents.diagonal_stride, extents.arc_stride
        self.half, self.mirror = extents.half_open.astype(self.dtype), extents.mirror * job.mirrored
        self.never = jnp.full(tiling.lanes, infinity(self.dtype), self.dtype)

    def region(self, later: Array) -> tuple[Array, Array, Array, Array]:
        """Where a sweep's cells start, its first row, its height, and the stride of a diagonal."""
        job, pad = self.job, self.tiling.cells + 1
        short = job.short_end - job.start
        height = jnp.where(later, job.end - job.boundary_row, short)
        # One spare diagonal comes first, for the cell to the upper left of the first column.
        base = jnp.where(later, (short + self.width + 2) * (short + pad), 0) + height + pad
        return base, jnp.where(later, job.boundary_row, job.start), height, height + pad

    def cell(self, later: Array, row: Array, column: Array) -> Array:
        base, first, _, stride = self.region(later)
        return base + (row - first + column - self.column) * stride + row - first

    def boundary(self, slot: Array, before: Array | int, after: Array | int, end: Array) -> Array:
        matrix = (slot * self.states + before) * self.states + after
        return (matrix * (self.m + 1) + end) * (self.m + self.tiling.lanes)

    def first_row(self, work: Workspace, later: Array, offset: Array, gap: int) -> Array:
        """The costs at the first row, before a match or before a base against a gap."""
        job, column = self.job, self.column + offset
        start = self.boundary(job.slot * later, job.outside, gap * (self.states - 1), column)
        stored = window(work.boundaries, ((start + self.column) * later,), (self.tiling.lanes,))
        empty = jnp.where(self.starts == column, job.outside != gap, 2 + job.outside + gap)
        costs = jnp.where(later, stored, empty.astype(self.dtype) * self.half)
        return jnp.where(self.starts <= column, costs, self.never)

    def sweep(self, work: Workspace, later: Array) -> Workspace:
        base, first, height, stride = self.region(later)
        size, problem, half = self.tiling.cells, self.problem, self.half

        def load(offset: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            table = put(carry[0], base + offset * stride, self.first_row(work, later, offset, 0))
            return table, put(carry[1], self.width - offset, self.first_row(work, later, offset, 1))

        def one_diagonal(step: Array, carry: Tables) -> Tables:
            low, high = jnp.maximum(1, step - self.width), jnp.minimum(height, step)
            here = base + step * stride
            skew = self.mirror + (first + self.column + step) * self.diagonal_stride + first

            def cells(index: Array, carry: Tables) -> Tables:
                table, down, across = carry
                row = low + index * size
                column = self.width - step + row
                above, left = (window(table, (here - stride + row - k,), (size,)) for k in (1, 0))
                down = put_window(
                    down, (column,), gap_cost(window(down, (column,), (size,)), above, half)
                )
                across = put_window(
                    across, (row,), gap_cost(window(across, (row,), (size,)), left, half)
                )
                corner = window(table, (here - 2 * stride + row - 1,), (size,))
                match = corner + window(problem.base_costs, (skew + row,), (size,))[:, None]
                gaps = window(down, (column,), (size,)), window(across, (row,), (size,))
                costs = cell_cost(match, *gaps, half)
                return put_window(table, (here + row,), costs), down, across

            start, stop = (
                at(problem.first_pair, skew + low),
                at(problem.first_pair, skew + high + 1),
            )

            def arc_pair(pair: Array, table: Array) -> Array:
                row, column, end, place = window(problem.pairs, (pair,), (1,)).T
                inside = (row >= self.job.start) & (column >= self.column)
                source = jnp.where(inside, self.cell(later & (row >= first), row, column), 0)
                matched = take(work.matched, place)[:, None]
                costs = closing_cost(take(table, source), matched, inside[:, None])
                return lower_rows(table, here + jnp.clip(end - first, low, high), costs)

            # The cell that opens this diagonal's last row has nothing to its left.
            table, down, across = carry
            fresh = jnp.minimum(step, height + 1)
            carry = (
                put(table, here - stride + fresh, self.never),
                down,
                put(across, fresh, self.never),
            )
            table, down, across = loop(0, (high - low + size) // size, cells, carry)
            return loop(start, stop, arc_pair, table), down, across

        table = put(work.table, base - stride, self.never)
        carry = *loop(0, self.width + 1, load, (table, work.down)), work.across
        steps = jnp.where(height > 0, height + self.width + 1, 0)
        table, down, across = loop(1, steps, one_diagonal, carry)
        return work._replace(table=table, down=down, across=across)

    def gather(self, array: Array, rows: Array, lanes: Array) -> Array:
        return take(array.reshape(-1), rows * self.tiling.lanes + lanes)

    def finish_arcs(self, work: Workspace) -> Workspace:
        job, lanes = self.job, self.tiling.lanes

        def one_arc(arc: Array, matched: Array) -> Array:
            index, end = at(self.schedule.arcs, arc)

            def others(k: Array, matched: Array) -> Array:
                other = self.block.first_arc + k * lanes
                *choices, column = window(self.schedule.other_arcs, (other,), (lanes,)).T
                lane = jnp.where(self.block.kind > 0, choices[1], choices[0])
                wanted = other + jnp.arange(lanes, dtype=jnp.int32) < self.block.last_arc
                cells = jnp.where(wanted, self.cell(job.slot >= 0, end, column), 0)
                place = (index * self.arc_stride + other,)
                costs = self.gather(work.table, cells, lane) + window(
                    self.problem.arc_costs, place, (lanes,)
                )
                return put_window(
                    matched, place, jnp.where(wanted, costs, window(matched, place, (lanes,)))
                )

            return loop(
                0,
                (self.block.last_arc - self.block.first_arc + lanes - 1) // lanes,
                others,
                matched,
            )

        return work._replace(matched=loop(job.first_arc, job.last_arc, one_arc, work.matched))

    def record(self, work: Workspace) -> Workspace:
        """Store rows as boundaries for the opposite direction, where lanes and columns swap."""
        job, lanes, later = self.job, self.tiling.lanes, self.job.slot >= 0

        def one_record(index: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            row, slot = at(self.schedule.records, index)
            fresh = index == job.first_record
            done = jnp.where(
                fresh, self.region(later)[1], at(self.schedule.records, index - ~fresh)[0]
            )

            def open_gaps(offset: Array, gaps: Array) -> Array:
                def lower(k: Array, best: Array) -> Array:
                    cell = at(work.table, self.cell(later, k, self.column + offset))
                    return jnp.minimum(best, cell + self.half)

                before = jnp.where(
                    fresh,
                    self.first_row(work._replace(boundaries=carry[1]), later, offset, 1),
                    at(gaps, offset),
                )
                return put(gaps, offset, loop(done, row + 1, lower, before))

            gaps = loop(0, (self.width + 1) * (self.states - 1), open_gaps, carry[0])

            def one_lane(item: Array, boundaries: Array) -> Array:
                lane, gap = item // self.states, item % self.states
                end = self.m - self.column - lane
                start = self.boundary(slot, gap, job.outside, end)

                def some_starts(k: Array, boundaries: Array) -> Array:
                    columns = self.m - k * lanes - jnp.arange(lanes, dtype=jnp.int32)
                    columns = jnp.maximum(columns, self.column)
                    costs = jnp.where(
                        gap > 0,
                        self.gather(gaps, columns - self.column, lane),
                        self.gather(work.table, self.cell(later, row, columns), lane),
                    )
                    return put_window(boundaries, (start + k * lanes,), costs)

                return loop(0, end // lanes + 1, some_starts, boundaries)

            return gaps, loop(
                0, jnp.minimum(lanes, self.width + 1) * self.states, one_lane, carry[1]
            )

        gaps, boundaries = loop(
            job.first_record, job.last_record, one_record, (work.down, work.boundaries)
        )
        return work._replace(down=gaps, boundaries=boundaries)

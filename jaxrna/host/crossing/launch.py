"""Lay one problem out for the narrow schedule, pad it to one of a few shapes, and run it."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from jaxrna.host.crossing.arcs import Arcs
from jaxrna.host.crossing.instance import Instance
from jaxrna.host.crossing.plan import Plan, plans
from jaxrna.host.ragged import Ints, bounds, capacity
from jaxrna.host.runtime import memory, workers, workspaces
from jaxrna.host.runtime.executables import Kernel, compiled
from jaxrna.kernels import crossing_narrow
from jaxrna.kernels.crossing_narrow import Block, Extents, Job, Problem, Schedule, Tiling, Workspace

_LANE_BYTES, _CELLS = 256, 4  # in a step: four vectors, for each of four cells
# The least sizes of buffers. One shape then serves pairs of a few hundred nt.
_ENTRIES, _TABLE_CELLS, _SIDE, _BOUNDARIES, _JOBS, _BLOCKS = (
    1 << 18,
    1 << 17,
    2048,
    1 << 22,
    2048,
    64,
)
_ENTRY_BYTES = 32  # of the problem, for each entry that it has room for


def tiling_for(dtype: Any) -> Tiling:
    """The size of a kernel's step, for costs of this type."""
    return Tiling(_LANE_BYTES // np.dtype(dtype).itemsize, _CELLS)


def kernel(tiling: Tiling) -> Kernel:
    """The narrow kernel of the general and staged paths."""
    return compiled(crossing_narrow.fill, True, True, tiling=tiling)


def most_bytes(first: Arcs, second: Arcs) -> int:
    """An upper bound on the general path's memory for these two RNAs."""
    short, long = sorted((first.length, second.length))
    cells, pairs = (short + long + 3) * (short + _CELLS + 2), (first.root + 1) * (second.root + 1)
    table, room = max(2 * cells, _TABLE_CELLS), max(4 * cells, 4 * pairs, _ENTRIES)
    return _LANE_BYTES * (table + 8 * long) + (_ENTRY_BYTES + 4) * room + 4 * _BOUNDARIES


class Layout:
    """The quickest plan that fits, and its buffers. It needs the arcs alone, and no matrix."""

    def __init__(
        self, arcs: tuple[Arcs, Arcs], path: str, half_open: int, dtype: np.dtype, traceback: bool
    ) -> None:
        self.dtype, self.states = dtype, 1 + (half_open > 0)
        self.tiling, self.traceback = tiling_for(dtype), traceback
        (query, target), limit = arcs, memory.available()
        options = plans(query, target, path, self.states, self.tiling)
        self.plan = min(options, key=lambda plan: (self._bytes(plan) > limit, plan.work()))
        self.shapes, self.bytes = self._shapes(self.plan), self._bytes(self.plan)
        job = f"aligning {query.length:,} with {target.length:,} nt by the {self.plan.path} path"
        memory.require(self.bytes, job)
        if max(map(math.prod, self.shapes)) >= 1 << 31:
            memory.refuse(self.bytes, job)

    def _room(self, plan: Plan) -> int:
        n, m, pad = plan.first.length, plan.second.length, self.tiling.cells + 2
        mirrors = 1 + (plan.path == "staged")
        pairs = (plan.first.root + 1) * (plan.second.root + 1) + 2 * self.tiling.lanes + 1
        return capacity(mirrors * max((n + m + 2) * (n + pad), pairs), _ENTRIES)

    def _shapes(self, plan: Plan) -> list[tuple[int, ...]]:
        n, m, (lanes, cells) = plan.first.length, plan.second.length, self.tiling
        # Traceback sweeps the whole of the first sequence, whatever the path.
        table = max(plan.table_cells(), (n + m + 3) * (n + cells + 1) * self.traceback)
        side = capacity(max(n, m) + 2 * cells + 2, _SIDE)
        boundaries = capacity(plan.boundary_entries(), _BOUNDARIES, 2)
        return [
            (capacity(table, _TABLE_CELLS, 2), lanes),
            (side, lanes),
            (side, lanes),
            (self._room(plan),),
            (boundaries,),
        ]

    def _bytes(self, plan: Plan) -> int:
        entries = sum(math.prod(shape) for shape in self._shapes(plan))
        return entries * self.dtype.itemsize + self._room(plan) * _ENTRY_BYTES


class Solver(Layout):
    """The general or staged path for one instance, on one worker.

    Costs here are net of gaps, with the plan's first side first.
    """

    def __init__(self, instance: Instance, path: str, traceback: bool) -> None:
        super().__init__(instance.arcs, path, instance.half_open, instance.narrowest(), traceback)
        self.instance, self.half_open, self.path = instance, instance.half_open, self.plan.path
        self.first, self.second, self.swapped = self.plan.first, self.plan.second, self.plan.swapped
        beta, alpha = instance.net_beta, instance.net_alpha
        self.beta, self.alpha = (beta.T, alpha.T) if self.plan.swapped else (beta, alpha)
        self.arc_stride, self.matched = self.plan.second.root + 1, np.zeros((0, 0), np.int64)

    @cached_property
    def problem(self) -> Problem:
        a, b, room = self.plan.first, self.plan.second, self._room(self.plan)
        n, m, stride = a.length, b.length, a.length + self.tiling.cells + 2
        size, mirrors = (n + m + 2) * stride, 1 + (self.plan.path == "staged")
        skewed = np.zeros((mirrors, size), self.dtype)
        cells, pairs = [], []
        for mirror in range(mirrors):
            # Cell (i, j) is at (i + j) × stride + i, and holds the cost of bases i - 1 and j - 1.
            steps = (stride + 1) * skewed.itemsize, stride * skewed.itemsize
            view = np.lib.stride_tricks.as_strided(skewed[mirror, 2 * stride + 1 :], (n, m), steps)
            view[:] = self.beta[::-1, ::-1] if mirror else self.beta
            (l1, r1), (l2, r2) = (
                (x.length - 1 - x.right[:-1], x.length - 1 - x.left[:-1])
                if mirror
                else (x.left[:-1], x.right[:-1])
                for x in (a, b)
            )
            by_end = np.argsort(r1, kind="stable")
            order = np.argsort((r1[by_end, None] + r2).astype(np.uint16).ravel(), kind="stable")
            p, q = by_end[order // max(b.root, 1)], order % max(b.root, 1)
            cells.append(mirror * size + (r1[p] + r2[q] + 2) * stride + r1[p] + 1)
            pairs.append(
                np.stack([l1[p], l2[q], r1[p] + 1, p * self.arc_stride + q], 1, dtype=np.int32)
            )
        first_pair = bounds(np.bincount(np.concatenate(cells), minlength=mirrors * size))[:-1]
        return Problem(
            workers.staged(skewed.ravel(), room, self.dtype),
            workers.staged(first_pair, room),
            workers.staged(np.concatenate(pairs), room),
            workers.staged(np.pad(self.alpha, (0, 1)).ravel(), room, self.dtype),
            workers.staged(
                np.array(Extents(m, stride, self.arc_stride, size, self.half_open, self.states))
            ),
        )

    def schedule(self) -> Schedule:
        jobs, lanes = self.plan.jobs, self.plan.lanes
        lists = [np.array(rows, np.int64).reshape(-1, 2) for rows in (jobs.arcs, jobs.records)]
        rows = max(len(self.plan.rows), len(lanes.other_arcs) + self.tiling.lanes, *map(len, lists))
        room, blocks = capacity(rows, _JOBS), capacity(len(lanes.blocks), _BLOCKS)
        return Schedule(
            workers.staged(self.plan.rows, room),
            workers.staged(lanes.blocks, blocks),
            workers.staged(lanes.starts, blocks),
            workers.staged(lists[0], room),
            workers.staged(lanes.other_arcs, room),
            workers.staged(lists[1], room),
            workers.scalar(len(self.plan.rows)),
        )

    def _workspace(self) -> Workspace:
        """With A, if another worker has taken the room of the buffers that held it."""
        work = Workspace(*(workers.zeros(shape, self.dtype) for shape in self.shapes))
        return work._replace(matched=workers.starting_with(work.matched, self.matched.ravel()))

    def run(self, schedule: Schedule) -> Workspace:
        return workspaces.using(
            ("crossing", self.dtype, *self.shapes),
            self.bytes,
            self._workspace,
            lambda work: kernel(self.tiling)(work, schedule, self.problem),
        )

    def solve(self) -> int:
        """The least cost. Afterwards `matched` holds A, with each arc pair's own cost."""
        self._schedule, rows = self.schedule(), self.plan.first.root + 1
        matched = np.asarray(self.run(self._schedule).matched)[: rows * self.arc_stride]
        self.matched = matched.reshape(rows, -1).astype(np.int64)
        return int(self.matched[-1, -1]) + self.instance.gaps

    @property
    def whole(self) -> Ints:
        """The table of the whole RNAs."""
        return self.table(range(self.first.length), range(self.second.length))

    def table(self, rows: range, columns: range) -> Ints:
        """The M table of two fragments, swept again now that A is known."""
        like, (lanes, cells) = self._schedule, self.tiling
        job = Job(
            rows.start, short_end=rows.stop, end=rows.stop, boundary_row=rows.stop, last_block=1
        )
        schedule = like._replace(
            jobs=workers.staged(np.array([job]), len(like.jobs)),
            blocks=workers.staged(np.array([Block(columns.start, columns.stop)]), len(like.blocks)),
            starts=workers.staged(np.full((1, lanes), columns.start), len(like.starts)),
            job_count=workers.scalar(1),
        )
        i, j = np.ogrid[: len(rows) + 1, : len(columns) + 1]
        return np.asarray(self.run(schedule).table)[(i + j + 1) * (len(rows) + cells + 1) + i, 0]

"""Lay one problem out for the kernel, pad it to one of a few shapes, and run it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxrna.errors import LimitError
from jaxrna.host import memory, workers
from jaxrna.host.crossing.arcs import Arcs
from jaxrna.host.crossing.plan import Plan, plans
from jaxrna.host.executables import compiled
from jaxrna.host.ragged import Ints, bounds, capacity
from jaxrna.kernels import crossing
from jaxrna.kernels.crossing import Problem, Schedule, Tiling, Workspace, infinity

_PAIR_BYTES = 96  # per arc pair and per pair of bases, on the host and on the device


@dataclass(frozen=True)
class Instance:
    """Section 3's problem in integers. `alpha` is by arc of each side, without the roots."""

    arcs: tuple[Arcs, Arcs]
    gamma: tuple[Ints, Ints]
    beta: Ints
    alpha: Ints
    half_open: int = 0


def check_size(query: Arcs, target: Arcs) -> None:
    """Before any matrix over bases or arcs is made."""
    entries = query.root * target.root + query.length * target.length
    memory.require(_PAIR_BYTES * entries, f"aligning {query.length:,} with {target.length:,} nt")


def tiling_for(dtype: Any) -> Tiling:
    return (
        Tiling(256 // np.dtype(dtype).itemsize, 4, 1) if workers.on_cpu() else Tiling(128, 256, 256)
    )


def kernel(tiling: Tiling) -> Callable[..., Workspace]:
    return compiled(crossing.fill, tiling.group == 1, True, tiling=tiling)


def _narrowest(instance: Instance, beta: Ints, alpha: Ints) -> np.dtype:
    """Each base of the first sequence gains at most its best match, or half its best arc pair."""
    first = instance.arcs[0]
    gains = -beta.min(axis=1, initial=0) * 2
    for ends in (first.left[:-1], first.right[:-1]):
        np.maximum.at(gains, ends, -alpha.min(axis=1, initial=0))
    step = max(beta.max(initial=0), alpha.max(initial=0)) + 8 * instance.half_open
    for dtype in (np.int16, np.int32):
        if gains.sum() // 2 + 2 * step < infinity(dtype) and step < infinity(dtype) // 16:
            return np.dtype(dtype)
    raise LimitError("these costs could overflow 32-bit sums; scale them down")


class Solver:
    """One instance on one worker. Costs here are net of gaps, with the plan's first side first."""

    def __init__(self, instance: Instance, path: str, traceback: bool) -> None:
        (query, target), (first, second) = instance.arcs, instance.gamma
        ends = [
            g[arcs.left[:-1]] + g[arcs.right[:-1]] for g, arcs in ((first, query), (second, target))
        ]
        beta = instance.beta - first[:, None] - second
        alpha = instance.alpha - ends[0][:, None] - ends[1]
        self.gaps, self.half_open = int(first.sum() + second.sum()), instance.half_open
        self.dtype, self.states = _narrowest(instance, beta, alpha), 1 + (instance.half_open > 0)
        self.tiling, self.traceback = tiling_for(self.dtype), traceback

        limit = memory.available()
        options = plans(query, target, path, self.states, self.tiling)
        self.plan = min(options, key=lambda plan: (self._bytes(plan) > limit, plan.work()))
        job = f"aligning {query.length:,} with {target.length:,} nt by the {self.plan.path} path"
        memory.require(self._bytes(self.plan), job)
        if max(math.prod(shape) for shape in self.shapes(self.plan)) >= 1 << 31:
            memory.refuse(self._bytes(self.plan), job)
        self.beta, self.alpha = (beta.T, alpha.T) if self.plan.swapped else (beta, alpha)
        self._shapes = self.shapes(self.plan)
        self.arc_stride = self.plan.second.root + 1
        self.problem = self._problem()

    def _room(self, plan: Plan) -> int:
        n, m, pad = plan.first.length, plan.second.length, self.tiling.cells + 2
        mirrors = 1 + (plan.path == "staged")
        pairs = (
            (plan.first.root + 1) * (plan.second.root + 1)
            + 2 * self.tiling.lanes
            + self.tiling.group
        )
        return capacity(mirrors * max((n + m + 2) * (n + pad), pairs), 1 << 18)

    def shapes(self, plan: Plan) -> list[tuple[int, ...]]:
        n, m, (lanes, cells, _) = plan.first.length, plan.second.length, self.tiling
        # Traceback sweeps the whole of the first sequence, whatever the path.
        table = max(plan.table_cells(), (n + m + 3) * (n + cells + 1) * self.traceback)
        side = capacity(max(n, m) + 2 * cells + 2, 1 << 11)
        boundaries = capacity(plan.boundary_entries(), 1 << 22, 2)
        return [
            (capacity(table, 1 << 18, 2), lanes),
            (side, lanes),
            (side, lanes),
            (self._room(plan),),
            (boundaries,),
        ]

    def _bytes(self, plan: Plan) -> int:
        entries = sum(math.prod(shape) for shape in self.shapes(plan))
        return entries * self.dtype.itemsize + self._room(plan) * 32

    def _problem(self) -> Problem:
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
            workers.upload(skewed.ravel(), room, self.dtype),
            workers.upload(first_pair, room),
            workers.upload(np.concatenate(pairs), room),
            workers.upload(np.pad(self.alpha, (0, 1)).ravel(), room, self.dtype),
            workers.upload(
                np.array([m, stride, self.arc_stride, size, self.half_open, self.states])
            ),
        )

    def schedule(self) -> Schedule:
        jobs, lanes = self.plan.jobs, self.plan.lanes
        lists = [np.array(rows, np.int64).reshape(-1, 2) for rows in (jobs.arcs, jobs.records)]
        rows = max(len(self.plan.rows), len(lanes.other_arcs) + self.tiling.lanes, *map(len, lists))
        room, blocks = capacity(rows, 1 << 11), capacity(len(lanes.blocks), 64)
        return Schedule(
            workers.staged(self.plan.rows, room),
            workers.staged(lanes.blocks, blocks),
            workers.staged(lanes.starts, blocks),
            workers.staged(lists[0], room),
            workers.staged(lanes.other_arcs, room),
            workers.staged(lists[1], room),
            workers.staged(np.array([len(self.plan.rows)])),
        )

    def run(self, schedule: Schedule) -> Workspace:
        shapes = self._shapes
        return workers.with_workspace(
            ("crossing", self.dtype, *shapes),
            lambda: Workspace(*(workers.zeros(shape, self.dtype) for shape in shapes)),
            lambda work: kernel(self.tiling)(work, schedule, self.problem),
        )

    def solve(self) -> int:
        """The least cost. Afterwards `matched` holds A, with each arc pair's own cost."""
        self._schedule, rows = self.schedule(), self.plan.first.root + 1
        matched = np.asarray(self.run(self._schedule).matched)[: rows * self.arc_stride]
        self.matched = matched.reshape(rows, -1).astype(np.int64)
        return int(self.matched[-1, -1]) + self.gaps

    def table(self, rows: range, columns: range) -> Ints:
        """The M table of two fragments, swept again now that A is known."""
        like, (lanes, cells, _) = self._schedule, self.tiling
        job = [0, rows.start, rows.stop, -1, rows.stop, rows.stop, 0, 0, 1, 0, 0, 0, 0]
        schedule = like._replace(
            jobs=workers.staged(np.array([job]), len(like.jobs)),
            blocks=workers.staged(
                np.array([[columns.start, columns.stop, 0, 0, 0]]), len(like.blocks)
            ),
            starts=workers.staged(np.full((1, lanes), columns.start), len(like.starts)),
            job_count=workers.staged(np.array([1])),
        )
        i, j = np.ogrid[: len(rows) + 1, : len(columns) + 1]
        return np.asarray(self.run(schedule).table)[(i + j + 1) * (len(rows) + cells + 1) + i, 0]

"""Lay out the arc pairs that can gain anything, and run their kernel."""

from functools import cached_property

import numpy as np

from jaxrna.host.crossing.instance import Instance
from jaxrna.host.ragged import Ints, bounds, capacity, padded
from jaxrna.host.runtime import memory, workers, workspaces
from jaxrna.host.runtime.executables import compiled
from jaxrna.kernels import crossing_sparse
from jaxrna.kernels.crossing import infinity
from jaxrna.kernels.crossing_sparse import CHUNK, LANES, ArcPair, Block, Problem, Sweeps, Workspace

# The least sizes of buffers. One shape then serves pairs of up to 500 nt.
_CELLS, _PAIRS, _SIDE, _BLOCKS = 1 << 18, 1 << 18, 2048, 1024
_CELL_BYTES, _PAIR_BYTES = 4 * LANES + 8, 24


def table_bytes(n: int, m: int) -> int:
    """The memory of the sparse path's table, for RNAs of n and m bases."""
    return _CELL_BYTES * capacity((n + 2) * (m + 2) + 2 * CHUNK, _CELLS, 2)


class SparseSolver:
    """The sparse path for one instance, with the interface of `launch.Solver`.

    An arc pair that is no better than its two matches is left out.
    """

    path, swapped = "sparse", False

    def __init__(self, instance: Instance) -> None:
        instance.narrowest()  # refuses costs that could overflow
        self.instance, (self.first, self.second) = instance, instance.arcs
        self.half_open, self.beta = instance.half_open, instance.net_beta
        self.alpha, (a, b) = instance.net_alpha, instance.arcs
        unpaired = self.beta[a.left[:-1]][:, b.left[:-1]] + self.beta[a.right[:-1]][:, b.right[:-1]]
        p, q = np.nonzero(self.alpha < unpaired)
        self.stride = b.length + 1
        closing = (a.right[p] + 1) * self.stride + b.right[q] + 1
        order = np.argsort(closing, kind="stable")
        self.p, self.q, self.closing = p[order], q[order], closing[order]

        # Tables go from the last start to the first.
        opening = (a.left[self.p] + 1) * self.stride + b.left[self.q] + 1
        starts, self.lane = np.unique(-opening, return_inverse=True)
        count = -(-len(starts) // LANES)
        self.starts = padded(-starts, (count + 1) * LANES, -1).reshape(-1, LANES)
        self.starts[-1, 0] = 0
        corners = np.tile([a.length, 0, b.length, 0, 0, 0], (count + 1, 1))
        blocks, number = Block(*corners.T), self.lane // LANES
        np.minimum.at(blocks.first_row, number, a.left[self.p] + 1)
        np.maximum.at(blocks.last_row, number, a.right[self.p] + 1)
        np.minimum.at(blocks.first_column, number, b.left[self.q] + 1)
        np.maximum.at(blocks.last_column, number, b.right[self.q] + 1)
        corners[-1] = Block(0, a.length, 0, b.length, *instance.free_columns)
        self.blocks, self._matched = corners, p[:0]

    def work(self) -> float:
        """In cells: an arc pair takes about as long as one."""
        blocks = Block(*self.blocks.T)
        heights = blocks.last_row - blocks.first_row + 1.0
        cells = heights @ (blocks.last_column - blocks.first_column + 1)
        return cells * (1 + len(self.p) / self.beta.size)

    @cached_property
    def _problem(self) -> Problem:
        (a, b), p, q = self.instance.arcs, self.p, self.q
        cells = capacity((a.length + 2) * (b.length + 2) + 2 * CHUNK, _CELLS, 2)
        room, side = capacity(len(p), _PAIRS), capacity(max(a.length, b.length) + 2 * CHUNK, _SIDE)
        pairs = ArcPair(a.left[p], b.left[q], b.right[q], self.lane)
        closed = np.bincount(self.closing, minlength=(a.length + 1) * self.stride)
        return Problem(
            workers.staged(np.pad(self.beta, (1, 0)).ravel(), cells),
            workers.staged(bounds(closed), cells),
            workers.staged(np.column_stack(pairs), room),
            workers.staged(self.alpha[p, q], room),
            *(workers.staged(-costs, side) for costs in self.instance.deleted),
            *map(workers.scalar, (self.stride, self.half_open)),
        )

    def _run(self, blocks: Ints, starts: Ints, first_lane: int) -> Workspace:
        problem, room = self._problem, capacity(len(blocks), _BLOCKS)
        sweeps = Sweeps(
            *(workers.staged(array, room) for array in (blocks, starts)),
            *map(workers.scalar, (first_lane, len(blocks))),
        )
        cells, side, pairs = map(len, (problem.base_costs, problem.row_restarts, problem.pairs))
        shapes, size = ((cells, LANES), (side, LANES), (pairs,)), cells * _CELL_BYTES
        size += pairs * _PAIR_BYTES
        memory.require(size, f"aligning {self.first.length:,} with {self.second.length:,} nt")
        if cells * LANES >= 1 << 31:
            memory.refuse(size, "this alignment")

        def allocate() -> Workspace:
            work = Workspace(*map(workers.zeros, shapes))
            return work._replace(matched=workers.starting_with(work.matched, self._matched))

        kernel, key = compiled(crossing_sparse.fill, True, True), ("sparse crossing", shapes)
        return workspaces.using(key, size, allocate, lambda work: kernel(work, sweeps, problem))

    @staticmethod
    def _first_lane(work: Workspace, height: int, width: int) -> Ints:
        cells = np.asarray(work.table)[: (height + 2) * (width + 2), 0]
        return cells.reshape(height + 2, -1)[1:, 1:].astype(np.int64)

    def solve(self) -> int:
        """The least cost. Afterwards `whole` is the table of the whole RNAs."""
        work = self._run(self.blocks, self.starts, 0)
        self._matched = np.array(np.asarray(work.matched)[: len(self.p)])
        self.whole = self._first_lane(work, *self.beta.shape)
        return self.instance.best_end(self.whole)[0]

    @cached_property
    def matched(self) -> Ints:
        matched = np.full(self.alpha.shape, 4 * infinity(np.int32))
        matched[self.p, self.q] = self._matched
        return matched

    def table(self, rows: range, columns: range) -> Ints:
        """The M table of two fragments, swept again now that A is known."""
        block = Block(rows.start, rows.stop, columns.start, columns.stop)
        starts = padded(np.array([rows.start * self.stride + columns.start]), LANES, -1)
        work = self._run(np.array([block]), starts[None], self.starts.size)
        return self._first_lane(work, len(rows), len(columns))

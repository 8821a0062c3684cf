"""HSA behind the common interface: which trees go in the lanes, and how they are cut into calls."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from jaxrna.alignment import Trace
from jaxrna.host import workers
from jaxrna.host.batch import Batch, Memo
from jaxrna.host.effort import Size
from jaxrna.host.hsa import launch
from jaxrna.host.hsa.diagonal import self_costs
from jaxrna.host.hsa.grid import Grid
from jaxrna.host.hsa.launch import Columns, Lanes
from jaxrna.host.hsa.traceback import trace_back
from jaxrna.host.hsa.trees import Trees, flatten
from jaxrna.host.method import Method, Task
from jaxrna.host.ragged import Floats, Ints, cut
from jaxrna.record import Record
from jaxrna.settings import Settings

# Unrelated pairs share a call up to this many bases: about where the unwanted part of their cross
# product costs as much as another call would.
_PAIRED_BASES = 4000
_BASES_PER_ROW = 12
_FEW_ROWS = 512


def trees_of(batch: Batch) -> Trees:
    return batch.memo("trees", lambda: flatten(batch))


class Hsa(Method):
    stripe = 1024

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        rooted, ordered = settings.mode[0] == "R", settings.mode[1] == "O"
        self.grid = Grid(settings.costs, rooted, ordered, settings.scope == "local")

    def seconds(self, a: Size, b: Size, alone: bool = True) -> float:
        loops = a.neighbours * b.neighbours * (a.neighbours + b.neighbours)
        return (2e-8 * a.length * b.length + 1e-8 * loops + 1e-4) / (1 if alone else 30)

    def _sides(self, queries: Batch, targets: Batch) -> tuple[Batch, Batch, bool]:
        """(lanes, columns, are the queries in the lanes?). The larger set fills lanes best."""
        self.grid.check_range(int(queries.lengths.max() + targets.lengths.max()))
        swap = len(queries) > len(targets)
        if len(queries) == len(targets) == 1:
            first, second = (
                launch.column_counts(trees_of(batch), self.grid)[0] for batch in (queries, targets)
            )
            swap = first > second
        return (queries, targets, True) if swap else (targets, queries, False)

    def cross_tasks(self, queries: Batch, targets: Batch) -> Iterator[Task]:
        wide, narrow, swapped = self._sides(queries, targets)
        grid, sizes = self.grid, launch.device_sizes()
        column_trees, crew = trees_of(narrow), workers.idle()
        counts = launch.column_counts(column_trees, grid)
        # Workers flatten their own chunks, so rows are estimated from lengths.
        rows, cells = wide.lengths // _BASES_PER_ROW + 2, sizes.rows * sizes.columns
        # Many rows come first: they fill the lanes better, and share more runs.
        width = np.clip(cells * crew // rows.sum(), sizes.columns // 4, sizes.columns)
        if rows.sum() <= _FEW_ROWS and crew == 1:  # planning a call then costs more than running it
            width *= 4
        pools = list(cut(counts, width))
        budget = cells / max(width, counts.max())
        if rows.sum() > crew * 128 * sizes.tiling.lanes:
            budget = rows.sum() / (crew * np.ceil(rows.sum() / (crew * budget))) * 1.02

        def columns(pool: slice) -> Columns:
            key = "columns", self.settings, sizes, pool.start, pool.stop
            return narrow.memo(key, lambda: Columns(column_trees[pool], grid, sizes))

        def block(chunk: slice, lanes: Callable[[], Lanes], pool: slice) -> tuple[Any, Floats]:
            costs = launch.fill(lanes(), columns(pool)).costs()
            if grid.length_difference:
                apart = np.abs(wide.lengths[chunk, None] - narrow.lengths[pool])
                costs = costs + grid.length_difference * apart
            scores = costs / -grid.scale
            return ((chunk, pool), scores) if swapped else ((pool, chunk), scores.T)

        def schedule(chunk: slice) -> Lanes:
            if chunk.stop - chunk.start == len(wide):
                return Lanes(trees_of(wide), grid, sizes)
            trees = (
                trees_of(wide)[chunk]
                if "trees" in wide.memo
                else flatten(Batch(wide.records[chunk]))
            )
            return Lanes(trees, grid, sizes)

        chunks = list(cut(rows, budget))
        for start in range(0, len(chunks), crew):
            some = [(c, partial(Memo(), 0, partial(schedule, c))) for c in chunks[start:][:crew]]
            yield from (partial(block, *chunk, pool) for pool in pools for chunk in some)

    def pair_tasks(self, queries: Batch, targets: Batch, left: Ints, right: Ints) -> Iterator[Task]:
        order = np.lexsort((right, left))

        def some_pairs(chosen: Ints) -> tuple[Any, Floats]:
            first, i = np.unique(left[chosen], return_inverse=True)
            second, j = np.unique(right[chosen], return_inverse=True)
            return chosen, self.cross(queries.take(first), targets.take(second))[i, j]

        # Pairs that share their query waste nothing, so only a new query counts.
        new = np.diff(left[order], prepend=-1) != 0
        bases = queries.lengths[left[order]] + targets.lengths[right[order]]
        for group in cut(np.where(new, bases, bases // 16), _PAIRED_BASES):
            yield partial(some_pairs, order[group])

    def measure(self, batch: Batch) -> Floats:
        if not len(batch):
            return np.zeros(0)
        self.grid.check_range(2 * int(batch.lengths.max()))
        costs, proved = self_costs(trees_of(batch), self.grid)
        scores, rest = costs / -self.grid.scale, np.flatnonzero(~proved)
        scores[rest] = self.paired(batch, batch, rest, rest)
        return scores

    def trace(self, query: Record, target: Record) -> Trace:
        wide, narrow, swapped = self._sides(Batch([query]), Batch([target]))
        sizes = launch.device_sizes()
        columns = Columns(trees_of(narrow), self.grid, sizes)
        filled = launch.fill(Lanes(trees_of(wide), self.grid, sizes, keep_all=True), columns)
        return trace_back(filled, query, target, self.settings, query_in_lanes=swapped)


METHOD = Hsa

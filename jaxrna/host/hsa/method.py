"""HSA behind the common interface: which trees go in the lanes, and how they are cut into calls."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from jaxrna.costs.settings import Settings
from jaxrna.host.batch import Batch
from jaxrna.host.effort import RnaSize
from jaxrna.host.hsa import launch
from jaxrna.host.hsa.calls import NarrowCalls, WideCalls
from jaxrna.host.hsa.diagonal import self_costs
from jaxrna.host.hsa.grid import Grid
from jaxrna.host.hsa.launch import Columns, Lanes
from jaxrna.host.hsa.tiles import Schedule, schedule
from jaxrna.host.hsa.traceback import trace_back
from jaxrna.host.hsa.trees import Trees, flatten
from jaxrna.host.method import CheckSizes, Method, Task
from jaxrna.host.ragged import Floats, Ints, cut
from jaxrna.host.runtime.dispatch import Devices
from jaxrna.host.runtime.memo import Memo
from jaxrna.records.alignment import Trace
from jaxrna.records.record import Record

# Unrelated pairs share a call up to this many bases: about where the unwanted part of their cross
# product costs as much as another call would.
_PAIRED_BASES = 4000
_SHARING_A_QUERY = 16  # such pairs waste nothing, so a call takes this many times more of them
_FILLING_BASES = 8_000_000_000  # as a product: some hundreds of full tiles


def trees_of(batch: Batch) -> Trees:
    """A batch's trees, which are flattened once."""
    return batch.memo("trees", lambda: flatten(batch))


def tiles_of(batch: Batch) -> Schedule:
    """The tiles of a whole batch, as a database holds them for the narrow schedule."""
    return batch.memo("tiles", lambda: schedule(trees_of(batch), launch.USUAL.lanes)[0])


def _some_trees(batch: Batch, chunk: slice) -> Trees:
    if chunk.stop - chunk.start == len(batch):
        return trees_of(batch)
    return trees_of(batch)[chunk] if "trees" in batch.memo else flatten(Batch(batch.records[chunk]))


class Hsa(Method):
    """Homeomorphic subtree alignment, as a pairwise method."""

    check_sizes = CheckSizes(queries=32, many=4096, few=512)

    stripe = 1024

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        rooted, ordered = settings.mode[0] == "R", settings.mode[1] == "O"
        self.grid = Grid(settings.costs, rooted, ordered, settings.scope == "local")

    def seconds(self, a: RnaSize, b: RnaSize, alone: bool = True) -> float:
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

    def check_pair(self, query: Record, target: Record) -> None:
        self.grid.check_range(len(query) + len(target))
        launch.check_pair(flatten(Batch([query])), flatten(Batch([target])), self.grid)

    def filling(self, bases: int) -> int:
        return _FILLING_BASES // bases

    def cross_tasks(self, queries: Batch, targets: Batch, devices: Devices) -> Iterator[Task]:
        many, few, swapped = self._sides(queries, targets)
        grid, counts = (
            self.grid,
            few.memo(
                ("counts", self.settings), lambda: launch.column_counts(trees_of(few), self.grid)
            ),
        )
        if devices:
            calls: Any = WideCalls(grid, counts, many.lengths, devices)
        else:
            stored = tiles_of(many) if "tiles" in many.memo else None
            calls = NarrowCalls(grid, counts, many.lengths, stored)

        def columns(group: slice) -> tuple[Any, Ints]:
            trees = trees_of(few)[group]
            return calls.columns(trees), grid.prune_all(trees.census)

        def block(chunk: slice, shared: Memo, group: slice) -> tuple[Any, Floats]:
            key = "columns", self.settings, calls.sizes, calls.width, group.start, group.stop
            first = shared(0, partial(calls.lanes, partial(_some_trees, many, chunk)))
            second, pruned = few.memo(key, partial(columns, group))
            made, results = calls.results(first, second)
            costs = made.net_costs(results) + pruned[:, None] + grid.prune_all(made.census)
            if grid.length_difference:
                apart = np.abs(few.lengths[group, None] - many.lengths[chunk])
                costs += grid.length_difference * apart
            scores = costs / -grid.scale
            return ((chunk, group), scores.T) if swapped else ((group, chunk), scores)

        for start in range(0, len(calls.chunks), calls.crew):
            some = [(chunk, Memo()) for chunk in calls.chunks[start:][: calls.crew]]
            yield from (partial(block, *chunk, group) for group in calls.groups for chunk in some)

    def pair_tasks(
        self, queries: Batch, targets: Batch, left: Ints, right: Ints, devices: Devices
    ) -> Iterator[Task]:
        order = np.lexsort((right, left))

        def some_pairs(chosen: Ints) -> tuple[Any, Floats]:
            first, i = np.unique(left[chosen], return_inverse=True)
            second, j = np.unique(right[chosen], return_inverse=True)
            return chosen, self.cross(queries.take(first), targets.take(second))[i, j]

        new = np.diff(left[order], prepend=-1) != 0
        bases = queries.lengths[left[order]] + targets.lengths[right[order]]
        for group in cut(np.where(new, bases, bases // _SHARING_A_QUERY), _PAIRED_BASES):
            yield partial(some_pairs, order[group])

    def compute_self_scores(self, batch: Batch) -> Floats:
        if not len(batch):
            return np.zeros(0)
        self.grid.check_range(2 * int(batch.lengths.max()))
        costs, proved = self_costs(trees_of(batch), self.grid)
        scores, rest = costs / -self.grid.scale, np.flatnonzero(~proved)
        scores[rest] = self.paired(batch, batch, rest, rest)
        return scores

    def trace(self, query: Record, target: Record) -> Trace:
        many, few, swapped = self._sides(Batch([query]), Batch([target]))
        sizes = launch.sizes_now()
        columns = Columns(trees_of(few), self.grid, sizes)
        made, places = schedule(trees_of(many), sizes.lanes, keep_all=True)
        filled = launch.fill(Lanes(made, sizes), columns)
        return trace_back(filled, trees_of(many), places, query, target, self.settings, swapped)


METHOD = Hsa

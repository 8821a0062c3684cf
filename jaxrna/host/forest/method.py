"""Forest alignment behind the common interface."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from jaxrna.alignment import Trace
from jaxrna.errors import InputError
from jaxrna.host.batch import UNKNOWN_PAIR, Batch, Memo
from jaxrna.host.effort import Size
from jaxrna.host.forest import launch
from jaxrna.host.forest.account import account
from jaxrna.host.forest.forests import Forests, flatten
from jaxrna.host.forest.grid import LABELS, Grid
from jaxrna.host.forest.launch import Pooled, Walked
from jaxrna.host.forest.optimum import best_units
from jaxrna.host.forest.traceback import trace_back
from jaxrna.host.method import Method, Task
from jaxrna.host.ragged import Floats, Ints, cut, expand
from jaxrna.kernels.forest import LETTERS
from jaxrna.record import Record
from jaxrna.settings import Settings


def forests_of(batch: Batch) -> Forests:
    return batch.memo("forests", lambda: flatten(batch))


def _widest(batch: Batch) -> Ints:
    forests = forests_of(batch)
    return np.maximum.reduceat(forests.degree, forests.root[:-1])


class Forest(Method):
    stripe, unit_pairs, decoys = 4, 1 << 13, 1000

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.grid, self.scope = Grid(settings.costs), settings.scope
        self.symmetric = self.scope != "small-in-large"
        if self.grid.distance and self.scope == "local":
            raise InputError("a distance has no local scope: two empty forests are always nearest")

    def seconds(self, a: Size, b: Size, alone: bool = True) -> float:
        return 7e-11 * (a.cubes * b.length + b.cubes * a.length + a.squares * b.squares / 2) + 5e-4

    def _tasks(self, walked: Batch, rows: Ints, pooled: Batch, columns: Ints) -> Iterator[Any]:
        """(row, some columns, a function that scores them), for every row and column."""
        widest = int(_widest(walked)[rows].max())
        forests = forests_of(pooled)
        positions = np.diff(forests.first[forests.root])[columns]
        # Tables grow with the squares of loop degrees; keep the usual ones to one shape.
        sizes = positions * np.maximum(1, _widest(pooled)[columns] / 40)
        budget = launch.pool_positions() * min(1, (70 / widest) ** 2)
        order = np.argsort(pooled.lengths[columns], kind="stable")

        def pool(chosen: Ints, dtype: Any) -> Pooled:
            return Pooled(flatten(pooled.take(columns[chosen])), self.grid, dtype)

        def score(row: int, chosen: Ints, pools: Memo) -> Floats:
            one = walked.take(np.array([row]))
            dtype = self.grid.dtype(one.lengths[0], pooled.lengths[columns[chosen[-1]]])
            first = Walked(flatten(one), self.grid, self.scope, keep_all=False)
            filled = launch.fill(first, pools(dtype, partial(pool, chosen, dtype)))
            return self.grid.scores(best_units(filled, self.scope))

        for group in cut(sizes[order], budget):
            pools = Memo()
            yield from (
                (row, order[group], partial(score, row, order[group], pools)) for row in rows
            )

    def cross_tasks(self, queries: Batch, targets: Batch) -> Iterator[Task]:
        swap = self.symmetric and queries.offsets[-1] > targets.offsets[-1]
        walked, pooled = (targets, queries) if swap else (queries, targets)
        # A forest with very wide loops takes smaller pools than the rest.
        widths = np.ceil(np.log2(np.maximum(_widest(walked) / 70, 1)))
        for rows in (np.flatnonzero(widths == width) for width in np.unique(widths)):
            for row, chosen, score in self._tasks(walked, rows, pooled, np.arange(len(pooled))):
                yield partial(_placed, (chosen, row) if swap else (row, chosen), score)

    def pair_tasks(self, queries: Batch, targets: Batch, left: Ints, right: Ints) -> Iterator[Task]:
        order = np.argsort(left, kind="stable")
        for same in np.split(order, np.flatnonzero(np.diff(left[order])) + 1):
            query, others = queries.take(left[same[:1]]), targets.take(right[same])
            for _, chosen, score in self._tasks(query, np.array([0]), others, np.arange(len(same))):
                yield partial(_placed, same[chosen], score)

    def measure(self, batch: Batch) -> Floats:
        if not len(batch):
            return np.zeros(0)
        forests, grid = forests_of(batch), self.grid
        if grid.distance:
            return grid.scores(grid.deletions(forests))
        units, proved = self._diagonal(forests)
        scores, rest = grid.scores(units), np.flatnonzero(~proved)
        scores[rest] = self.paired(batch, batch, rest, rest)
        return scores

    def _diagonal(self, forests: Forests) -> tuple[Ints, Ints]:
        """Each forest's score when all nodes match themselves, and whether nothing can beat it.

        It is optimal if no two labels gain more together than the mean of each with itself, and
        every node prefers its own match both to an indel and, for the local scopes, to nothing.
        """
        grid, own = self.grid, self.grid.gain.diagonal()
        record = expand(np.diff(forests.first[forests.root]))[0]
        counts = np.zeros((len(forests.root) - 1, LABELS + 1), np.int64)
        np.add.at(counts, (record, forests.label), 1)
        counts, present = counts[:, :-1], counts[:, :-1] > 0
        bad = 2 * grid.gain[:, :-1] > own[:, None] + own
        deleted = np.repeat([grid.base_indel, grid.pair_indel], [LETTERS, UNKNOWN_PAIR + 1])
        weak = (own < 0) | ((own + 2 * deleted < 0) & (self.scope != "global"))
        proved = ~(present @ bad & present).any(axis=1) & ~(present & weak).any(axis=1)
        gains = counts @ own
        if grid.joint:
            # A P node's gain stands in for its bases', unless deleting it on both sides is better.
            pairs = np.flatnonzero(forests.below >= 0)
            loops = forests.below[pairs]
            bases = sum(
                own[forests.label[k]] for k in (forests.first[loops], forests.first[loops + 1] - 2)
            )
            np.subtract.at(gains, record[pairs], bases)
            spare = own[forests.label[pairs]] - bases
            if self.scope == "global":
                np.subtract.at(gains, record[pairs], np.minimum(spare, 0))
            else:
                proved[record[pairs][spare < max(0, -2 * grid.pair_indel)]] = False
        return gains + 2 * grid.deletions(forests), proved

    def trace(self, query: Record, target: Record, used: tuple[Ints, Ints] | None = None) -> Trace:
        """`used` marks bases of each record that a local alignment must avoid."""
        swap = self.symmetric and len(query) > len(target)
        order = -1 if swap else 1
        first, second = [flatten(Batch([record])) for record in (query, target)][::order]
        masks = used[::order] if used else (None, None)
        walked = Walked(first, self.grid, self.scope, True, masks[0])
        pooled = Pooled(second, self.grid, self.grid.dtype(len(query), len(target)), masks[1])
        filled = launch.fill(walked, pooled)
        score = float(self.grid.scores(best_units(filled, self.scope))[0])
        path = trace_back(filled, self.scope)
        return account(path, (first, second), (query, target), self.settings, score, swap)


def _placed(index: Any, score: Any) -> tuple[Any, Floats]:
    return index, score()


METHOD = Forest

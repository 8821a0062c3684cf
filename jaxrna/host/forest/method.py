"""Forest alignment behind the common interface."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from jaxrna.costs.settings import Settings
from jaxrna.errors import InputError
from jaxrna.host.batch import UNKNOWN_PAIR, Batch
from jaxrna.host.effort import RnaSize
from jaxrna.host.forest import launch, wide
from jaxrna.host.forest.account import account
from jaxrna.host.forest.forests import Forests, flatten
from jaxrna.host.forest.grid import LABELS, Grid
from jaxrna.host.forest.launch import Blocked
from jaxrna.host.forest.optimum import best_units
from jaxrna.host.forest.sides import Walked
from jaxrna.host.forest.traceback import trace_back
from jaxrna.host.forest.wide import Spread
from jaxrna.host.method import CheckSizes, Method, Task
from jaxrna.host.ragged import Floats, Ints, capacity, cut, expand
from jaxrna.host.runtime.dispatch import Devices
from jaxrna.host.runtime.memo import Memo
from jaxrna.kernels.forest import LETTERS
from jaxrna.records.alignment import Trace
from jaxrna.records.record import Record

_USUAL_WALKED, _USUAL_POOLED = 70, 40  # degrees up to which a pool's tables have the usual shape
_FILLING_BASES = 600_000  # each query is walked alone


def forests_of(batch: Batch) -> Forests:
    """A batch's forests, which are flattened once."""
    return batch.memo("forests", lambda: flatten(batch))


def _widest(batch: Batch) -> Ints:
    forests = forests_of(batch)
    return np.maximum.reduceat(forests.degree, forests.root[:-1])


class Forest(Method):
    """Forest alignment, as a pairwise method."""

    stripe, unit_pairs, decoys = 4, 1 << 13, 1000
    check_sizes = CheckSizes(queries=1, many=2048, few=64)

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.grid, self.scope = Grid(settings.costs), settings.scope
        self.symmetric = self.scope != "small-in-large"
        if self.grid.distance and self.scope == "local":
            raise InputError("a distance has no local scope: two empty forests are always nearest")

    def seconds(self, a: RnaSize, b: RnaSize, alone: bool = True) -> float:
        terms = a.cubes * b.length + b.cubes * a.length + a.squares * b.squares / 2
        return 7e-11 * terms * min(self.grid.states, 2) + 5e-4

    def check_pair(self, query: Record, target: Record) -> None:
        first, second = (flatten(Batch([record])) for record in (query, target))
        pooled = Blocked(second, self.grid, self.grid.dtype(len(query), len(target)))
        launch.checked_sizes(Walked(first, self.grid, self.scope, keep_all=False), pooled)

    def filling(self, bases: int) -> int:
        return _FILLING_BASES

    def _pools(self, widest: int, pooled: Batch, itemsize: int, devices: Devices) -> Iterator[Ints]:
        """The forests of each call, against walked forests whose loops are up to this wide."""
        forests, order = forests_of(pooled), np.argsort(pooled.lengths, kind="stable")
        if devices:
            degree = wide.degree_class(widest)
            sizes, budget = wide.shares(forests, degree, self.grid.states, itemsize, devices), 1.0
        else:
            # Tables grow with the squares of loop degrees; keep the usual ones to one shape.
            positions = np.diff(forests.first[forests.root])
            sizes = positions * np.maximum(1, _widest(pooled) / _USUAL_POOLED)
            budget = launch.pool_positions() * min(1, (_USUAL_WALKED / widest) ** 2)
        return (order[group] for group in cut(sizes[order], budget))

    def _tasks(self, walked: Batch, rows: Ints, pooled: Batch, devices: Devices) -> Iterator[Any]:
        """(row, some columns, a function that scores them), for every row and column."""
        longest, widest = int(walked.lengths[rows].max()), int(_widest(walked)[rows].max())

        def pool(chosen: Ints, dtype: Any) -> Any:
            return (Spread if devices else Blocked)(flatten(pooled.take(chosen)), self.grid, dtype)

        def score(row: int, chosen: Ints, pools: Memo) -> Floats:
            one = walked.take(np.array([row]))
            dtype = self.grid.dtype(one.lengths[0], pooled.lengths[chosen[-1]])
            first = Walked(flatten(one), self.grid, self.scope, keep_all=False)
            second = pools(dtype, partial(pool, chosen, dtype))
            if devices:
                return self.grid.scores(wide.best_units(first, second, self.scope, devices))
            return self.grid.scores(best_units(launch.fill(first, second), self.scope))

        itemsize = self.grid.dtype(longest, pooled.lengths.max()).itemsize
        for chosen in self._pools(widest, pooled, itemsize, devices):
            pools = Memo()
            yield from ((row, chosen, partial(score, row, chosen, pools)) for row in rows)

    def cross_tasks(self, queries: Batch, targets: Batch, devices: Devices) -> Iterator[Task]:
        swap = self.symmetric and queries.offsets[-1] > targets.offsets[-1]
        walked, pooled = (targets, queries) if swap else (queries, targets)
        # A forest with very wide loops takes smaller pools than the rest.
        classes = np.array(
            [
                wide.degree_class(widest) if devices else capacity(widest, _USUAL_WALKED, 2)
                for widest in _widest(walked).tolist()
            ]
        )
        for rows in (np.flatnonzero(classes == one) for one in np.unique(classes)):
            for row, chosen, score in self._tasks(walked, rows, pooled, devices):
                yield partial(_placed, (chosen, row) if swap else (row, chosen), score)

    def pair_tasks(
        self, queries: Batch, targets: Batch, left: Ints, right: Ints, devices: Devices
    ) -> Iterator[Task]:
        order = np.argsort(left, kind="stable")
        for same in np.split(order, np.flatnonzero(np.diff(left[order])) + 1):
            query, others = queries.take(left[same[:1]]), targets.take(right[same])
            for _, chosen, score in self._tasks(query, np.array([0]), others, devices):
                yield partial(_placed, same[chosen], score)

    def compute_self_scores(self, batch: Batch) -> Floats:
        if not len(batch):
            return np.zeros(0)
        forests, grid = forests_of(batch), self.grid
        if grid.distance:
            first_roots = forests.first[forests.root[:-1]]
            return grid.scores(grid.deletions(forests) + grid.opening(forests)[first_roots])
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
        proved &= max(grid.openings) <= 0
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
            if self.scope == "global" and grid.states == 1:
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
        pooled = Blocked(second, self.grid, self.grid.dtype(len(query), len(target)), masks[1])
        filled = launch.fill(walked, pooled)
        score = float(self.grid.scores(best_units(filled, self.scope))[0])
        path = trace_back(filled, self.scope)
        return account(path, (first, second), (query, target), self.settings, score, swap)


def _placed(index: Any, score: Any) -> tuple[Any, Floats]:
    return index, score()


METHOD = Forest

"""The alignment of crossing structures behind the common interface."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from jaxrna.costs.crossing import DETAILED_MATCHES
from jaxrna.costs.settings import Settings
from jaxrna.errors import InputError
from jaxrna.host.batch import Batch
from jaxrna.host.consensus import shared_pairs, within
from jaxrna.host.crossing import wide
from jaxrna.host.crossing.diagonal import self_cost
from jaxrna.host.crossing.instance import Instance, check_size
from jaxrna.host.crossing.launch import Layout, most_bytes
from jaxrna.host.crossing.scheme import Annotated, Scheme
from jaxrna.host.crossing.solvers import solver_for
from jaxrna.host.crossing.sparse import table_bytes
from jaxrna.host.crossing.traceback import trace_back
from jaxrna.host.effort import RnaSize
from jaxrna.host.ensembles import is_bare, with_entries
from jaxrna.host.folding.probabilities import as_entries, probabilities
from jaxrna.host.matches import launch as matches
from jaxrna.host.matches.sites import certain
from jaxrna.host.method import WORTH_A_DEVICE, CheckSizes, Method, Task
from jaxrna.host.ragged import Floats, Ints, cut
from jaxrna.host.runtime import memory
from jaxrna.host.runtime.device_choice import devices_for
from jaxrna.host.runtime.dispatch import Devices
from jaxrna.records.alignment import Trace, gapped_rows
from jaxrna.records.record import (
    PairProbability,
    Record,
    pairs_of,
    predict_structures,
    restructured,
    structure_of,
    with_breaks,
)

_FILLING_BASES = 30_000  # against one query, they have some hundred thousand cells
_LISTED_PAIRS = 1 << 13  # at a time, with their match probabilities
_FILLING_PAIRS = 1000  # where they share no query, and their streams differ in length

Sides = tuple[Annotated, Annotated]


class Crossing(Method):
    """The alignment of crossing structures, as a pairwise method."""

    stripe, unit_pairs, decoys = 1, 1 << 10, 300
    check_sizes = CheckSizes(queries=1, many=128, few=16)

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.scheme, self.symmetric = Scheme(settings.costs), settings.scope != "small-in-large"
        if self.distance and settings.scope in ("local", "overlap"):
            why = "two empty fragments are always nearest"
            raise InputError(f"a distance has no {settings.scope} scope: {why}")

    def seconds(self, a: RnaSize, b: RnaSize, alone: bool = True) -> float:
        a_cell = 3e-11 * a.arcs * b.arcs + 7e-7 * self.scheme.uses_matches
        return a.length * b.length * a_cell + 3e-3

    def prepare(self, records: Sequence[Record]) -> list[Record]:
        """Give bare sequences their pair probabilities."""
        bare = [with_breaks(record.sequence, record) for record in records if is_bare(record)]
        found = map(as_entries, probabilities(bare, self.scheme.threshold))
        return [with_entries(r, next(found)) if is_bare(r) else r for r in records]

    def annotated(self, batch: Batch) -> list[Annotated]:
        def entries(record: Record) -> Sequence[PairProbability]:
            if record.probabilities is None:
                return [(i, j, 1.0) for i, j in pairs_of(record)]
            return [entry for entry in record.probabilities if entry[2] >= self.scheme.threshold]

        def make() -> list[Annotated]:
            return [Annotated(record, entries(record)) for record in batch.records]

        return batch.memo(("arcs", self.scheme.threshold), make)

    @property
    def _match_model(self) -> matches.MatchModel:
        return matches.MatchModel(
            self.settings.costs.options[DETAILED_MATCHES], self.settings.scope != "global"
        )

    def _percents(self, pairs: Sequence[Sides], devices: Devices = ()) -> Sequence[Ints | None]:
        if not self.scheme.uses_matches:
            return [None] * len(pairs)
        return matches.percents([(a.sites, b.sites) for a, b in pairs], devices, self._match_model)

    def _instance(self, a: Annotated, b: Annotated) -> tuple[Instance, Ints | None]:
        check_size(a.arcs, b.arcs)
        is_own = a is b and self.scheme.uses_matches
        percents = certain(len(a.record)) if is_own else self._percents([(a, b)])[0]
        return self.scheme.instance(a, b, percents, self.settings.scope), percents

    def _score(self, index: Any, a: Annotated, b: Annotated) -> tuple[Any, Floats]:
        solver = solver_for(self._instance(a, b)[0], self.settings.path, traceback=False)
        return index, self.scheme.scores(solver.solve())

    def _score_together(
        self, index: Any, given: list[tuple[Sides, Ints | None]], devices: Devices
    ) -> tuple[Any, Floats]:
        instances = [self.scheme.instance(*pair, x, self.settings.scope) for pair, x in given]
        return index, self.scheme.scores(wide.solve(instances, devices))

    def _least_bytes(self, n: int, m: int) -> int:
        """Of the steps whose memory depends on the lengths alone."""
        is_sparse = self.settings.path == "sparse" or self.settings.scope != "global"
        for_matches = matches.needed_bytes(self._match_model, n, m) * self.scheme.uses_matches
        return max(for_matches, table_bytes(n, m) * is_sparse)

    def check_pair(self, query: Record, target: Record) -> None:
        a, b = (side.arcs for side in self.annotated(Batch([query, target])))
        check_size(a, b)
        memory.require(
            self._least_bytes(a.length, b.length), f"aligning {a.length:,} with {b.length:,} nt"
        )
        if not self.surely_fits(query, target) and self.settings.scope == "global":
            Layout((a, b), self.settings.path, self.scheme.half_open, np.dtype(np.int16), False)

    def surely_fits(self, query: Record, target: Record) -> bool:
        a, b = (side.arcs for side in self.annotated(Batch([query, target])))
        most = max(most_bytes(a, b), self._least_bytes(a.length, b.length))
        return self.settings.path != "staged" and most <= memory.available()

    def filling(self, bases: int) -> int:
        return _FILLING_BASES

    def devices_for_pairs(self, count: int) -> Devices:
        return devices_for(self.check, count >= WORTH_A_DEVICE * _FILLING_PAIRS)

    def _tasks(
        self, first: Batch, second: Batch, left: Ints, right: Ints, index: Ints, devices: Devices
    ) -> Iterator[Task]:
        """Pair k's score goes to `index[:, k]`."""
        a, b = self.annotated(first), self.annotated(second)
        pairs = [(a[i], b[j]) for i, j in zip(left.tolist(), right.tolist(), strict=True)]
        room = (
            memory.on_devices(devices)
            if devices and self.settings.path in ("auto", "general")
            else 0
        )
        together = np.array([room and wide.fits(x.arcs, y.arcs, room) for x, y in pairs], bool)
        chosen = np.flatnonzero(together)
        percents = self._percents([pairs[k] for k in chosen], devices)
        for group in wide.groups([(pairs[k][0].arcs, pairs[k][1].arcs) for k in chosen], room):
            some = [(pairs[chosen[k]], percents[k]) for k in group]
            yield partial(self._score_together, tuple(index[:, chosen[group]]), some, devices)
        for k in np.flatnonzero(~together):
            yield partial(self._score, tuple(index[:, k]), *pairs[k])

    def cross_tasks(self, queries: Batch, targets: Batch, devices: Devices) -> Iterator[Task]:
        # The pairs of a wide call then share their first RNA, and end together.
        swap = self.symmetric and len(queries) > len(targets)
        few, many = (targets, queries) if swap else (queries, targets)
        for some in cut(np.full(len(few), len(many)), _LISTED_PAIRS):
            left, right = np.mgrid[some, : len(many)].reshape(2, -1)
            index = np.stack([right, left] if swap else [left, right])
            yield from self._tasks(few, many, left, right, index, devices)

    def pair_tasks(
        self, queries: Batch, targets: Batch, left: Ints, right: Ints, devices: Devices
    ) -> Iterator[Task]:
        return self._tasks(queries, targets, left, right, np.arange(len(left))[None], devices)

    def compute_self_scores(self, batch: Batch) -> Floats:
        sides = self.annotated(batch)
        if self.distance:
            return self.scheme.scores(np.array([*map(self.scheme.deletion, sides)]))
        costs = [self_cost(self._instance(side, side)[0]) for side in sides]
        scores = self.scheme.scores(np.array([cost or 0 for cost in costs]))
        rest = np.flatnonzero([cost is None for cost in costs])
        scores[rest] = self.paired(batch, batch, rest, rest)
        return scores

    def choose(self, queries: list[Record], targets: list[Record]) -> tuple[Record, Record]:
        """A set of structures becomes one record with all their arcs, weighted by frequency."""

        def merged(records: list[Record]) -> Record:
            if len(records) == 1:
                return records[0]
            predict_structures(records)
            counts = Counter(pair for record in records for pair in pairs_of(record))
            shares = (
                (*pair, max(n / len(records), self.scheme.threshold)) for pair, n in counts.items()
            )
            return restructured(records[0], structure_of(records[0]), sorted(shares))

        query, target = self.prepare([merged(queries), merged(targets)])
        return query, target

    def align(self, query: Record, target: Record) -> Trace:
        both = Batch([query, target])  # so that their arcs are listed once
        return self.with_relative(self._trace(both), both)

    def trace(self, query: Record, target: Record) -> Trace:
        return self._trace(Batch([query, target]))

    def _trace(self, both: Batch) -> Trace:
        predict_structures(both.records)  # for a dot plot that came without a structure
        (query, target), (a, b) = both.records, self.annotated(both)
        (instance, percents), records = self._instance(a, b), (query, target)
        solver = solver_for(instance, self.settings.path, traceback=True)
        score, path = float(self.scheme.scores(solver.solve())), trace_back(solver)
        features = self.scheme.features(a, b, path, percents)
        pairs = sorted((a.arcs.ends(p), b.arcs.ends(q)) for p, q in path.arcs)
        bases = sorted(path.bases + [ends for both in pairs for ends in zip(*both, strict=True)])
        structures = within(query, path.spans[0]), within(target, path.spans[1])
        rows = gapped_rows(records, path.spans, structures, bases, shared_pairs(records, bases))
        details: dict[str, Any] = {"path": solver.path, "arcs": [a.arcs.root, b.arcs.root]}
        if solver.path == "staged":
            details["d"] = solver.first.d
        if query.probabilities is not None or target.probabilities is not None:
            details["probability_threshold"] = self.scheme.threshold
        found = score, tuple(bases), features
        return Trace(
            query, target, self.settings, *found, rows=rows, pairs=tuple(pairs), details=details
        )


METHOD = Crossing

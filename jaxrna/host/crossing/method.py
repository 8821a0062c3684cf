"""The alignment of crossing structures behind the common interface."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from jaxrna.alignment import Trace
from jaxrna.host.batch import Batch
from jaxrna.host.crossing.diagonal import self_cost
from jaxrna.host.crossing.launch import Instance, Solver
from jaxrna.host.crossing.scheme import Annotated, Scheme
from jaxrna.host.crossing.traceback import trace_back
from jaxrna.host.effort import Size
from jaxrna.host.ensembles import is_bare, with_entries
from jaxrna.host.folding.probabilities import as_entries, probabilities
from jaxrna.host.method import Method, Task
from jaxrna.host.ragged import Floats, Ints
from jaxrna.host.rows import gapped_rows
from jaxrna.record import (
    PairProbability,
    Record,
    pairs_of,
    predict_structures,
    restructured,
    structure_of,
    with_breaks,
)
from jaxrna.settings import Settings


class Crossing(Method):
    stripe, unit_pairs, decoys = 1, 1 << 10, 300

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.scheme = Scheme(settings.costs)

    def seconds(self, a: Size, b: Size, alone: bool = True) -> float:
        return 3e-11 * a.length * b.length * a.arcs * b.arcs + 3e-3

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

    def _score(self, index: Any, a: Annotated, b: Annotated) -> tuple[Any, Floats]:
        solver = Solver(self.scheme.instance(a, b), self.settings.path, traceback=False)
        return index, self.scheme.scores(solver.solve())

    def cross_tasks(self, queries: Batch, targets: Batch) -> Iterator[Task]:
        first, second = self.annotated(queries), self.annotated(targets)
        for i, j in np.ndindex(len(first), len(second)):
            yield partial(self._score, (i, j), first[i], second[j])

    def pair_tasks(self, queries: Batch, targets: Batch, left: Ints, right: Ints) -> Iterator[Task]:
        first, second = self.annotated(queries), self.annotated(targets)
        for k, (i, j) in enumerate(zip(left, right, strict=True)):
            yield partial(self._score, k, first[i], second[j])

    def measure(self, batch: Batch) -> Floats:
        sides = self.annotated(batch)
        if self.distance:
            return self.scheme.scores(np.array([*map(self.scheme.deletion, sides)]))
        costs = [self_cost(self.scheme.instance(side, side)) for side in sides]
        scores = self.scheme.scores(np.array([cost or 0 for cost in costs]))
        rest = np.flatnonzero([cost is None for cost in costs])
        scores[rest] = self.paired(batch, batch, rest, rest)
        return scores

    def choose(self, queries: list[Record], targets: list[Record]) -> tuple[Record, Record]:
        """A set of structures becomes one record with all their arcs, weighted by frequency."""

        def merged(records: list[Record]) -> Record:
            if len(records) == 1:
                return self.prepare(records)[0]
            predict_structures(records)
            counts = Counter(pair for record in records for pair in pairs_of(record))
            shares = (
                (*pair, max(n / len(records), self.scheme.threshold)) for pair, n in counts.items()
            )
            return restructured(records[0], structure_of(records[0]), sorted(shares))

        return merged(queries), merged(targets)

    def trace(self, query: Record, target: Record) -> Trace:
        predict_structures([query, target])  # for a dot plot that came without a structure
        a, b = self.annotated(Batch([query, target]))
        return self.trace_instance(a, b, self.scheme.instance(a, b))

    def trace_instance(self, a: Annotated, b: Annotated, instance: Instance) -> Trace:
        solver = Solver(instance, self.settings.path, traceback=True)
        score = float(self.scheme.scores(solver.solve()))
        bases, arcs = trace_back(solver)
        features = self.scheme.features(a, b, bases, arcs)
        pairs = sorted((a.arcs.ends(p), b.arcs.ends(q)) for p, q in arcs)
        bases = sorted(bases + [ends for both in pairs for ends in zip(*both, strict=True)])
        records = query, target = a.record, b.record
        spans, structures = (
            (range(len(query)), range(len(target))),
            (structure_of(query), structure_of(target)),
        )
        rows = gapped_rows(records, spans, structures, bases, [first for first, _ in pairs])
        details: dict[str, Any] = {"path": solver.plan.path, "arcs": [a.arcs.root, b.arcs.root]}
        if solver.plan.path == "staged":
            details["d"] = solver.plan.first.d
        if query.probabilities is not None or target.probabilities is not None:
            details["probability_threshold"] = self.scheme.threshold
        found = score, tuple(bases), features
        return Trace(
            query, target, self.settings, *found, rows=rows, pairs=tuple(pairs), details=details
        )


METHOD = Crossing

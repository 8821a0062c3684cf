"""What follows a scan, for the kept hits alone: a second method's scores, and alignments."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import groupby, islice

import numpy as np

from jaxrna.api.pairwise import finished
from jaxrna.host import workers
from jaxrna.host.batch import Batch
from jaxrna.host.method import method_for
from jaxrna.record import Record
from jaxrna.scan.hits import Hit, Keyed
from jaxrna.scan.scan import Scan

_AT_A_TIME = 1024


class Refiner:
    def __init__(self, scan: Scan) -> None:
        self.scan, self.engine = scan, method_for(scan.search.rescore or scan.search.settings)
        self.queries = self._prepared(scan.queries)

    def _prepared(self, records: list[Record]) -> list[Record]:
        if self.scan.search.rescore and self.engine.settings.method == "crossing":
            # The ensemble is there to make up for a single structure that may be wrong.
            records = [
                r
                if r.probabilities
                else Record(r.name, r.sequence, family=r.family, breaks=r.breaks)
                for r in records
            ]
        return self.engine.prepare(records)

    def _with_targets(
        self, hits: Iterable[Keyed]
    ) -> Iterator[tuple[list[Keyed], list[Record], list[int]]]:
        """Some hits, their distinct targets, and each hit's place among those."""
        hits = iter(hits)
        while some := list(islice(hits, _AT_A_TIME)):
            distinct, places = np.unique([hit.target_index for _, hit in some], return_inverse=True)
            yield some, self._prepared(self.scan.targets.records(distinct)), places.tolist()

    def rescored(self, hits: Iterable[Keyed]) -> Iterator[Keyed]:
        engine, queries = self.engine, Batch(self.queries)
        for some, records, places in self._with_targets(hits):
            targets, right = Batch(records), np.array(places)
            left = np.array([hit.query_index for _, hit in some])
            scores = engine.paired(queries, targets, left, right)
            own = engine.yardsticks(queries)[left], engine.yardsticks(targets)[right]
            both = scores.tolist(), engine.relative(scores, *own).tolist()
            for (key, hit), score, relative in zip(some, *both, strict=True):
                yield key, replace(hit, score=score, relative=relative)

    def reranked(self, hits: Iterable[Keyed]) -> Iterator[Keyed]:
        for _, some in groupby(hits, lambda found: found[1].query_index):
            ranked = sorted(some, key=lambda found: (-found[1].relative, found[1].target_index))
            for rank, (key, hit) in enumerate(ranked[: self.scan.search.top], 1):
                yield key, replace(hit, rank=rank)

    def aligned(self, hits: Iterable[Keyed]) -> Iterator[Keyed]:
        def one(key: float, hit: Hit, target: Record) -> Keyed:
            trace = self.engine.trace(self.queries[hit.query_index], target)
            return key, replace(hit, alignment=finished(self.engine, trace))

        for some, records, places in self._with_targets(hits):
            yield from workers.run(
                partial(one, *hit, records[k]) for hit, k in zip(some, places, strict=True)
            )

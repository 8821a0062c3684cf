"""Local hits that share no base, among several foldings of two RNAs."""

import heapq
from collections.abc import Iterator

import numpy as np

from jaxrna.host.batch import Batch
from jaxrna.host.forest.method import Forest
from jaxrna.records.alignment import Trace
from jaxrna.records.record import Record


def disjoint_hits(engine: Forest, queries: list[Record], targets: list[Record]) -> Iterator[Trace]:
    """Local alignments that share no base, best first.

    Using up bases only lowers a score, so an earlier score is a bound.
    """
    used = np.zeros(len(queries[0]), bool), np.zeros(len(targets[0]), bool)
    bounds = engine.cross(Batch(queries), Batch(targets))
    heap = [(-float(score), (i, j)) for (i, j), score in np.ndenumerate(bounds)]
    heapq.heapify(heap)
    while heap[0][0] < 0:
        bound, (i, j) = heap[0]
        trace = engine.trace(queries[i], targets[j], used)
        heapq.heapreplace(heap, (-trace.score, (i, j)))
        if trace.rows and trace.score == -bound:
            for mask, span in zip(used, trace.rows.spans, strict=True):
                mask[span.start : span.stop] = True
            yield trace

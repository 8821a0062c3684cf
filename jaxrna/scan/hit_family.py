"""A query and its hits as one alignment."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

import numpy as np

from jaxrna.host.multiple import family
from jaxrna.host.multiple.merging import UNPLACED
from jaxrna.io.reports import multiple_rows
from jaxrna.records.alignment import Trace
from jaxrna.records.multiple import Columns
from jaxrna.records.record import Record
from jaxrna.scan.hits import Hit, trace_of

_LONGEST_UNASKED = 500  # nt: a family of longer RNAs could take more time than the search


def query_with_hits(hits: Sequence[Hit]) -> Columns:
    """The hits are of one query, and have been aligned."""
    traces, rows = [*map(trace_of, hits)], []
    for hit, trace in zip(hits, traces, strict=True):
        assert trace.rows
        span, partners = trace.rows.spans[1], np.full(len(trace.target), UNPLACED)
        partners[[j for _, j in trace.bases]] = [i for i, _ in trace.bases]
        start, end = (hit.target_start, hit.target_end)[:: -1 if hit.strand == "-" else 1]
        sequence = trace.target.sequence[span.start : span.stop]
        record = Record(f"{hit.target}/{start}-{end}", sequence, description=hit.description)
        rows.append((record, partners[span.start : span.stop]))
    return family.around(traces[0].query, rows)


def matched_part(trace: Trace) -> Record:
    """The target, or under another scope than global its aligned stretch."""
    target, places = trace.target, [j for _, j in trace.bases]
    if trace.settings.scope == "global" or not places:
        return target
    return Record(target.name, target.sequence[min(places) : max(places) + 1])


def quick_family(hits: Sequence[Hit], placed: bool) -> Columns | None:
    """The hits of `search`, which are not `placed`, need not keep the order of the bases."""
    traces = [*map(trace_of, hits)]
    records = [traces[0].query, *map(matched_part, traces)]
    if max(map(len, records)) > _LONGEST_UNASKED:
        return None
    return query_with_hits(hits) if placed else family.aligned(records, None)


def hits_as_stockholm(hits: Iterable[Hit]) -> Iterator[str]:
    """An alignment for each query that has hits, which must have been aligned."""
    for _, group in groupby(hits, lambda hit: hit.query_index):
        columns = query_with_hits([*group])
        yield multiple_rows.as_stockholm(columns, "the query and its hits, by jaxrna homologs")

"""Hits aligned anew: each with its query, or all together."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from jaxrna.costs import preset
from jaxrna.costs.settings import Settings
from jaxrna.host.ensembles import with_entries
from jaxrna.host.method import method_for
from jaxrna.host.multiple import family
from jaxrna.host.multiple.merging import UNPLACED
from jaxrna.io.reports import multiple_rows
from jaxrna.methods import CROSSING
from jaxrna.records.alignment import Trace
from jaxrna.records.multiple import Columns
from jaxrna.records.record import Record
from jaxrna.scan.hits import Hit, trace_of

_MOST = 0.7  # of a query: a hit that spans so much is aligned anew
_MARGIN = 5  # since the scan may have misplaced the ends
_LONGEST_CROSSING = 300  # nt: a fifth of a second
_LONGEST_UNASKED = 500  # nt: a family of longer RNAs could take more time than the search


def _stretch(target: Record, span: range, name: str = "", description: str = "") -> Record:
    inside = (x for x in target.probabilities or () if x[0] in span and x[1] in span)
    return Record(
        name,
        target.sequence[span.start : span.stop],
        "." * len(span),
        probabilities=[(i - span.start, j - span.start, p) for i, j, p in inside],
        description=description,
    )


def _spans(trace: Trace) -> tuple[range, range | None]:
    """The hit in its target; and, if it is to be aligned anew, with room for the whole query."""
    assert trace.rows
    (own, span), length = trace.rows.spans, len(trace.query)
    if len(own) < _MOST * length or max(length, len(span)) > family.MAX_LENGTH:
        return span, None
    stop = min(span.stop + length - own.stop + _MARGIN, len(trace.target))
    return span, range(max(span.start - own.start - _MARGIN, 0), stop)


def query_with_hits(hits: Sequence[Hit]) -> Columns:
    """The hits are of one query, and have been aligned."""
    traces = [*map(trace_of, hits)]
    spans, rows = [*map(_spans, traces)], []
    widened = [_stretch(x.target, wide) for x, (_, wide) in zip(traces, spans, strict=True) if wide]
    anew = family.partners_in(traces[0].query, widened)
    for hit, trace, (span, wide) in zip(hits, traces, spans, strict=True):
        partners = np.full(len(trace.target), UNPLACED)
        if wide:
            partners[wide.start : wide.stop] = next(anew)
        else:
            partners[[j for _, j in trace.bases]] = [i for i, _ in trace.bases]
        start, end = (hit.target_start, hit.target_end)[:: -1 if hit.strand == "-" else 1]
        record = _stretch(trace.target, span, f"{hit.target}/{start}-{end}", hit.description)
        rows.append((record, partners[span.start : span.stop]))
    return family.around(traces[0].query, rows)


def realigned(hit: Hit) -> Hit:
    """For people to look at. The scan aligns base by base, and so may shift one side of a helix."""
    trace = trace_of(hit)
    target, wide = trace.target, _spans(trace)[1]
    if not wide or max(len(trace.query), len(wide)) > _LONGEST_CROSSING:
        return hit
    if len(wide) < len(target):
        part = _stretch(target, wide, f"{target.name}/{wide.start + 1}-{wide.stop}")
        target = with_entries(part, part.probabilities or ())
    engine = method_for(Settings(preset(CROSSING.name), "RO", "global"))
    return replace(hit, alignment=engine.with_relative(engine.trace(trace.query, target)))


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

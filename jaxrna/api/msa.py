"""Multiple alignments: of a family, and of a query's hits."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from jaxrna.api.inputs import CostsLike, Records, as_records, as_settings, note_pseudoknots
from jaxrna.draw import multiple as picture
from jaxrna.draw.canvas import Canvas
from jaxrna.errors import InputError, LimitError
from jaxrna.host.method import Method, method_for
from jaxrna.host.multiple import family
from jaxrna.host.multiple.merging import UNPLACED
from jaxrna.io.reports import multiple_rows
from jaxrna.records.alignment import Trace
from jaxrna.records.multiple import Columns
from jaxrna.records.record import Record
from jaxrna.scan.hits import Hit
from jaxrna.system.progress import Progress
from jaxrna.views.pictures import Pictured
from jaxrna.views.rendering import PICTURES, render_picture

MAX_RECORDS, MAX_LENGTH = 20_000, 2_000
_MOST = 0.7  # of a query: a hit that spans so much is aligned anew
_MARGIN = 5  # since the scan may have misplaced the ends
FORMATS = (*multiple_rows.FORMATS, *PICTURES)


@dataclass(frozen=True, repr=False)
class MultipleAlignment(Columns, Pictured):
    """Rows with their consensus structure. `str()` gives it as Stockholm."""

    def to_dict(self) -> dict[str, Any]:
        """What `jaxrna msa --format json` prints. Its columns count from 1."""
        return multiple_rows.as_dict(self)

    def format(self, name: str) -> str:
        """As `jaxrna msa --format` prints it."""
        if name in ("png", "pdf"):
            raise InputError(f"{name} is not text; use save_picture")
        return rendered(self, name).decode()

    def _canvas(self) -> Canvas:
        return picture.draw(self)

    def __str__(self) -> str:
        return multiple_rows.as_stockholm(self)

    def __repr__(self) -> str:
        return f"<MultipleAlignment of {len(self.rows)} RNAs in {len(self.consensus)} columns>"


def rendered(columns: Columns, form: str) -> bytes:
    if form not in FORMATS:
        raise InputError(f"unknown format {form!r}; choose from {', '.join(FORMATS)}")
    if form in PICTURES:
        return render_picture(picture.draw(columns), form)
    return multiple_rows.FORMATS[form](columns).encode()


def check_records(records: Sequence[Record]) -> None:
    if not records:
        raise InputError("there are no RNAs to align")
    if len(records) > MAX_RECORDS:
        raise LimitError(f"msa takes up to {MAX_RECORDS:,} RNAs, not {len(records):,}")
    if len(longest := max(records, key=len)) > MAX_LENGTH:
        raise LimitError(f"{longest.name} has {len(longest):,} nt, and msa takes {MAX_LENGTH:,}")


def pair_engine(method: str | None, costs: CostsLike) -> Method | None:
    """None stands for match probabilities. An HSA must keep the order of the bases."""
    if method is None and costs is None:
        return None
    return method_for(as_settings(method, "RO", "global", costs))


def msa_with(
    engine: Method | None, records: Sequence[Record], progress: Progress | None = None
) -> MultipleAlignment:
    check_records(records)
    if engine:
        note_pseudoknots(engine.settings, records)
    return MultipleAlignment(**vars(family.aligned(records, engine, progress)))


def msa(
    records: Records, *, method: str | None = None, costs: CostsLike = None
) -> MultipleAlignment:
    """Align sequences or structures, and find their consensus structure. This is a heuristic.

    Pairs are compared by their match probabilities, or else by the alignments of a `method`.
    """
    return msa_with(pair_engine(method, costs), as_records(records))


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
    if len(own) < _MOST * length or max(length, len(span)) > MAX_LENGTH:
        return span, None
    stop = min(span.stop + length - own.stop + _MARGIN, len(trace.target))
    return span, range(max(span.start - own.start - _MARGIN, 0), stop)


def _with_hits(hits: Sequence[Hit]) -> Columns:
    traces = [hit.alignment for hit in hits if hit.alignment]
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


def hits_as_stockholm(hits: Iterable[Hit]) -> Iterator[str]:
    """An alignment for each query that has hits, which must have been aligned."""
    for _, group in groupby(hits, lambda hit: hit.query_index):
        columns = _with_hits([*group])
        yield multiple_rows.as_stockholm(columns, "the query and its hits, by jaxrna homologs")

"""A search's hits as the web page shows them: in one HTML file, or as data for that page."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from html import escape
from itertools import groupby
from typing import Any

from jaxrna.draw import multiple
from jaxrna.io.reports.alignment_text import as_text
from jaxrna.io.reports.multiple_rows import as_stockholm
from jaxrna.records.multiple import Columns
from jaxrna.scan import hit_family
from jaxrna.scan.hits import Hit, Locus, Row, hit_dict, trace_of
from jaxrna.scan.request import SIGNIFICANT
from jaxrna.system.progress import counted
from jaxrna.views import page
from jaxrna.views.rendering import picture_of

FamilyOf = Callable[[Sequence[Hit]], Columns | None]
MAX_PICTURES = 200
_LONG = 1000  # nt


def best_ranked(hits: Sequence[Hit], most: int) -> list[int]:
    """The places of the `most` best hits, in order.

    Each query's first hit comes before any query's second.
    """
    return sorted(sorted(range(len(hits)), key=lambda k: hits[k].rank)[:most])


def for_page(hit: Hit) -> dict[str, Any]:
    """What the page needs of an aligned hit, beside its columns."""
    record = hit_family.matched_part(trace := trace_of(hit))
    structure = record.given_structure if record.probabilities is None else None  # no centroid
    rna = {"name": record.name, "sequence": record.sequence, "structure": structure}
    return {"text": as_text(trace), "rna": rna}


def _is_long_locus(hit: Hit) -> bool:
    """The pictures of a genome's rRNAs would take some 30 MB."""
    return isinstance(hit, Locus) and hit.query_length > _LONG


def _cell(value: object) -> str:
    return "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)


def _families(hits: Sequence[Hit], family_of: FamilyOf) -> Iterator[str]:
    included = (x for x in hits if x.alignment and x.evalue is not None and x.evalue <= SIGNIFICANT)
    for query, group in groupby(included, lambda hit: hit.query_index):
        if columns := family_of([*group]):
            yield page.figure(multiple.draw(columns), as_stockholm(columns), f"family-{query}")


def hits_page(
    title: str,
    queries: Sequence[str],
    rows: Sequence[Row],
    aligned: Callable[[Iterable[Row]], Iterator[Row]],
    family_of: FamilyOf,
    columns: Sequence[str],
    *,
    chosen: bool,
    placed: bool,
    above: Iterable[str] = (),
) -> Iterator[str]:
    """The HTML file of a search. Every hit is in the table, and the best are drawn.

    The view has columns of its own, unless these were `chosen`. `placed` hits are of `homologs`.
    """
    hits = [row.hit for row in rows]
    drawn = best_ranked(hits, MAX_PICTURES)
    drawn = [k for k in drawn if hits[k].rank == 1 or not _is_long_locus(hits[k])]
    for k, row in zip(drawn, aligned([rows[k] for k in drawn]), strict=True):
        hits[k] = row.hit
    unshown: dict[str, Any] = {} if "sequence" in columns else {"sequence": None}
    data = {
        "queries": queries,
        "hits": [hit_dict(replace(hit, alignment=None, **unshown)) for hit in hits],
        "columns": columns if chosen else None,
        "placed": placed,
    }
    yield page.file_head(f"Hits: {title}")
    yield from above
    if len(drawn) < len(hits):
        yield f"<p>The {len(drawn)} best-ranked hits of {len(hits):,} are aligned here.</p>\n"
    yield f'<main id="hits" data-view="{escape(json.dumps(data))}">\n'
    yield page.table(columns, ([_cell(getattr(hit, name)) for name in columns] for hit in hits))
    for k in counted(drawn, "hits drawn", len(drawn)):
        trace = trace_of(hits[k])
        yield page.figure(picture_of(trace), as_text(trace), f"hit-{k}")
    yield from _families([hits[k] for k in drawn], family_of)
    yield "</main>\n"

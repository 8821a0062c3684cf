"""Every output format of an alignment, for every method; and of any picture."""

import json
from collections.abc import Callable, Collection, Sequence

from jaxrna.draw import crossing, forest, hsa, multiple
from jaxrna.draw.canvas import Canvas
from jaxrna.draw.figure import as_figure
from jaxrna.draw.svg import as_svg
from jaxrna.errors import InputError
from jaxrna.io.reports import multiple_rows
from jaxrna.io.reports.alignment_json import as_dict
from jaxrna.io.reports.alignment_rows import as_clustal, as_fasta, as_stockholm
from jaxrna.io.reports.alignment_text import as_text
from jaxrna.records.alignment import Trace
from jaxrna.records.multiple import Columns
from jaxrna.views import page

TEXT_FORMATS: dict[str, Callable[[Trace], str]] = {
    "text": as_text,
    "json": lambda trace: json.dumps(as_dict(trace)) + "\n",
    "fasta": as_fasta,
    "clustal": as_clustal,
    "stockholm": as_stockholm,
}
_DRAWERS: dict[str, Callable[..., Canvas]] = {
    "trees": hsa.draw,
    "layout": forest.draw,
    "arcs": crossing.draw,
}
ROW_FORMATS = "fasta", "clustal", "stockholm"
PICTURES = ("svg", "html", "png", "pdf")
FORMATS = (*TEXT_FORMATS, *PICTURES)
COLUMN_FORMATS = (*multiple_rows.FORMATS, *PICTURES)


def check_known(form: str, choices: Collection[str]) -> None:
    """Refuse a format that is not among the choices."""
    if form not in choices:
        raise InputError(f"unknown format {form!r}; choose from {', '.join(choices)}")


def picture_of(trace: Trace) -> Canvas:
    """An alignment's picture, as its method draws it."""
    return _DRAWERS[trace.settings.declared.picture](trace, trace.tree or trace.rows)


def render_picture(canvas: Canvas, form: str) -> bytes:
    """A picture as the bytes of a file."""
    if form in ("png", "pdf"):
        return as_figure(canvas, form)
    return (
        as_svg(canvas) if form == "svg" else page.file_head(canvas.title) + page.figure(canvas)
    ).encode()


def render(traces: Sequence[Trace], form: str) -> bytes:
    """Pairwise alignments as the bytes of a file."""
    check_known(form, FORMATS)
    if form in TEXT_FORMATS:
        return (
            ("\n" if form in ("text", "clustal") else "")
            .join(map(TEXT_FORMATS[form], traces))
            .encode()
        )
    if form == "html":
        figures = (page.figure(picture_of(trace), as_text(trace)) for trace in traces)
        return (page.file_head("Alignment") + "".join(figures)).encode()
    if len(traces) > 1:
        raise InputError(f"{form} holds one picture; for several hits, use html")
    return render_picture(picture_of(traces[0]), form)


def render_columns(columns: Columns, form: str) -> bytes:
    """A multiple alignment as the bytes of a file."""
    check_known(form, COLUMN_FORMATS)
    if form == "html":
        figure = page.figure(multiple.draw(columns), multiple_rows.as_stockholm(columns))
        return (page.file_head("Multiple alignment") + figure).encode()
    if form in PICTURES:
        return render_picture(multiple.draw(columns), form)
    return multiple_rows.FORMATS[form](columns).encode()

"""A search's hits as one HTML page."""

from collections.abc import Iterable, Iterator

from jaxrna.api.pipeline import Results
from jaxrna.draw import page
from jaxrna.scan.hits import Row
from jaxrna.views.rendering import html_figure

MAX_PICTURES = 200


def _cell(value: object) -> str:
    return "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)


def hits_page(results: Results, rows: Iterable[Row], columns: list[str]) -> Iterator[str]:
    """Every hit is in the table. The best of each query are drawn."""
    found = list(rows)
    yield page.head(f"Hits: {results.scan.title}")
    yield page.table(
        columns, ([_cell(getattr(row.hit, name)) for name in columns] for row in found)
    )
    drawn = sorted(sorted(range(len(found)), key=lambda k: found[k].hit.rank)[:MAX_PICTURES])
    if len(drawn) < len(found):
        yield f"<p>Pictures of the {len(drawn)} best-ranked hits of {len(found):,}.</p>\n"
    for row in results.aligned([found[k] for k in drawn]):
        assert row.hit.alignment
        yield html_figure(row.hit.alignment)

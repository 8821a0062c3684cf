"""A search's hits as one HTML page."""

from collections.abc import Iterable, Iterator

from jaxrna.api.refine import Refiner
from jaxrna.api.rendering import html_figure
from jaxrna.draw import page
from jaxrna.scan.hits import Keyed
from jaxrna.scan.scan import Scan

MAX_PICTURES = 200


def _cell(value: object) -> str:
    return "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)


def hits_page(scan: Scan, hits: Iterable[Keyed], columns: list[str]) -> Iterator[str]:
    """Every hit is in the table. The best of each query are drawn."""
    found = list(hits)
    yield page.head(f"Hits: {scan.search.settings}")
    yield page.table(columns, ([_cell(getattr(hit, name)) for name in columns] for _, hit in found))
    drawn = sorted(sorted(range(len(found)), key=lambda k: found[k][1].rank)[:MAX_PICTURES])
    if len(drawn) < len(found):
        yield f"<p>Pictures of the {len(drawn)} best-ranked hits of {len(found):,}.</p>\n"
    for _, hit in Refiner(scan).aligned([found[k] for k in drawn]):
        assert hit.alignment
        yield html_figure(hit.alignment)

"""Self-contained HTML: a table, pictures and text."""

from collections.abc import Iterable, Sequence
from html import escape

from jaxrna.draw.canvas import Canvas
from jaxrna.draw.svg import as_svg

_STYLE = (
    "body{font:15px/1.45 system-ui,sans-serif;margin:2rem auto;max-width:76rem;padding:0 1rem}"
    "svg{max-width:100%;height:auto}figure{margin:1.5rem 0}pre{overflow:auto}"
    "table{border-collapse:collapse}th,td{padding:.2rem .8rem;border-bottom:1px solid #ddd;"
    "text-align:left;vertical-align:top}"
)


def head(title: str) -> str:
    return (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width">\n'
        f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>\n<h1>{escape(title)}</h1>\n"
    )


def table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>\n"

    return (
        "<table>\n"
        + row("th", columns)
        + "".join(row("td", cells) for cells in rows)
        + "</table>\n"
    )


def picture(canvas: Canvas, details: str = "") -> str:
    more = f"<details><summary>As text</summary><pre>{escape(details)}</pre></details>"
    return f"<figure>\n{as_svg(canvas)}{more if details else ''}</figure>\n"

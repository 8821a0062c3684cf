"""HTML that loads nothing from elsewhere. It can be read without its script."""

import base64
import hashlib
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files

from jaxrna.draw.canvas import Canvas
from jaxrna.draw.svg import as_svg


def asset(name: str, package: str = __package__) -> str:
    """The text of one of the package's scripts or style sheets."""
    return (files(package) / "web" / name).read_text("utf-8")


def head(title: str, script: str = "", style: str = "") -> str:
    """The start of a page.

    The policy lets no other script run, whatever a name in the page may hold.
    """
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; script-src 'sha256-{digest}'; style-src 'unsafe-inline'; "
    policy += "img-src data:; connect-src 'self'"
    return (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<title>{escape(title)}</title>\n<link rel="icon" href="data:,">\n'
        f"<style>\n{asset('view.css')}{style}</style>\n"
        + f'<script type="module">{script}</script>\n' * bool(script)
        + f"<h1>{escape(title)}</h1>\n"
    )


def view_script() -> str:
    """The script that the web page and HTML files share."""
    return "".join(map(asset, ("elements.js", "picture.js", "hits.js")))


def file_head(title: str) -> str:
    """The start of an HTML file, with its script."""
    return head(title, view_script() + asset("file.js"))


def table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """An HTML table of text."""

    def row(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>\n"

    lines = row("th", columns) + "".join(row("td", cells) for cells in rows)
    return f'<div class="wide"><table>\n{lines}</table></div>\n'


def figure(canvas: Canvas, text: str = "", key: str = "picture") -> str:
    """A picture with some text below it. The script finds it by its `key`."""
    below = f"<pre>{escape(text)}</pre>" * bool(text)
    return f'<figure data-key="{key}">\n{as_svg(canvas)}{below}</figure>\n'

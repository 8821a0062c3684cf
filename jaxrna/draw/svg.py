"""A canvas as SVG."""

import base64
import struct
import zlib
from html import escape
from typing import Any

from numpy.typing import NDArray

from jaxrna.draw.canvas import Box, Canvas, Disc, Image, Line, Shape, Spot

_WIDEST = 1200  # a larger picture is shown shrunk to this
_STYLE = "g.spot:hover,g.spot.on{stroke:#000;stroke-width:3px}"


def _png(pixels: NDArray[Any]) -> bytes:
    def chunk(kind: bytes, data: bytes) -> bytes:
        return (
            struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        )

    header = struct.pack(">IIBBBBB", pixels.shape[1], pixels.shape[0], 8, 2, 0, 0, 0)
    rows = zlib.compress(b"".join(b"\0" + row.tobytes() for row in pixels))
    return (
        b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", header) + chunk(b"IDAT", rows) + chunk(b"IEND", b"")
    )


def _outline(box: Box) -> str:
    (x, y), (width, height) = box
    place = f'x="{x - width / 2:.1f}" y="{y - height / 2:.1f}" rx="{min(width, height) / 2:.1f}"'
    steady = 'vector-effect="non-scaling-stroke"'
    return f'<rect {place} width="{width:.1f}" height="{height:.1f}" {steady}/>'


def _element(shape: Shape) -> str:
    if isinstance(shape, Spot):
        inside = f"<title>{escape(shape.text)}</title>" + "".join(map(_outline, shape.boxes))
        return f'<g class="spot" fill="none" pointer-events="all">{inside}</g>'
    if isinstance(shape, Line):
        points = " ".join(f"{x:.1f},{y:.1f}" for x, y in shape.points)
        stroke = f'stroke="{shape.colour}" stroke-width="{shape.width:.3g}"'
        dashes = ' stroke-dasharray="4 3"' * shape.dashed
        return f'<polyline points="{points}" fill="{shape.fill or "none"}" {stroke}{dashes}/>'
    x, y = (f"{value:.1f}" for value in shape[0])
    if isinstance(shape, Disc):
        edge = f' stroke="{shape.edge}" stroke-width="0.8"' if shape.edge else ""
        return f'<circle cx="{x}" cy="{y}" r="{shape.radius:.1f}" fill="{shape.fill}"{edge}/>'
    if isinstance(shape, Image):
        data = "data:image/png;base64," + base64.b64encode(_png(shape.pixels)).decode()
        place = f'x="{x}" y="{y}" width="{shape.size[0]:.1f}" height="{shape.size[1]:.1f}"'
        crisp = 'preserveAspectRatio="none" style="image-rendering:pixelated"'
        return f'<image {place} {crisp} href="{data}"/>'
    style = f'font-size="{shape.size:.3g}" text-anchor="{shape.anchor}" fill="{shape.colour}"'
    style += (
        ' font-weight="bold"' * shape.bold + f' transform="rotate(-90 {x} {y})"' * shape.upright
    )
    return f'<text x="{x}" y="{y}" dy="0.35em" {style}>{escape(shape.text)}</text>'


def as_svg(canvas: Canvas) -> str:
    """A canvas as the text of an SVG file."""
    width, height = round(canvas.width), round(canvas.height)
    scale = min(1, _WIDEST / width)
    return (
        '<svg xmlns="http://www.w3.org/2000/svg" role="img" style="max-width:100%;height:auto" '
        f'width="{round(scale * width)}" height="{round(scale * height)}" '
        f'viewBox="0 0 {width} {height}" font-family="Helvetica, Arial, sans-serif">\n'
        f"<title>{escape(canvas.title)}</title>\n<style>{_STYLE}</style>\n"
        '<rect width="100%" height="100%" fill="#fff"/>\n'
        + "\n".join(map(_element, canvas.shapes))
        + "\n</svg>\n"
    )

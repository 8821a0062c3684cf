"""A canvas as PNG, PDF or PostScript, through matplotlib."""

import io

import numpy as np

from jaxrna.draw.canvas import Canvas, Disc, Image, Line, Spot
from jaxrna.errors import need_extra

_ANCHORS = {"start": "left", "middle": "center", "end": "right"}


def check_figure() -> None:
    """Refuse these formats where the `plot` extra is not installed."""
    need_extra("matplotlib", "plot", "PNG, PDF and PostScript output")


def as_figure(canvas: Canvas, form: str) -> bytes:
    """A canvas as the bytes of a file."""
    check_figure()
    from matplotlib import figure, patches

    page = figure.Figure((canvas.width / 72, canvas.height / 72))
    axes = page.add_axes(
        (0, 0, 1, 1), xlim=(0, canvas.width), ylim=(canvas.height, 0), autoscale_on=False
    )
    axes.set_axis_off()
    for order, shape in enumerate(x for x in canvas.shapes if not isinstance(x, Spot)):
        if isinstance(shape, Line):
            style = {"ec": shape.colour, "lw": shape.width, "ls": "--" if shape.dashed else "-"}
            points = np.array(shape.points)
            axes.add_artist(
                patches.Polygon(
                    points, closed=False, fc=shape.fill or "none", zorder=order, **style
                )
            )
            continue
        x, y = shape[0]
        if isinstance(shape, Disc):
            axes.add_artist(
                patches.Circle(
                    (x, y), shape.radius, fc=shape.fill, ec=shape.edge, lw=0.8, zorder=order
                )
            )
        elif isinstance(shape, Image):
            extent = x, x + shape.size[0], y + shape.size[1], y
            axes.imshow(
                shape.pixels, extent=extent, aspect="auto", interpolation="none", zorder=order
            )
        else:
            axes.text(
                x,
                y,
                shape.text,
                size=0.88 * shape.size,  # matplotlib's font is wider
                color=shape.colour,
                weight="bold" if shape.bold else "normal",
                ha=_ANCHORS[shape.anchor],
                va="center_baseline",
                rotation=90 * shape.upright,
                rotation_mode="anchor",
                parse_math=False,
                zorder=order,
            )
    out = io.BytesIO()
    page.savefig(out, format=form, dpi=72 * min(2, 8000 / max(canvas.width, canvas.height)))
    return out.getvalue()

"""A null sample with its two fits: the density, and the upper tail on a log scale."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxrna.draw import canvas as c
from jaxrna.draw.canvas import Canvas, Line, Text

_WIDTH, _HEIGHT, _TOP = 360, 260, 70
Values = NDArray[Any]


class _Axes:
    def __init__(
        self, canvas: Canvas, left: float, xs: Values, ticks: dict[float, str], label: str
    ) -> None:
        self.left, self.xs, self.ys = left, (xs[0], xs[-1]), (min(ticks), max(ticks))
        bottom = _TOP + _HEIGHT
        canvas.add(Line([(left, _TOP), (left, bottom), (left + _WIDTH, bottom)]))
        canvas.add(Text((left + _WIDTH / 2, bottom + 38), "relative score"))
        canvas.add(Text((left - 54, _TOP + _HEIGHT / 2), label, upright=True))
        for value in np.linspace(xs[0], xs[-1], 5):
            x = self.place(value, 0)[0, 0]
            canvas.add(
                Line([(x, bottom), (x, bottom + 5)]), Text((x, bottom + 16), f"{value:.2f}", 12)
            )
        for value, text in ticks.items():
            y = self.place(0, value)[0, 1]
            canvas.add(Line([(left - 5, y), (left, y)]), Text((left - 8, y), text, 12, "end"))

    def place(self, x: Values | float, y: Values | float) -> Values:
        across = np.interp(x, self.xs, [self.left, self.left + _WIDTH])
        return np.column_stack([across, np.interp(y, self.ys, [_TOP + _HEIGHT, _TOP])])


def draw(sample: Values, fits: dict[str, tuple[Any, float]], caption: str) -> Canvas:
    """The picture of a null sample.

    `fits` has each frozen SciPy distribution with its K-S statistic, by name.
    """
    canvas = Canvas(
        f"The null from {len(sample):,} shuffled pairs", 2 * _WIDTH + 200, _TOP + _HEIGHT + 50
    )
    canvas.add(Text((c.MARGIN, 24), canvas.title, 16, "start", bold=True))
    canvas.add(Text((c.MARGIN, 45), c.short(caption, 90), anchor="start"))
    density, edges = np.histogram(sample, 50, density=True)
    xs, decades = np.linspace(edges[0], edges[-1], 200), int(np.ceil(np.log10(len(sample))))
    top = 1.05 * max(density.max(), *(fit.pdf(xs).max() for fit, _ in fits.values()))
    body = _Axes(canvas, 80, xs, {v: f"{v:.2g}" for v in np.linspace(0, top, 4)}, "density")
    tail = _Axes(
        canvas, 170 + _WIDTH, xs, {-k: f"{10.0**-k:g}" for k in range(decades + 1)}, "share above"
    )
    outline = body.place(np.repeat(edges, 2), np.concatenate([[0], np.repeat(density, 2), [0]]))
    canvas.add(Line(outline, c.GREY, fill=c.PALE))
    ranks = np.unique(np.geomspace(1, len(sample), 300).astype(int))
    canvas.add(Line(tail.place(np.sort(sample)[-ranks], np.log10(ranks / len(sample))), c.GREY, 3))
    legend = [("line", c.GREY, "sample")]
    for (name, (fit, ks)), colour in zip(fits.items(), (c.BLUE, c.VERMILION), strict=True):
        shown, dashed = xs[fit.sf(xs) >= 10.0**-decades], colour == c.VERMILION
        canvas.add(Line(body.place(xs, fit.pdf(xs)), colour, 2, dashed))
        canvas.add(Line(tail.place(shown, np.log10(fit.sf(shown))), colour, 2, dashed))
        legend.append(("dashed" if dashed else "line", colour, f"{name}, K-S {ks:.3f}"))
    canvas.legend(legend)
    return canvas

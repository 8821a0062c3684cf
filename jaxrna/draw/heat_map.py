"""Relative scores as a heat map, in the order of their dendrogram."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxrna.draw import canvas as c
from jaxrna.draw.canvas import Canvas, Image, Line, Text
from jaxrna.system.counting import counting

MAX_RECORDS = 4000
# Points along viridis, which is even in lightness and safe for colour blindness.
_RAMP = np.array(
    [[68, 1, 84], [65, 68, 135], [42, 120, 142], [34, 168, 132], [122, 209, 81], [253, 231, 37]]
)
_TREE, _TOP = 150, 80


def _colours(values: NDArray[Any], low: float) -> NDArray[Any]:
    stops = np.linspace(low, 1, len(_RAMP))
    return np.stack([np.interp(values, stops, part).astype(np.uint8) for part in _RAMP.T], axis=-1)


def _groups(canvas: Canvas, groups: Sequence[int], left: float, cell: float) -> None:
    """A frame and a number for each. `groups` is in the order of the rows."""
    start = 0.0
    for group, members in groupby(groups):
        side = cell * len([*members])
        x, y = left + start, _TOP + start
        canvas.add(
            Line([(x, y), (x + side, y), (x + side, y + side), (x, y + side), (x, y)], c.WHITE, 1.5)
        )
        if side >= 14:
            canvas.add(Text((x + side / 2, _TOP - 9), str(group), bold=True))
        start += side


def draw(
    names: Sequence[str],
    relative: NDArray[Any],
    linkage: NDArray[Any],
    caption: str,
    groups: Sequence[int],
) -> Canvas:
    """The heat map of a matrix, with its dendrogram and groups."""
    count, order, pending = len(names), [], [2 * len(names) - 2]
    while pending:
        if (node := pending.pop()) < count:
            order.append(node)
        else:
            pending += [int(child) for child in linkage[node - count, 1::-1]]
    cell = float(np.clip(900 / count, 0.3, 30))
    side, left, size = cell * count, c.MARGIN + _TREE, min(12, cell * 0.95)
    labels = [c.short(names[k], 30) for k in order] if cell >= 5 else []
    room = 0.6 * size * max(map(len, labels), default=0) + 12
    title = counting("Relative scores of {} RNA{s}", count)
    title += f" in {max(groups):,} groups" * (max(groups) > 1)
    canvas = Canvas(title, max(600, left + side + room + c.MARGIN))
    canvas.add(Text((c.MARGIN, 24), canvas.title, 16, "start", bold=True))
    canvas.add(Text((c.MARGIN, 45), c.short(caption, 90) + "; average linkage", anchor="start"))
    low = max(-1.0, min(0.0, float(np.floor(relative.min() * 10) / 10)))
    canvas.add(Image((left, _TOP), (side, side), _colours(relative[np.ix_(order, order)], low)))
    if max(groups) > 1:
        _groups(canvas, [groups[k] for k in order], left, cell)
    for k, label in enumerate(labels):
        canvas.add(Text((left + side + 6, _TOP + (k + 0.5) * cell), label, size, "start"))
        canvas.add(
            Text((left + (k + 0.5) * cell, _TOP + side + 6), label, size, "end", upright=True)
        )

    places = {leaf: (left - 3.0, _TOP + (k + 0.5) * cell) for k, leaf in enumerate(order)}
    tallest = max(float(linkage[:, 2].max(initial=0)), 1e-9)
    for k, (first, second, height, _) in enumerate(linkage.tolist(), count):
        a, b, x = places[int(first)], places[int(second)], left - 3 - (_TREE - 3) * height / tallest
        canvas.add(Line([a, (x, a[1]), (x, b[1]), b], width=min(1.2, cell / 3 + 0.3)))
        places[k] = x, (a[1] + b[1]) / 2

    y = _TOP + side + room + 16
    canvas.add(Text((left - 8, y + 7), "relative score", anchor="end"))
    canvas.add(Image((left, y), (240, 14), _colours(np.linspace(low, 1, 120)[None], low)))
    for value in np.linspace(low, 1, 3):
        canvas.add(Text((left + 240 * (value - low) / (1 - low), y + 26), f"{value:.2g}"))
    canvas.height = y + 50
    return canvas

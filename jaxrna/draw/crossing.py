"""An alignment with arcs: the query's arcs above it, and the target's below."""

import numpy as np

from jaxrna.draw import canvas as c
from jaxrna.draw.canvas import Box, Canvas, Line, Text
from jaxrna.draw.columns import (
    LEGEND,
    break_columns,
    column_colours,
    column_numbers,
    nothing_aligned,
)
from jaxrna.draw.spots import base_spots
from jaxrna.records.alignment import Rows, Trace
from jaxrna.records.brackets import parse_pairs
from jaxrna.records.record import pairs_of

_LEFT, _ROW, _NUMBERS, _ARCS = 76, 16, 19, 190
_FAINTEST = 5  # percent, for a method with no threshold of its own
_ARC_LEGEND = ("line", c.GREEN, "consensus arc"), ("thin", c.GREY, "other arc")


def draw(trace: Trace, rows: Rows) -> Canvas:
    """The picture of an alignment with its arcs."""
    if not (count := len(rows.consensus)):
        return nothing_aligned(trace)
    step = float(np.clip(1100 / count, 0.5, 13))
    canvas = c.alignment_canvas(trace, _LEFT + count * step + c.MARGIN)
    height = min(_ARCS, count * step / 2.6)
    middle = canvas.height + height + _ROW + _NUMBERS + 8
    for k, colour in enumerate(colours := column_colours(rows)):
        for side in (0, 1):
            if rows.sequences[side][k] != "-":
                canvas.add(c.box(_LEFT + k * step, middle + (side - 1) * _ROW, step, _ROW, colour))

    angles, columns, entries = np.linspace(0, np.pi, 33), column_numbers(rows), [*_ARC_LEGEND]
    threshold = trace.settings.costs.values.get("threshold_percent", _FAINTEST) / 100
    for side, record in enumerate((trace.query, trace.target)):
        sign, row = 2 * side - 1, rows.sequences[side]
        x = _LEFT + step * (0.5 + np.flatnonzero([base != "-" for base in row]))
        span = rows.spans[side]
        y, position_at = middle + sign * _ROW, span.start - 1 + np.cumsum([x != "-" for x in row])
        shared = {(position_at[i], position_at[j]) for i, j in parse_pairs(rows.consensus)}
        canvas.add(Text((_LEFT - 8, y - sign * _ROW / 2), ("query", "target")[side], anchor="end"))
        for k, base in enumerate(row if step >= 7 else ""):
            place = _LEFT + (k + 0.5) * step, y - sign * _ROW / 2
            canvas.add(
                Text(
                    place,
                    base,
                    min(11, 1.2 * step),
                    colour=c.INK if base == "-" else c.ink_on(colours[k]),
                )
            )
        arcs = (
            [(i, j, 1.0) for i, j in pairs_of(record)]
            if record.probabilities is None
            else record.probabilities
        )
        for i, j, probability in sorted(arcs, key=lambda arc: arc[:2] in shared):
            if probability >= threshold and i in span and j in span:
                left, radius = x[i - span.start], (x[j - span.start] - x[i - span.start]) / 2
                rise = height * (2 * radius / (count * step)) ** 0.8
                points = np.column_stack(
                    [
                        left + radius * (1 - np.cos(angles)),
                        y + sign * (_NUMBERS + rise * np.sin(angles)),
                    ]
                )
                style = (
                    (c.GREEN, min(2.2, 0.55 * step))
                    if (i, j) in shared
                    else (c.GREY, 0.25 + 0.55 * probability)
                )
                canvas.add(Line(points, *style))
        for edge in (_LEFT + k * step for k in break_columns(record, columns[side])):
            canvas.add(Line([(edge, middle), (edge, y + sign * _ROW)], c.VERMILION, 3))
            entries.append(("line", c.VERMILION, "strand break"))
        every = 10 * max(1, round(10 / step))
        for k, position in enumerate(range(span.start + 1, span.stop + 1)):
            if k == 0 or (position % every == 0 and k >= every / 3):
                canvas.add(Line([(x[k], y), (x[k], y + sign * 4)], c.SOFT))
                canvas.add(Text((x[k], y + sign * 11), str(position), 11, colour=c.INK))

    def box(side: int, position: int) -> Box:
        centre = _LEFT + (columns[side][position] + 0.5) * step, middle + (side - 0.5) * _ROW
        return Box(centre, (step, _ROW))

    canvas.add(*base_spots(trace, rows.spans, box))
    canvas.height = middle + _ROW + _NUMBERS + height + 8
    canvas.legend([*dict.fromkeys(entries), *LEGEND])
    return canvas

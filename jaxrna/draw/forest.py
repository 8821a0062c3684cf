"""A forest alignment: the target drawn at the query's structure, as in the paper's Figure 2."""

from jaxrna.draw import canvas as c
from jaxrna.draw.canvas import Canvas, Line, Text
from jaxrna.draw.columns import (
    LEGEND,
    break_columns,
    column_colours,
    column_numbers,
    nothing_aligned,
)
from jaxrna.draw.layout import Drawing, round_pairs
from jaxrna.draw.spots import base_spots
from jaxrna.records.alignment import Rows, Trace


def draw(trace: Trace, rows: Rows) -> Canvas:
    """The picture of a forest alignment."""
    if not rows.consensus:
        return nothing_aligned(trace)
    columns = column_numbers(rows)
    breaks = {*break_columns(trace.query, columns[0]), *break_columns(trace.target, columns[1])}
    drawing = Drawing(rows.structures[0], sorted(breaks))
    canvas = c.alignment_canvas(trace, max(drawing.width, 820))
    first, second = (f"{span.start + 1}-{span.stop}" for span in rows.spans)
    caption = f"The target's {second} at the structure of the query's {first}."
    caption += " A substitution shows both bases, and numbers are the query's."
    canvas.add(Text((c.MARGIN, 64), caption, anchor="start"))
    drawing.move((canvas.width - drawing.width) / 2, canvas.height + 10)
    query, target = (set(round_pairs(structure)) for structure in rows.structures)
    for i, j in sorted(query | target):
        colour = c.PURPLE if (i, j) not in query else c.INK if (i, j) in target else c.BLUE
        canvas.add(
            Line(
                drawing.points[[i, j]], colour, 1.2 if colour == c.PURPLE else 2, colour == c.PURPLE
            )
        )
    drawing.backbone(canvas)
    positions = {column: k + 1 for k, column in columns[0].items()}
    drawing.numbers(canvas, [*map(positions.get, range(len(rows.consensus)))])
    letters = [a if a == b else (a + b).strip("-") for a, b in zip(*rows.sequences, strict=True)]
    drawing.bases(canvas, letters, column_colours(rows))
    canvas.add(*base_spots(trace, rows.spans, lambda side, k: drawing.box(columns[side][k])))
    canvas.height += drawing.height + 10
    pairs = [
        ("line", c.INK, "pair in both"),
        ("line", c.BLUE, "pair only in the query"),
        ("dashed", c.PURPLE, "pair only in the target"),
    ]
    canvas.legend(LEGEND + pairs)
    return canvas

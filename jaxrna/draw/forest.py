"""A forest alignment: the target drawn at the query's structure, as in the paper's Figure 2."""

from jaxrna.draw import canvas as c
from jaxrna.draw.canvas import Canvas, Line, Text
from jaxrna.draw.columns import LEGEND, column_colours, nothing_aligned
from jaxrna.draw.layout import Drawing, round_pairs
from jaxrna.records.alignment import Rows, Trace


def draw(trace: Trace, rows: Rows) -> Canvas:
    if not rows.consensus:
        return nothing_aligned(trace)
    drawing = Drawing(rows.structures[0])
    canvas = c.alignment_canvas(trace, drawing.width)
    first, second = (f"{span.start + 1}-{span.stop}" for span in rows.spans)
    caption = f"The target's {second} at the structure of the query's {first}."
    caption += " A substitution shows both bases."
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
    letters = [a if a == b else (a + b).strip("-") for a, b in zip(*rows.sequences, strict=True)]
    drawing.bases(canvas, letters, column_colours(rows))
    canvas.height += drawing.height + 10
    pairs = [
        ("line", c.INK, "pair in both"),
        ("line", c.BLUE, "pair only in the query"),
        ("dashed", c.PURPLE, "pair only in the target"),
    ]
    canvas.legend(LEGEND + pairs)
    return canvas

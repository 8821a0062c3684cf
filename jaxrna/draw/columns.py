"""What the pictures of gapped rows share: the colour of each column."""

from jaxrna.draw import canvas as c
from jaxrna.draw.canvas import Canvas, Text
from jaxrna.records.alignment import Rows, Trace

LEGEND = [
    ("disc", c.PALE, "conserved"),
    ("disc", c.ORANGE, "substituted"),
    ("disc", c.BLUE, "only in the query"),
    ("disc", c.PURPLE, "only in the target"),
]


def column_colours(rows: Rows) -> list[str]:
    return [
        c.PALE if a == b else c.BLUE if b == "-" else c.PURPLE if a == "-" else c.ORANGE
        for a, b in zip(*rows.sequences, strict=True)
    ]


def nothing_aligned(trace: Trace) -> Canvas:
    canvas = c.alignment_canvas(trace, 0)
    canvas.add(Text((c.MARGIN, 80), "Nothing is aligned.", anchor="start"))
    canvas.height = 110
    return canvas

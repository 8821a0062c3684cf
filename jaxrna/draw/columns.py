"""What the pictures of gapped rows share: the colour of each column."""

from jaxrna.draw import canvas as c
from jaxrna.draw.canvas import Canvas, Text
from jaxrna.records.alignment import Rows, Trace
from jaxrna.records.record import Record

LEGEND = [
    ("disc", c.PALE, "conserved"),
    ("disc", c.ORANGE, "substituted"),
    ("disc", c.BLUE, "only in the query"),
    ("disc", c.PURPLE, "only in the target"),
]


def column_colours(rows: Rows) -> list[str]:
    """Each column's colour: conserved, substituted, or only in one RNA."""
    return [
        c.PALE if a == b else c.BLUE if b == "-" else c.PURPLE if a == "-" else c.ORANGE
        for a, b in zip(*rows.sequences, strict=True)
    ]


def column_numbers(rows: Rows) -> list[dict[int, int]]:
    """The column of each position, for each side."""
    columns = ([k for k, base in enumerate(row) if base != "-"] for row in rows.sequences)
    return [dict(zip(*both, strict=True)) for both in zip(rows.spans, columns, strict=True)]


def break_columns(record: Record, columns: dict[int, int]) -> list[int]:
    """The columns in which a further strand starts."""
    return [columns[k] for k in record.breaks if k in columns and k - 1 in columns]


def nothing_aligned(trace: Trace) -> Canvas:
    """The picture of an empty alignment."""
    canvas = c.alignment_canvas(trace, 0)
    canvas.add(Text((c.MARGIN, 80), "Nothing is aligned.", anchor="start"))
    canvas.height = 110
    return canvas

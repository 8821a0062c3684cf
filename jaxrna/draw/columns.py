"""What the pictures of gapped rows share: the colour of each column."""

from jaxrna.alignment import Rows
from jaxrna.draw import canvas as c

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

"""A contig as rows of line, with its loci: those of the plus strand above, and the others below."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from jaxrna.draw import canvas as c
from jaxrna.draw.canvas import MARGIN, Box, Canvas, Line, Spot, Text, box, short

_WIDTH, _ROW_BASES, _MOST_ROWS = 1000, 500_000, 12
_LANES, _LANE, _MARK = 2, 12, 11  # of labels on each side; heights in points
_LABEL_SIZE, _LETTER = 10, 5.8
_COLOURS = c.BLUE, c.VERMILION, c.GREEN, c.ORANGE, c.PURPLE, c.SKY
_LEFT = MARGIN + 72


class Feature(NamedTuple):
    """One locus on a map."""

    name: str
    type: str
    start: int
    end: int
    is_minus: bool


def colours_of(types: Sequence[str]) -> dict[str, str]:
    """A colour for each of the first few types; the others are grey."""
    return dict(zip(types, _COLOURS, strict=False))


def draw(name: str, length: int, features: Sequence[Feature], colours: Mapping[str, str]) -> Canvas:
    """The map of one contig.

    The features are in order. A label is left out where there is no room, or where it repeats the
    one just before.
    """
    bases = min(length, _ROW_BASES * math.ceil(length / _ROW_BASES / _MOST_ROWS))
    rows, half = math.ceil(length / bases), _MARK + _LANES * _LANE + 8
    scale = (_WIDTH - MARGIN - _LEFT - 40) / bases
    canvas = Canvas(f"{short(name)}, {length:,} nt", _WIDTH, 40 + 2 * half * rows)
    canvas.add(Text((MARGIN, 22), canvas.title, 15, "start", bold=True))

    def middle(row: int) -> float:
        return 40 + half * (2 * row + 1)

    for row in range(rows):
        y, end = middle(row), _LEFT + scale * min(bases, length - row * bases)
        canvas.add(Line([(_LEFT, y), (end, y)], c.GREY, 1.5))
        canvas.add(Text((_LEFT - 8, y), f"{row * bases + 1:,}", 11, "end", c.SOFT))
    taken: dict[tuple[int, int, int], tuple[float, str]] = {}  # a lane's last label, and its end
    for feature in features:
        row, offset = divmod(feature.start - 1, bases)
        x, side = _LEFT + scale * offset, 1 if feature.is_minus else -1
        width = max(scale * min(feature.end - feature.start + 1, bases - offset), 2)
        y, label = middle(row) + side * (1 + _MARK / 2), short(feature.name, 20)
        canvas.add(box(x, y - _MARK / 2, width, _MARK, colours.get(feature.type, c.GREY)))
        place = f"{feature.start:,} to {feature.end:,}{', minus strand' * feature.is_minus}"
        boxes = [Box((x + width / 2, y), (width + 4, _MARK + 4))]
        canvas.add(Spot(boxes, f"{short(feature.name)}: {feature.type}, {place}"))
        lanes = [taken.get((row, side, lane), (0, "")) for lane in range(_LANES)]
        start = min(x, _WIDTH - 4 - _LETTER * len(label))
        free = [lane for lane, (end, _) in enumerate(lanes) if end < start]
        if free and not any(end >= start and last == label for end, last in lanes):
            taken[row, side, free[0]] = start + _LETTER * len(label) + 4, label
            at = start, y + side * (_MARK + 2 + _LANE * free[0])
            canvas.add(Text(at, label, _LABEL_SIZE, "start"))
    present = {feature.type for feature in features}
    entries = [("line", colour, kind) for kind, colour in colours.items() if kind in present]
    canvas.legend(entries + [("line", c.GREY, "other")] * bool(present - colours.keys()))
    return canvas

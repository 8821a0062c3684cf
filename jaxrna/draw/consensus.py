"""An alignment's consensus structure alone, with its conserved bases and its covarying pairs.

The marks follow the conventions of R2R (Weinberg and Breaker 2011).
"""

from collections import Counter
from collections.abc import Sequence

from jaxrna.draw import canvas as c
from jaxrna.draw.canvas import Canvas, Disc, Line, Point, Text
from jaxrna.draw.layout import RADIUS, Drawing
from jaxrna.records.brackets import Pair, parse_pairs
from jaxrna.records.multiple import Columns

COVARYING, _OTHER = "#b3e6d5", c.PURPLE  # of significant pairs: in the consensus, and outside it
_CONSERVED = {0.97: c.VERMILION, 0.9: c.INK, 0.75: c.GREY}
_LETTERS = {"A": "A", "C": "C", "G": "G", "U": "U", "R": "AG", "Y": "CU"}
_NARROWEST = 480


def drawn_columns(columns: Columns, marked: Sequence[Pair]) -> dict[int, int]:
    """Those that are paired or marked, or that half of the rows use; each with its place."""
    ends = {k for pair in marked for k in pair}
    each = enumerate(zip(columns.consensus, zip(*columns.rows, strict=True), strict=True))
    kept = (k for k, (x, own) in each if x != "." or k in ends or 2 * own.count("-") <= len(own))
    return {k: place for place, k in enumerate(kept)}


def badge(canvas: Canvas, place: Point, number: int) -> None:
    canvas.add(Disc(place, 5.5, _OTHER), Text(place, str(number), 8))


def draw_pairs(
    canvas: Canvas, drawing: Drawing, marks: str, place: dict[int, int], marked: Sequence[Pair]
) -> None:
    """The marked ones. Those outside the consensus are numbered, as lines would cross the bases."""
    pairs = set(parse_pairs(marks))
    for i, j in (pair for pair in marked if pair in pairs):
        ends = drawing.points[[place[i], place[j]]]
        canvas.add(Line(ends, COVARYING, 2 * RADIUS if marks[i] == "(" else 4))
        canvas.add(*(Disc(end, RADIUS, COVARYING) for end in ends))
    for number, pair in enumerate((pair for pair in marked if pair not in pairs), 1):
        for k in pair:
            badge(canvas, drawing.free_place(drawing.points[[place[k]]], 2 * RADIUS)[0], number)


def significant_legend(max_evalue: float, has_others: bool) -> list[tuple[str, str, str]]:
    inside = "disc", COVARYING, f"covaries, E < {max_evalue:g}"
    return [inside, *[("disc", _OTHER, "covaries outside the consensus, by number")] * has_others]


def _conserved(column: Counter[str]) -> tuple[str, str] | None:
    """A letter and its colour: a base if that is conserved, or else a purine or a pyrimidine."""
    for letter, bases in _LETTERS.items():
        for least, colour in _CONSERVED.items():
            if sum(column[base] for base in bases) >= least * column.total():
                return letter, colour
    return None


def draw(columns: Columns, marked: Sequence[Pair], max_evalue: float) -> Canvas:
    place, marks = drawn_columns(columns, marked), columns.consensus
    canvas = Canvas("Consensus structure", _NARROWEST)
    if len(place) > 1:
        drawing = Drawing("".join(marks[k] for k in place))
        canvas.width, canvas.height = max(drawing.width, _NARROWEST), drawing.height
        drawing.move((canvas.width - drawing.width) / 2, 0)
        draw_pairs(canvas, drawing, marks, place, marked)
        for i, j in parse_pairs(marks):
            a, b = drawing.points[[place[i], place[j]]]
            step = (b - a) * RADIUS / max(float(abs(complex(*b - a))), 1)
            canvas.add(Line([a + step, b - step], c.INK, 1.2, marks[i] != "("))
        drawing.ends(canvas)
        drawing.numbers(canvas, [k + 1 for k in place])
        for point, k in zip(drawing.points, place, strict=True):
            if found := _conserved(Counter(row[k] for row in columns.rows)):
                canvas.add(Text(point, found[0], 13, colour=found[1], bold=True))
            else:
                canvas.add(Disc(point, 3.5, c.WHITE, c.INK))
    shares = [("letter", colour, f"in {least:.0%} of rows") for least, colour in _CONSERVED.items()]
    has_others = not set(parse_pairs(marks)).issuperset(marked)
    variable = "disc", c.WHITE, "variable; R is A or G, and Y is C or U"
    canvas.legend([*shares, variable, *significant_legend(max_evalue, has_others)])
    return canvas

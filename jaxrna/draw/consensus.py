"""An alignment's consensus structure alone, with its conserved bases and its covarying pairs.

The marks follow the conventions of R2R (Weinberg and Breaker 2011).
"""

from collections import Counter
from collections.abc import Sequence

from jaxrna.draw import canvas as c
from jaxrna.draw.canvas import Canvas, Disc, Line, Point, Text
from jaxrna.draw.layout import RADIUS, Drawing
from jaxrna.records.brackets import Pair, parse_pairs
from jaxrna.records.markup import PREDICTED
from jaxrna.records.multiple import Columns, markup_of

COVARYING, _OTHER = "#b3e6d5", c.PURPLE  # of significant pairs: in the consensus, and outside it
_CONSERVED = {0.97: c.VERMILION, 0.9: c.INK, 0.75: c.GREY}
_LETTERS = {"A": "A", "C": "C", "G": "G", "U": "U", "R": "AG", "Y": "CU"}
_NARROWEST = 480
_WHOLE = 0.75  # of the length of the longer rows


def drawn_columns(columns: Columns, marked: Sequence[Pair]) -> dict[int, Counter[str]]:
    """The columns that are paired or marked, or that half of the rows use; each with its letters.

    A fragment does not count beyond its ends.
    """
    sizes = [len(record) for record in columns.records]
    whole = _WHOLE * sorted(sizes)[len(sizes) * 9 // 10]
    rows = (
        x if size >= whole else x.lstrip("-").rjust(len(x)).rstrip("-").ljust(len(x))
        for x, size in zip(columns.rows, sizes, strict=True)
    )
    counts = (Counter("".join(column).replace(" ", "")) for column in zip(*rows, strict=True))
    ends, each = {k for pair in marked for k in pair}, zip(columns.consensus, counts, strict=True)
    return {
        k: x
        for k, (mark, x) in enumerate(each)
        if mark != "." or k in ends or 2 * x["-"] <= x.total()
    }


def heading(columns: Columns) -> str:
    """The picture's title, which says if the consensus is predicted."""
    kind = "Predicted consensus" if PREDICTED in markup_of(columns).head else "Consensus"
    return f"{kind} structure, numbered by column"


def badge(canvas: Canvas, place: Point, number: int) -> None:
    """Draw a number in a disc."""
    canvas.add(Disc(place, 5.5, _OTHER), Text(place, str(number), 8))


def draw_pairs(
    canvas: Canvas, drawing: Drawing, marks: str, place: dict[int, int], marked: Sequence[Pair]
) -> None:
    """Draw the marked pairs.

    Those outside the consensus are numbered, as lines would cross the bases.
    """
    pairs = set(parse_pairs(marks))
    for i, j in (pair for pair in marked if pair in pairs):
        ends = drawing.points[[place[i], place[j]]]
        canvas.add(*[Line(ends, COVARYING, 2 * RADIUS)] * (marks[i] == "("))
        canvas.add(*(Disc(end, RADIUS, COVARYING) for end in ends))
    for number, pair in enumerate((pair for pair in marked if pair not in pairs), 1):
        for k in pair:
            badge(canvas, drawing.free_place(drawing.points[[place[k]]], 2 * RADIUS)[0], number)


def significant_legend(max_evalue: float, has_others: bool) -> list[tuple[str, str, str]]:
    """The legend's entries for covarying pairs."""
    inside = "disc", COVARYING, f"covaries, E < {max_evalue:g}"
    return [inside, *[("disc", _OTHER, "covaries outside the consensus, by number")] * has_others]


def _conserved(column: Counter[str]) -> tuple[str, str] | None:
    """A letter and its colour: a base if that is conserved, or else a purine or a pyrimidine."""
    for letter, bases in _LETTERS.items():
        for least, colour in _CONSERVED.items():
            if sum(column[base] for base in bases) >= least * max(column.total(), 1):
                return letter, colour
    return None


def draw(columns: Columns, marked: Sequence[Pair], max_evalue: float) -> Canvas:
    """The picture of a consensus structure, with its `marked` pairs."""
    counts, marks = drawn_columns(columns, marked), columns.consensus
    canvas, place = Canvas(heading(columns), _NARROWEST), {k: n for n, k in enumerate(counts)}
    if len(place) > 1:
        drawing = Drawing("".join(marks[k] for k in place))
        canvas.width, canvas.height = max(drawing.width, _NARROWEST), drawing.height
        drawing.move((canvas.width - drawing.width) / 2, 0)
        drawing.backbone(canvas, c.PALE)
        canvas.add(*(Disc(point, RADIUS - 1, c.WHITE) for point in drawing.points))
        draw_pairs(canvas, drawing, marks, place, marked)
        for i, j in parse_pairs(marks):
            a, b = drawing.points[[place[i], place[j]]]
            step = (b - a) * RADIUS / max(float(abs(complex(*b - a))), 1)
            style = (c.INK, 1.2, False) if marks[i] == "(" else (c.GREY, 0.6, True)
            canvas.add(Line([a + step, b - step], *style))
        drawing.numbers(canvas, [k + 1 for k in place])
        for point, k in zip(drawing.points, place, strict=True):
            if found := _conserved(counts[k]):
                canvas.add(Text(point, found[0], 13, colour=found[1], bold=True))
            else:
                canvas.add(Disc(point, 3.5, c.WHITE, c.INK))
    shares = [("letter", colour, f"in {least:.0%} of rows") for least, colour in _CONSERVED.items()]
    has_others = not set(parse_pairs(marks)).issuperset(marked)
    variable = "disc", c.WHITE, "variable; R is A or G, and Y is C or U"
    knots = [("dashed", c.GREY, "pseudoknot")] * bool(marks.strip(".()"))
    canvas.legend([*shares, variable, *knots, *significant_legend(max_evalue, has_others)])
    canvas.add(Text((c.MARGIN, canvas.height), canvas.title, 11, "start", c.SOFT))
    canvas.height += c.MARGIN
    return canvas

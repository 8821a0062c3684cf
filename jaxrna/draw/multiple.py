"""A multiple alignment with its pairs coloured by covariation, and its consensus structure."""

from collections import Counter
from collections.abc import Sequence

from jaxrna.draw import canvas as c
from jaxrna.draw.canvas import Canvas, Line, Text
from jaxrna.draw.consensus import (
    COVARYING,
    badge,
    draw_pairs,
    drawn_columns,
    heading,
    significant_legend,
)
from jaxrna.draw.layout import Drawing
from jaxrna.records.brackets import Pair
from jaxrna.records.multiple import CANONICAL, Columns, commonest, pair_counts
from jaxrna.system.counting import counting

MOST_ROWS = 40
_WIDTH, _STEP, _ROW, _BAR, _LEFT = 80, 11, 15, 22, 190
_BY_TYPES = {"1": c.PALE, "2": c.YELLOW, "3": c.ORANGE, "4 or more": c.VERMILION}


def _colour(counts: Counter[str]) -> str:
    types = sum(counts[pair] > 0 for pair in CANONICAL)
    return [*_BY_TYPES.values()][min(max(types, 1), len(_BY_TYPES)) - 1]


def _marks(canvas: Canvas, part: range, marked: Sequence[Pair], colours: dict[Pair, str]) -> None:
    """Behind the consensus. The columns of a pair that it lacks share a number, over the ruler."""
    others, top = [pair for pair in marked if pair not in colours], canvas.height + _ROW
    for k in sorted({k for pair in marked if pair in colours for k in pair}.intersection(part)):
        canvas.add(c.box(_LEFT + (k - part.start) * _STEP, top, _STEP, _ROW, COVARYING))
    numbers = {k: n for n, pair in reversed([*enumerate(others, 1)]) for k in pair if k in part}
    for k, number in numbers.items():
        badge(canvas, (_LEFT + (k - part.start + 0.5) * _STEP, top - 18), number)


def _block(canvas: Canvas, columns: Columns, part: range, colours: dict[Pair, str]) -> None:
    pair_at, top = {k: pair for pair in colours for k in pair}, canvas.height + _ROW
    lines = [
        ("consensus", columns.consensus),
        *zip(columns.names, columns.rows[:MOST_ROWS], strict=False),
    ]
    for k in range(part.start + 9, part.stop, 10):
        canvas.add(
            Text((_LEFT + (k - part.start + 0.5) * _STEP, top - 7), str(k + 1), 10, colour=c.GREY)
        )
    for number, (name, row) in enumerate(lines):
        y = top + number * _ROW
        canvas.add(Text((_LEFT - 8, y + _ROW / 2), c.short(name, 24), 11, "end", bold=not number))
        for k in part:
            x, pair = _LEFT + (k - part.start) * _STEP, pair_at.get(k)
            can_pair = pair is not None and row[pair[0]] + row[pair[1]] in CANONICAL
            fill = colours[pair] if pair and can_pair else c.WHITE
            canvas.add(*[c.box(x, y, _STEP, _ROW, fill)] * can_pair)
            ink = c.GREY if row[k] == "-" else c.ink_on(fill)
            canvas.add(Text((x + _STEP / 2, y + _ROW / 2), row[k], 11, colour=ink))
    canvas.height = top + len(lines) * _ROW + _BAR + 4
    if columns.reliability:
        canvas.add(Text((_LEFT - 8, canvas.height - _BAR / 2), "reliability", 11, "end", c.GREY))
        for k in part:
            x, height = _LEFT + (k - part.start) * _STEP, _BAR * columns.reliability[k]
            canvas.add(c.box(x + 1, canvas.height - height, _STEP - 2, height, c.SKY))
    canvas.height += _ROW


def _structure(
    canvas: Canvas, columns: Columns, marked: Sequence[Pair], colours: dict[Pair, str]
) -> None:
    if len(place := {k: n for n, k in enumerate(drawn_columns(columns, marked))}) < 2:
        return
    drawing = Drawing("".join(columns.consensus[k] for k in place))
    canvas.add(
        Text(
            (c.MARGIN, canvas.height + 12),
            heading(columns),
            14,
            "start",
            bold=True,
        )
    )
    canvas.width = max(canvas.width, drawing.width)
    drawing.move((canvas.width - drawing.width) / 2, canvas.height + 12)
    draw_pairs(canvas, drawing, columns.consensus, place, marked)
    for i, j in colours:
        is_knot = columns.consensus[i] != "("
        canvas.add(Line(drawing.points[[place[i], place[j]]], c.INK, 1.5, is_knot))
    drawing.backbone(canvas)
    drawing.numbers(canvas, [k + 1 for k in place])
    fills, bases = {k: x for pair, x in colours.items() for k in pair}, commonest(columns.rows)
    letters = [base if share > 0.5 else base.lower() for base, share in (bases[k] for k in place)]
    drawing.bases(canvas, letters, [fills.get(k, c.WHITE) for k in place])
    canvas.height += drawing.height + 12


def draw(columns: Columns, marked: Sequence[Pair] = (), max_evalue: float | None = None) -> Canvas:
    """The picture of a multiple alignment.

    The `marked` pairs are those that covary with less than this E-value.
    """
    count, width = len(columns.rows), len(columns.consensus)
    title = counting("An alignment of {} RNA{s}", count) + counting(" in {} column{s}", width)
    canvas = Canvas(title, max(_LEFT + min(width, _WIDTH) * _STEP + c.MARGIN, 760), 44)
    title += f"; the first {MOST_ROWS} are shown" * (count > MOST_ROWS)
    canvas.add(Text((c.MARGIN, 24), title, 16, "start", bold=True))
    colours = {pair: _colour(counts) for pair, counts in pair_counts(columns).items()}
    for start in range(0, width, _WIDTH):
        _marks(canvas, part := range(start, min(start + _WIDTH, width)), marked, colours)
        _block(canvas, columns, part, colours)
    _structure(canvas, columns, marked, colours)
    kinds = [
        ("disc", x, f"{types} kind{'s' * (types != '1')} of pair") for types, x in _BY_TYPES.items()
    ]
    kinds += [("disc", c.WHITE, "unpaired, or cannot pair in this row")]
    has_others = any(pair not in colours for pair in marked)
    canvas.legend(kinds + (significant_legend(max_evalue, has_others) if max_evalue else []))
    return canvas

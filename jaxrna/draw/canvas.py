"""Shapes on a page, in points from the top left, and the colours that all pictures share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from numpy.typing import NDArray

from jaxrna.io.reports.table import format_score, printable
from jaxrna.records.alignment import Trace

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
ORANGE, SKY, GREEN, YELLOW = "#e69f00", "#56b4e9", "#009e73", "#f0e442"
BLUE, VERMILION, PURPLE = "#0072b2", "#d55e00", "#cc79a7"
INK, SOFT, GREY, PALE, WHITE = "#1a1a1a", "#595959", "#8c8c8c", "#e4e4e4", "#ffffff"
MARGIN = 24

Point = Sequence[float] | NDArray[Any]


class Line(NamedTuple):
    """A line through some points, or a filled shape."""

    points: Sequence[Point] | NDArray[Any]
    colour: str = INK
    width: float = 1
    dashed: bool = False
    fill: str | None = None


class Disc(NamedTuple):
    """A filled circle."""

    centre: Point
    radius: float
    fill: str
    edge: str | None = None


class Text(NamedTuple):
    """A piece of text."""

    place: Point  # vertically its middle
    text: str
    size: float = 13
    anchor: str = "middle"  # or "start" or "end"
    colour: str = INK
    bold: bool = False
    upright: bool = False  # turned to read upwards


class Image(NamedTuple):
    """A grid of pixels."""

    corner: Point
    size: Point
    pixels: NDArray[Any]  # [row, column, RGB] bytes


class Box(NamedTuple):
    """A square place that can be pointed at."""

    centre: Point
    size: Point


class Spot(NamedTuple):
    """Places that light up together when one is pointed at. Paper shows nothing of them."""

    boxes: Sequence[Box]
    text: str


Shape = Line | Disc | Text | Image | Spot


@dataclass
class Canvas:
    """A picture: its title, its size and its shapes."""

    title: str
    width: float
    height: float = 0
    shapes: list[Shape] = field(default_factory=list)

    def add(self, *shapes: Shape) -> None:
        self.shapes += shapes

    def legend(self, entries: Iterable[tuple[str, str, str]]) -> None:
        """Below all else. Each entry is a kind of mark, its colour and its meaning."""
        x, y = float(MARGIN), self.height + 16
        for kind, colour, meaning in entries:
            width = 50 + 7 * len(meaning)
            if x + width > self.width and x > MARGIN:
                x, y = MARGIN, y + 22
            if kind == "disc":
                self.add(Disc((x + 10, y), 7, colour, GREY if colour == WHITE else None))
            elif kind == "letter":
                self.add(Text((x + 10, y), "N", colour=colour, bold=True))
            elif kind == "star":
                self.add(star((x + 10, y), 9))
            else:
                self.add(
                    Line(
                        [(x, y), (x + 20, y)],
                        colour,
                        1 if kind == "thin" else 2.5,
                        kind == "dashed",
                    )
                )
            self.add(Text((x + 26, y), meaning, anchor="start"))
            x += width
        self.height = y + MARGIN


def short(name: str, most: int = 44) -> str:
    """A printable name, cut to at `most` so many characters."""
    name = printable(name)
    return name if len(name) <= most else name[: most - 1] + "…"


def box(x: float, y: float, width: float, height: float, fill: str) -> Line:
    """A filled rectangle."""
    return Line(
        [(x, y), (x + width, y), (x + width, y + height), (x, y + height)], fill, 0, fill=fill
    )


def star(centre: Point, radius: float) -> Line:
    """A five-pointed star."""
    turns = [(0.4 + 0.6 * (k % 2 == 0)) * radius * 1j ** (3 + 0.4 * k) for k in range(11)]
    return Line([(centre[0] + z.real, centre[1] + z.imag) for z in turns], WHITE, 0.8, fill=INK)


def ink_on(colour: str) -> str:
    """The colour of text that can be read on this one."""
    return WHITE if colour in (BLUE, VERMILION, GREEN) else INK


def alignment_canvas(trace: Trace, width: float) -> Canvas:
    """A new canvas, with the heading that every picture of an alignment has."""
    canvas = Canvas(
        f"{short(trace.query.name)} with {short(trace.target.name)}", max(width, 760), 62
    )
    facts = f"{trace.settings}; score {format_score(trace.score)}, relative {trace.relative:.3f}"
    canvas.add(Text((MARGIN, 24), canvas.title, 16, "start", bold=True))
    canvas.add(Text((MARGIN, 45), printable(facts), 13, "start"))
    return canvas

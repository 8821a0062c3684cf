"""Where each base of a structure goes in a 2D picture."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxrna.draw.canvas import GREY, SOFT, Box, Canvas, Disc, Line, Text, ink_on
from jaxrna.errors import JaxrnaError
from jaxrna.records.brackets import Pair, nested_brackets, parse_pairs
from jaxrna.system import vienna

STEP = 17  # between neighbouring bases
RADIUS = 7.2
_BORDER = 46  # room for labels
_BETWEEN = 4  # unseen bases between two strands
_PLAIN_SIZE = 550

Points = NDArray[Any]


def round_pairs(structure: str) -> list[Pair]:
    """The pairs in round brackets."""
    return parse_pairs("".join(mark if mark in "()" else "." for mark in structure))


@lru_cache(64)
def _coordinates(structure: str) -> Points:
    # ViennaRNA's layouts assume real hairpins, and on odd input they can crash or never end.
    drawable = nested_brackets(
        len(structure), [(i, j) for i, j in round_pairs(structure) if j - i > 3]
    )
    for overlaps in (False, True) if "(" in drawable else ():
        try:
            (found,) = vienna.in_subprocess(vienna.coordinates, [(drawable, overlaps)], seconds=10)
        except JaxrnaError:
            continue
        points = np.array(found) * [1, -1]
        if np.isfinite(points).all():
            return points / np.median(np.linalg.norm(np.diff(points, axis=0), axis=1))
    angles = 2 * np.pi * np.arange(len(structure)) / (len(structure) + 3)
    return np.column_stack([np.cos(angles), np.sin(angles)]) * (len(structure) + 3) / (2 * np.pi)


class Drawing:
    """One structure's place on a canvas, with room kept for labels."""

    def __init__(self, structure: str, breaks: Sequence[int] = ()) -> None:
        self.strands = [slice(*ends) for ends in pairwise((0, *breaks, len(structure)))]
        spaced = ("." * _BETWEEN).join(structure[strand] for strand in self.strands)
        places = np.arange(len(structure))
        points = _coordinates(spaced)[places + _BETWEEN * np.searchsorted(breaks, places, "right")]
        points = points * STEP
        # A large picture is seen shrunk, so its labels are larger.
        self.scale = float(np.clip(np.ptp(points, axis=0).max() / _PLAIN_SIZE, 1, 2))
        self.points = points - points.min(axis=0) + _BORDER * self.scale
        self.width, self.height = self.points.max(axis=0) + _BORDER * self.scale
        self.taken: list[Points] = []

    def move(self, x: float, y: float) -> None:
        self.points = self.points + np.array([x, y])

    def free_place(self, near: Points, distance: float) -> tuple[Points, Points]:
        """The clearest spot at this distance from one of some points, and that point."""
        angles = np.linspace(0, 2 * np.pi, 16, endpoint=False)
        spots = (
            near[:, None] + distance * np.column_stack([np.cos(angles), np.sin(angles)])
        ).reshape(-1, 2)
        others = np.vstack([self.points, (self.points[1:] + self.points[:-1]) / 2, *self.taken])
        clearance = np.linalg.norm(spots[:, None] - others, axis=2).min(axis=1)
        best = int(np.round(clearance).argmax())
        self.taken.append(
            spots[best] + 6 * self.scale * np.array([[0, 1], [0, -1], [1, 0], [-1, 0]])
        )
        return spots[best], near[best // len(angles)]

    def backbone(self, canvas: Canvas, colour: str = GREY) -> None:
        """Each strand, with its ends."""
        for points in (self.points[strand] for strand in self.strands):
            canvas.add(Line(points, colour))
            for end, text in ((points[:1], "5′"), (points[-1:], "3′")):
                place = self.free_place(end, 10 + 7 * self.scale)[0]
                canvas.add(Text(place, text, 13 * self.scale))

    def numbers(self, canvas: Canvas, positions: Sequence[int | None]) -> None:
        """`positions` count from 1, and are None for a base that has none."""
        every = next((k for k in (10, 20, 50) if len(positions) <= 20 * k), 100)
        for point, position in zip(self.points, positions, strict=True):
            if position and position % every == 0:
                place, size = self.free_place(point[None], 11 + 13 * self.scale)[0], 10 * self.scale
                canvas.add(Line([point, (point + place) / 2], SOFT, 0.8))
                canvas.add(Text(place, str(position), size, colour=SOFT))

    def box(self, base: int) -> Box:
        return Box(self.points[base], (STEP, STEP))

    def bases(self, canvas: Canvas, letters: list[str], fills: list[str]) -> None:
        for point, letter, fill in zip(self.points, letters, fills, strict=True):
            canvas.add(Disc(point, RADIUS, fill))
            canvas.add(Text(point, letter, 10.5 if len(letter) == 1 else 8, colour=ink_on(fill)))

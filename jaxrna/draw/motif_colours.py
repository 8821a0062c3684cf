"""Colours for an HSA's motifs, so that neighbours differ."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from jaxrna.draw import canvas as c
from jaxrna.draw.layout import Points
from jaxrna.records.brackets import Pair

COLOURS = (c.ORANGE, c.SKY, c.GREEN, c.YELLOW, c.BLUE, c.VERMILION, c.PURPLE)
_SAMPLED = 24  # of a motif's bases, for its distance from others


def motif_colours(motifs: Sequence[Sequence[Pair]], drawn: Sequence[Points]) -> list[str]:
    """A colour for each motif.

    Each takes the colour that lies farthest away in the two pictures, and none that comes next to
    it along either RNA.
    """
    owners = np.repeat(np.arange(len(motifs)), [*map(len, motifs)])
    bases = np.array([pair for motif in motifs for pair in motif], int).reshape(-1, 2)
    neighbours: list[set[int]] = [set() for _ in motifs]
    for side in (0, 1):
        for a, b in pairwise(owners[np.argsort(bases[:, side])].tolist()):
            neighbours[max(a, b)].add(min(a, b))
    chosen = np.zeros(len(motifs), int)
    for k in range(len(motifs)):
        own, earlier, nearest = bases[owners == k], owners < k, np.full(len(COLOURS), np.inf)
        for side, points in enumerate(drawn):
            sample = points[own[:: 1 + len(own) // _SAMPLED, side]]
            apart = np.linalg.norm(points[bases[earlier, side], None] - sample, axis=2).min(axis=1)
            np.minimum.at(nearest, chosen[owners[earlier]], apart)
        nearest[chosen[[*neighbours[k] - {k}]]] = -1
        chosen[k] = nearest.argmax()
    return [COLOURS[k] for k in chosen]

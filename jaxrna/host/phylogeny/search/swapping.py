"""SPR and TBR: all the ways to join the two parts of a cut tree, scored as one batch."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxrna.host.phylogeny.direct import Graphs, distances, joined
from jaxrna.host.phylogeny.search.scoring import Scorer
from jaxrna.host.phylogeny.search.trees import KEPT, Move
from jaxrna.host.ragged import Ints, batched

_JOINS = 1 << 15  # of loci, in a batch


class _Part(NamedTuple):
    """One side of a cut, rooted at each place where it may be joined. `KEPT` is the first."""

    places: Ints
    graphs: Graphs  # [place, locus]
    costs: Ints  # of one pass towards the place


def _parts(scorer: Scorer, ends: Ints, cuts: Ints) -> list[tuple[_Part, ...]]:
    """For each cut edge, the parts at its two ends."""
    aligner, shape = scorer.aligner, (len(cuts), scorer.loci, len(ends))
    (whole := scorer.directed(ends[None])).build(aligner)
    edges = scorer.directed(np.tile(ends, (len(cuts), 1, 1)))
    edges.graphs, edges.costs = np.tile(whole.graphs, len(cuts)), np.tile(whole.costs, len(cuts))
    cut = cuts.repeat(scorer.loci) + len(ends) * np.arange(len(cuts) * scorer.loci)
    # What lies beyond an edge from its first end is at its second.
    kept = [x.reshape(-1, 2)[cut, ::-1].reshape(*shape[:2], 2) for x in (edges.graphs, edges.costs)]
    sides = edges.cut(aligner, cut)
    places = np.flatnonzero(sides >= 0)
    graphs, costs = np.full(len(sides), None), edges.costs.reshape(-1, 2).sum(axis=1)
    joins, graphs[places] = joined(aligner, edges.graphs.reshape(-1, 2)[places])
    costs[places] += joins
    graphs, costs, sides = graphs.reshape(shape), costs.reshape(shape), sides.reshape(shape)[:, 0]

    def part(k: int, side: int) -> _Part:
        places = np.flatnonzero(sides[k] == side)
        return _Part(
            np.append(KEPT, places),
            np.vstack([kept[0][k, :, side], graphs[k].T[places]]),
            np.append(kept[1][k, :, side].sum(), costs[k].sum(axis=0)[places]),
        )

    return [(part(k, 0), part(k, 1)) for k in range(len(cuts))]


class _Joins(NamedTuple):
    moves: Ints  # [join, cut edge and both places]
    even: Ints  # the cost with which one pass would cost what it does now
    first: Graphs
    second: Graphs


def _joins(scorer: Scorer, ends: Ints, cuts: Ints, tbr: bool) -> Iterator[_Joins]:
    parts = _parts(scorer, ends, cuts)
    kept = np.array([(a.graphs[0], b.graphs[0]) for a, b in parts]).swapaxes(1, 2)
    for cut, (a, b), join in zip(cuts, parts, distances(scorer.aligner, kept), strict=True):
        now, size = join.sum() + a.costs[0] + b.costs[0], len(a.places) * len(b.places)
        for start in range(1, size, _JOINS):
            i, j = np.divmod(np.arange(start, min(start + _JOINS, size)), len(b.places))
            if not tbr:
                i, j = i[i * j == 0], j[i * j == 0]
            moves = np.stack([np.full(len(i), cut), a.places[i], b.places[j]], axis=1)
            yield _Joins(moves, now - a.costs[i] - b.costs[j], a.graphs[i], b.graphs[j])


def promising(scorer: Scorer, ends: Ints, cuts: Ints, tbr: bool, slack: int) -> Iterator[Move]:
    """The moves after which one pass towards the cut costs at most `slack` more, best first."""
    found = [np.empty((0, 4), int)]
    for some in batched(_joins(scorer, ends, cuts, tbr), lambda x: x.first.size, _JOINS):
        moves, even, first, second = map(np.concatenate, zip(*some, strict=True))
        changes = scorer.joins(first, second, even + slack) - even
        found.append(np.column_stack([changes, moves])[changes <= slack])
    rows = np.concatenate(found)
    for row in np.argsort(rows[:, 0], kind="stable"):
        _, cut, a, b = rows[row].tolist()
        yield Move(cut, (a, b))

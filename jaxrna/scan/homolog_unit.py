"""One unit of `homologs`: some queries against some windows. The same wherever it runs."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxrna.costs.model import Costs
from jaxrna.host.batch import encode, identical
from jaxrna.host.homology.cascade import Cascade
from jaxrna.host.homology.model import shipped
from jaxrna.host.homology.pieces import Pieces
from jaxrna.host.homology.query import QueryProfile
from jaxrna.host.profile.scheme import matches
from jaxrna.host.ragged import Ints, bounds, spans
from jaxrna.scan.hits import Extent
from jaxrna.significance.homologs import HomologNull

PLACED = np.dtype(
    [
        ("query", "<i8"),
        ("target", "<i8"),
        ("key", "<f8"),  # minus the homology score
        ("log_p", "<f8"),
        ("anchor", "<f8"),  # of the query's null
        ("scan_score", "<f8"),
        ("relative", "<f8"),
        ("minus", "?"),
        ("window_start", "<i4"),
        ("window_stop", "<i4"),
        *((name, "<i4") for name in Extent._fields),
    ]
)
"""A hit. The target's positions count along the strand that was searched."""

# Beside a hit, the rest of a window is searched again if it has this many bases, and this share of
# the query's.
_SHORTEST_REST, _SMALLEST_SHARE = 25, 0.25


def _placed(cascade: Cascade, pieces: Pieces, left: Ints, right: Ints) -> tuple[Ints, Ints]:
    """The pairs whose alignment matches some bases, and rows with what it says of them."""
    pair, i, j = matches(cascade.paths(pieces, left, right))
    aligned, firsts = np.unique(pair, return_index=True)
    rows, tracks = np.zeros(len(aligned), PLACED), pieces.tracks
    if not len(rows):
        return aligned, rows
    codes = encode("".join(query.shown for query in cascade.queries))
    in_queries, in_pieces = bounds(cascade.lengths)[left[pair]] + i, tracks.offsets[right[pair]] + j
    same = identical(codes[in_queries], tracks.codes[in_pieces])
    extents = Extent.rows(firsts, i, pieces.margins[right[pair], 0] + j, same)
    for name, column in zip(Extent._fields, extents.T, strict=True):
        rows[name] = column
    rows["window_start"] = pieces.margins[right[aligned], 0]
    rows["window_stop"] = rows["window_start"] + tracks.lengths[right[aligned]]

    # The profile score runs from the first matched bases to the last.
    extent, scheme = Extent(*extents.T), cascade.first_pass.exact
    table = np.concatenate([query.table[query.rows] for query in cascade.exact])
    stretch: Any = extent.target_stop - extent.target_start
    gapped = extent.query_stop - extent.query_start + stretch - 2 * extent.matched
    units = np.add.reduceat(table[in_queries, tracks.letters[in_pieces]], firsts)
    units -= extent.gap_opens * scheme.gaps[0] + (gapped - extent.gap_opens) * scheme.gaps[1]
    letters = np.concatenate([query.tracks.letters for query in cascade.queries])
    own = np.add.reduceat(table[np.arange(len(table)), letters], bounds(cascade.lengths)[:-1])
    theirs = scheme.table.diagonal()[tracks.letters[spans(in_pieces[firsts], stretch)]]
    both = own[left[aligned]] + np.add.reduceat(theirs, bounds(stretch)[:-1])
    rows["scan_score"] = scheme.scores(units)
    rows["relative"] = np.where(both > 0, 2 * units / np.maximum(both, 1), 0)
    return aligned, rows


@dataclass(frozen=True)
class HomologUnit:
    costs: Costs
    queries: list[QueryProfile]
    query_numbers: Ints
    null: HomologNull
    pieces: Pieces
    target_numbers: Ints  # by piece
    minus: bool
    most: int | None  # hits for a query
    log_p: float  # the highest that is kept
    sure_log_p: float  # a hit this good has its window searched for more, which must be as good

    def hits(self) -> Ints:
        cascade = Cascade(self.costs, shipped().weights, self.queries)
        pieces, targets, limit = self.pieces, self.target_numbers, self.log_p
        left, right = np.nonzero(cascade.scan(pieces) >= self.null.least[:, None])
        least = np.maximum(_SMALLEST_SHARE * cascade.lengths, _SHORTEST_REST)
        found = [np.zeros(0, PLACED)]
        while len(left):
            scores = cascade.scores(pieces, left, right)
            log_p = self.null.log_p(left, scores)
            order = np.lexsort((-scores, left))
            rank = np.arange(len(order)) - np.searchsorted(left, left[order])
            kept = order[(log_p[order] <= limit) & (rank < (self.most or len(order)))]
            aligned, rows = _placed(cascade, pieces, left[kept], right[kept])
            kept = kept[aligned]
            left, right = left[kept], right[kept]
            rows["query"], rows["target"] = self.query_numbers[left], targets[right]
            rows["key"], rows["log_p"] = -scores[kept], log_p[kept]
            rows["anchor"], rows["minus"] = self.null.anchor[left], self.minus
            found.append(rows)

            edges = ("window_start", "target_start", "target_stop", "window_stop")
            rests = np.column_stack([rows[name] - rows["window_start"] for name in edges])
            starts, stops = rests.astype(np.int64).reshape(-1, 2).T
            left, right = left.repeat(2), right.repeat(2)
            sure = log_p[kept].repeat(2) <= self.sure_log_p
            again = sure & (stops - starts >= least[left])
            left, right = left[again], right[again]
            pieces, targets = pieces.cut(right, starts[again], stops[again]), targets[right]
            right, limit = np.arange(len(left)), min(limit, self.sure_log_p)
        rows = np.concatenate(found)
        return rows[np.argsort(rows["query"], kind="stable")]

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
from jaxrna.host.profile.scheme import Path
from jaxrna.host.ragged import Ints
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


def alignment_scores(
    cascade: Cascade, query: int, path: Path, letters: Ints
) -> tuple[float, float]:
    """The profile score from the first matched bases to the last, and the relative score."""
    scheme, (rows, table), (i, j) = cascade.first_pass.exact, cascade.exact[query], path.bases
    jumps = np.append(np.diff(i), np.diff(j)) - 1
    gaps = (scheme.gaps[0] + (jumps[jumps > 0] - 1) * scheme.gaps[1]).sum()
    units = table[rows[i], letters[j]].sum() - gaps
    own = table[rows, cascade.queries[query].tracks.letters].sum()
    own += scheme.table.diagonal()[letters[j[0] : j[-1] + 1]].sum()
    return float(scheme.scores(units)), float(2 * units / own) if own > 0 else 0.0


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
        found: list[tuple[Any, ...]] = []
        while len(left):
            scores = cascade.scores(pieces, left, right)
            log_p = self.null.log_p(left, scores)
            order = np.lexsort((-scores, left))
            rank = np.arange(len(order)) - np.searchsorted(left, left[order])
            kept = order[(log_p[order] <= limit) & (rank < (self.most or len(order)))]
            rests = []
            for k, path in zip(kept, cascade.paths(pieces, left[kept], right[kept]), strict=True):
                (i, j), query, piece = (
                    path.bases,
                    left[k],
                    pieces.tracks.view(right[k], right[k] + 1),
                )
                if not len(i):
                    continue
                start, length = pieces.margins[right[k], 0], len(piece.codes)
                same = identical(encode(self.queries[query].sequence)[i], piece.codes[j])
                found.append(
                    (
                        *(self.query_numbers[query], targets[right[k]]),
                        *(-scores[k], log_p[k], self.null.anchor[query]),
                        *alignment_scores(cascade, query, path, piece.letters),
                        *(self.minus, start, start + length),
                        *Extent.of(i, start + j, same),
                    )
                )
                if log_p[k] <= self.sure_log_p:
                    rests += [(query, right[k], 0, j[0]), (query, right[k], j[-1] + 1, length)]
            rests = [rest for rest in rests if rest[3] - rest[2] >= least[rest[0]]]
            left, chosen, starts, stops = np.array(rests, np.int64).reshape(-1, 4).T
            pieces, targets = pieces.cut(chosen, starts, stops), targets[chosen]
            right, limit = np.arange(len(left)), min(limit, self.sure_log_p)
        rows = np.array(found, PLACED)
        return rows[np.argsort(rows["query"], kind="stable")]

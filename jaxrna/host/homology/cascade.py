"""The stages of `homologs` for some queries: candidates, their scores, and where they align."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from jaxrna.costs.model import Costs
from jaxrna.host.homology import launch, model
from jaxrna.host.homology.first_pass import FirstPass
from jaxrna.host.homology.model import Weights
from jaxrna.host.homology.pieces import Pieces
from jaxrna.host.homology.query import QueryProfile
from jaxrna.host.profile.launch import Query
from jaxrna.host.profile.scheme import Path
from jaxrna.host.ragged import Floats, Ints, bounds, cut

_MARGIN = 60  # kept on each side of where the query would lie, when a long target is cut
_BASES_AT_A_TIME = 1 << 18


class Cascade:
    """A pair is `queries[left[k]]` with `pieces[right[k]]`, and pairs come by query."""

    def __init__(self, costs: Costs, weights: Weights, queries: Sequence[QueryProfile]) -> None:
        self.first_pass, self.weights, self.queries = FirstPass(costs), weights, queries
        self.lengths = np.array([*map(len, queries)])

    @cached_property
    def exact(self) -> list[Query]:
        return [query.scores(self.first_pass.exact, self.weights) for query in self.queries]

    @cached_property
    def _coarse(self) -> list[Query]:
        return [query.scores(self.first_pass.coarse, self.weights) for query in self.queries]

    @cached_property
    def _vectors(self) -> Floats:
        return np.concatenate([query.vectors(self.weights) for query in self.queries])

    def scan(self, pieces: Pieces) -> Ints:
        """[query, piece], in 8 bits."""
        return self.first_pass.scan(self._coarse, pieces.tracks)

    def paths(self, pieces: Pieces, left: Ints, right: Ints) -> list[Path]:
        return [
            path
            for query in np.unique(left).tolist()
            for path in self.first_pass.paths(
                self.exact[query], pieces.tracks.take(right[left == query])
            )
        ]

    def _regions(self, pieces: Pieces, left: Ints, right: Ints) -> Ints:
        """[pair, 3]: the piece, and the stretch of it that is worth summing over."""
        starts, stops = np.zeros_like(right), pieces.tracks.lengths[right]
        long = np.flatnonzero(stops > 2 * self.lengths[left] + 3 * _MARGIN)
        for k, path in zip(long, self.paths(pieces, left[long], right[long]), strict=True):
            (i, j), (i_stop, j_stop) = path.start, path.stop
            starts[k] = max(j - i - _MARGIN, 0)
            stops[k] = min(j_stop + self.lengths[left[k]] - i_stop + _MARGIN, stops[k])
        return np.column_stack([right, starts, stops])

    def scores(self, pieces: Pieces, left: Ints, right: Ints) -> Floats:
        """The homology score, to hundredths."""
        regions, place = np.unique(self._regions(pieces, left, right), axis=0, return_inverse=True)
        totals, rules = np.empty(len(left)), model.transitions(self.weights)
        for some in cut(regions[:, 2] - regions[:, 1], _BASES_AT_A_TIME - 1):
            part = pieces.cut(*regions[some].T)
            vectors = model.vectors(self.weights, model.sites(part.tracks, part.margins))
            pairs = np.flatnonzero((place >= some.start) & (place < some.stop))
            i, j = left[pairs], place[pairs] - some.start
            starts = np.column_stack([bounds(self.lengths)[i], part.tracks.offsets[j]])
            lengths = np.column_stack([self.lengths[i], part.tracks.lengths[j]])
            totals[pairs] = launch.log_totals(self._vectors, vectors, rules, starts, lengths)
        return (
            model.score(self.weights, totals, self.lengths[left], pieces.sizes[right]).round(2)
            + 0.0
        )

"""The null of `homologs`: which pieces are candidates, and the p-value of a homology score.

The score's tail has one slope for all queries, measured on unrelated real RNAs. Decoys, made from
the targets, say where that tail starts for each query.
"""

from typing import NamedTuple

import numpy as np

from jaxrna.host.homology.cascade import Cascade
from jaxrna.host.homology.model import Model
from jaxrna.host.homology.pieces import Pieces
from jaxrna.host.ragged import Floats, Ints
from jaxrna.kernels.profile import CEILING

DECOYS = 512
_SUMMED, _TAIL = (
    1 / 8,
    1 / 32,
)  # the shares of decoys that are scored in full, and that place the tail
_SCAN_TAIL = 0.1


class HomologNull(NamedTuple):
    """Arrays by query."""

    least: Ints  # the scan score of a candidate
    anchor: Floats  # the score at which the tail's line reaches p = 1
    slope: float

    def log_p(self, queries: Ints, scores: Floats) -> Floats:
        """Gumbel's distribution."""
        x = self.slope * (self.anchor[queries] - scores)
        return np.where(x < -30, x, np.log(-np.expm1(-np.exp(np.clip(x, -30, 30)))))


def decoy_levels(cascade: Cascade, decoys: Pieces, passing: float) -> tuple[Ints, Floats]:
    """By query: the scan score that a share `passing` reaches, and the mean of the best scores."""
    scan, count = cascade.scan(decoys).astype(float), len(decoys)
    start = (
        np.quantile(scan, 1 - max(passing, _SCAN_TAIL), axis=1) if passing < 1 else scan[:, 0] - 256
    )
    scale = np.maximum(scan - start[:, None], 0).mean(axis=1) / _SCAN_TAIL
    least = start + scale * np.log(max(_SCAN_TAIL / passing, 1))
    right = np.argsort(-scan, axis=1, kind="stable")[:, : round(_SUMMED * count)]
    left = np.repeat(np.arange(len(scan)), right.shape[1])
    scores = np.sort(cascade.scores(decoys, left, right.ravel()).reshape(right.shape), axis=1)
    # A score at the ceiling could be any higher one.
    least = np.minimum(least, CEILING - 2 * cascade.first_pass.coarse.gaps[0])
    return np.floor(least).astype(np.int64), scores[:, -round(_TAIL * count) :].mean(axis=1).round(
        2
    )


def fit(cascade: Cascade, decoys: Pieces, passing: float, model: Model) -> HomologNull:
    least, levels = decoy_levels(cascade, decoys, passing)
    return HomologNull(least, levels + model.excess, model.slope)

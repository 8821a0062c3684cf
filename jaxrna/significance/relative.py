"""The default null of `search`: for each query, how `relative` is spread over unrelated targets.

Decoys give the shape, with an exponential upper tail. Real RNAs resemble each other more than
shuffled ones do, so the whole is then moved up to meet a sample of the targets themselves; but only
so far, since the targets may all be relatives.
"""

from dataclasses import dataclass

import numpy as np

from jaxrna.host.ragged import Floats, Ints

_TAIL_SHARE, _TAIL_COUNT = 0.02, 20  # the larger of the two is fitted
_SAMPLE, _SMALLEST_SAMPLE = 2000, 200
_USUAL_SHIFT, _LARGEST_SHIFT = 0.7, 2.0  # in tail scales; the usual one is for few targets
_CAUTION = 1.1  # real tails are longer than those of decoys by about this
_SMALLEST_SCALE = 0.005
_KNOTS = 8  # quantiles from the tail's start down to the median


def sample_size(decoys: int, targets: int) -> int:
    """How many real targets are scored to place the null; 0 if there are too few."""
    size = min(decoys, targets, _SAMPLE)
    return size if size >= _SMALLEST_SAMPLE else 0


@dataclass(frozen=True)
class RelativeNull:
    """Each query's quantiles of `relative`, and the scale of its tail."""

    log_shares: Floats  # of the targets above each knot
    knots: Floats  # [query, knot], rising
    scales: Floats

    def log_p(self, scores: Floats, relative: Floats, lengths: Ints) -> Floats:
        """[query, target]. It falls strictly as `relative` rises, so both rank alike."""
        body = np.stack(
            [np.interp(x, at, self.log_shares) for x, at in zip(relative, self.knots, strict=True)]
        )
        above = np.maximum(relative - self.knots[:, -1:], 0) / self.scales[:, None]
        below = np.maximum(self.knots[:, :1] - relative, 0) / self.scales[:, None]
        return body / (1 + below) - above


def fit(decoys: Floats, weights: Floats, sample: Floats | None) -> RelativeNull:
    """Fit the null to [query, decoy] and [query, target] relative scores.

    A decoy counts by its weight.
    """
    shares = np.geomspace(0.5, max(_TAIL_SHARE, _TAIL_COUNT / len(weights)), _KNOTS)
    knots = np.quantile(decoys, 1 - shares, axis=1, weights=weights, method="inverted_cdf").T
    excess = np.maximum(decoys - knots[:, -1:], 0)
    scales = _CAUTION * (excess * weights).sum(axis=1) / (shares[-1] * weights.sum())
    scales = np.maximum(scales, _SMALLEST_SCALE)
    shifts = np.full(len(decoys), _USUAL_SHIFT)
    if sample is not None:
        shifts = (np.quantile(sample, 1 - shares[-1], axis=1) - knots[:, -1]) / scales
    knots = knots + (np.clip(shifts, 0, _LARGEST_SHIFT) * scales)[:, None]
    # Rounded, so that machines that differ in the last bits agree; and apart, where scores tie.
    return RelativeNull(np.log(shares), knots.round(6) + 1e-5 * np.arange(_KNOTS), scales.round(6))

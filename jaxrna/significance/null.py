"""The null `length`: for each query, how its score against a decoy depends on decoy length.

One distribution for all sizes is far out in the tail, because the scores' centre, spread and skew
all change with length. Here each is a piecewise linear function of log length, and the upper tail
is fitted by itself, with a hazard that rises linearly: between an exponential and a Gaussian.
"""

from dataclasses import dataclass

import numpy as np

from jaxrna.host.ragged import Floats, Ints

MIN_DECOYS = 100
_CURVATURES = np.array([0, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2])
_SEEN = 4.5  # how far log p falls, within the tail, before the decoys run out
_SMALLEST_SPREAD = 0.01  # the grid of costs


def _size_classes(lengths: Ints) -> Ints:
    return (2 * np.log2(lengths)).astype(np.uint8)


def source_weights(lengths: Ints, decoy_lengths: Ints) -> Floats:
    """How many targets each decoy stands for."""
    drawn = _size_classes(decoy_lengths)
    return np.bincount(_size_classes(lengths))[drawn] / np.bincount(drawn)[drawn]


def choose_sources(lengths: Ints, count: int, seed: int) -> Ints:
    """Which targets to shuffle. Rare lengths are favoured, so that their tails are seen too."""
    size_class = _size_classes(lengths)
    sizes = np.bincount(size_class)
    rng, shares = np.random.RandomState(seed), np.sqrt(sizes) / np.sqrt(sizes).sum()
    drawn, chosen = rng.multinomial(count, shares), []
    for k in np.flatnonzero(drawn):
        members = np.flatnonzero(size_class == k)
        chosen.append(
            np.resize(rng.choice(members, min(drawn[k], sizes[k]), replace=False), drawn[k])
        )
    return np.sort(np.concatenate(chosen))


def _knots(lengths: Ints, count: int) -> Floats:
    # Knots sit on observed lengths, so that each has data.
    shares = (1 - np.cos(np.linspace(0.1, np.pi - 0.28, count))) / 2
    return np.log(np.unique(np.quantile(lengths, shares, method="nearest")))


def _hats(lengths: Ints, knots: Floats) -> Floats:
    return np.stack([np.interp(np.log(lengths), knots, one) for one in np.eye(len(knots))], axis=1)


def _hazard_at_limit(scale: Floats, curvature: Floats) -> Floats:
    return np.sqrt(1 + 4 * _SEEN * scale * curvature) / scale


@dataclass(frozen=True)
class Null:
    """The fitted null, as arrays by query.

    `curves` holds, per knot: the tail's start, its scale and its curvature.
    """

    share: float  # of decoys in the tail
    centre_knots: Floats
    knots: Floats
    centre: Floats  # per centre knot, and then the slope in length
    log_spread: Floats
    curves: Floats
    body: Floats  # standard deviations of the rest, per unit of spread

    def log_p(self, scores: Floats, relative: Floats, lengths: Ints) -> Floats:
        """[query, target]. It works per distinct length, so batching cannot change a digit."""
        from scipy.special import log_ndtr, ndtri  # slow to import

        distinct, place = np.unique(lengths, return_inverse=True)

        def along(knots: Floats, values: Floats) -> Floats:
            return np.stack([np.interp(np.log(distinct), knots, row) for row in values])

        centre = along(self.centre_knots, self.centre[:, :-1]) + self.centre[:, -1:] * distinct
        spread = np.exp(along(self.knots, self.log_spread))
        start, scale, curvature = (along(self.knots, self.curves[:, k]) for k in range(3))
        excess = (scores - (centre + start * spread)[:, place]) / spread[:, place]
        result = np.empty_like(excess)
        i, j = np.nonzero(tail := excess > 0)
        # Beyond what decoys can show, the hazard stops rising, which is the cautious guess; and it
        # is the same for all lengths, so that noise in the fits does not reorder the best hits.
        far = np.median(_hazard_at_limit(self.curves[:, 1], self.curves[:, 2]), axis=1)
        x, scale, bend = excess[tail], scale[i, place[j]], curvature[i, place[j]]
        seen = np.minimum(x, 2 * _SEEN * scale / (1 + scale * _hazard_at_limit(scale, bend)))
        result[tail] = np.log(self.share) - (seen + bend * seen**2) / scale - (x - seen) * far[i]
        result[~tail] = log_ndtr(ndtri(self.share) - (excess * self.body[:, None])[~tail])
        return result


def _fit_tail(z: Floats, hats: Floats, share: float) -> Floats:
    order = np.argsort(-z, kind="stable")
    z, hats = z[order], hats[order]
    mass = np.cumsum(hats, axis=0)
    start = z[(mass < share * mass[-1]).sum(axis=0)]
    top = z > start.min()
    excess = np.maximum(z[top, None] - start, 0)
    weights = hats[top] * (excess > 0)
    weights = weights / np.maximum(weights.sum(axis=0), 1e-12)
    mean = np.maximum((weights * excess).sum(axis=0), 0.05)
    bends = _CURVATURES[:, None, None] / mean
    scales = np.maximum((weights * (excess + bends * excess**2)).sum(axis=1), 0.05)
    fit = ((weights * np.log1p(2 * bends * excess)).sum(axis=1) - np.log(scales)) * mass[-1]
    # A knot has few points in its tail, so the others get a small say in its shape.
    best, knot = (0.9 * fit + 0.1 * fit.sum(axis=1, keepdims=True)).argmax(axis=0), range(len(mean))
    return np.stack([start, scales[best, knot], bends[best, 0, knot]])


def fit_null(scores: Floats, lengths: Ints) -> Null:
    """Fit the null to the [query, decoy] scores."""
    from scipy.special import ndtri  # slow to import

    count = len(lengths)
    share = min(0.25, max(0.05, 40 / count))
    centre_knots = _knots(lengths, int(np.clip(count // 75, 2, 16)))
    knots = _knots(lengths, int(np.clip(count // 250, 2, 9)))
    # Global scores fall in proportion to length, also beyond the last knot.
    basis, hats = np.column_stack([_hats(lengths, centre_knots), lengths]), _hats(lengths, knots)
    ridge = np.diag([1e-9] * len(centre_knots) + [1e-3])
    fits = []
    for row in scores:
        weights, log_spread = np.ones(count), np.zeros(len(knots))
        for _ in range(5):
            # The centre is an upper expectile, and the spread that of the scores above it.
            weighted = basis.T * (weights / weights.mean())
            centre = np.linalg.solve(weighted @ basis + ridge, weighted @ row)
            residual = row - basis @ centre
            above = hats * (residual > 0)[:, None]
            for _ in range(3):
                squares = (residual / np.exp(hats @ log_spread)) ** 2
                log_spread += np.log((squares @ above + 1e-9) / (above.sum(axis=0) + 1e-3)) / 2
                log_spread = np.maximum(log_spread, np.log(_SMALLEST_SPREAD))
            weights = np.exp(-2 * hats @ log_spread) * np.where(residual > 0, 0.9, 0.1)
        z = residual / np.exp(hats @ log_spread)
        curves = _fit_tail(z, hats, share)
        body = -ndtri(share) / max(float(np.median(hats @ curves[0] - z)), 0.1)
        fits.append((centre, log_spread, curves, body))
    # Rounded, so that machines whose linear algebra differs in the last bits agree.
    arrays = [np.array(part, np.float32).astype(float) for part in zip(*fits, strict=True)]
    return Null(share, centre_knots, knots, *arrays)

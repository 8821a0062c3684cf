"""The learned pair HMM of conserved and variable regions: from each base's features to its vector.

The functions that take `xp` run under NumPy for a search, and under JAX for training.
"""

import tomllib
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

from jaxrna.host.ragged import Floats, Ints, bounds, expand
from jaxrna.host.tracks import CERTAIN, Tracks
from jaxrna.kernels.pair_hmm import Transitions

# How far to each side composition and pairing are averaged. Relatives are no surprise where both
# RNAs are, say, rich in A and U, or paired throughout.
_COMPOSITION_REACH, _PAIRING_REACH = 40, 25
_USUAL_PAIRING, _USUAL_LENGTH = 0.3, 120  # centres, which keep the parameters apart in training
_SHORT = 30  # training saw nothing shorter, so that earns no more
LONGEST = 400
"""Of a query, as training saw little longer."""
FEATURES = 23
SIGNS = np.array([1, 1, 1, -1, -1, -1], np.float32)  # likeness in a context counts for, or against
FREQUENCIES = np.vstack([np.eye(4), np.full(4, 0.25)]).astype(np.float32)  # by a base's code


class Weights(NamedTuple):
    """The pair HMM's trained parameters."""

    context: Any  # [feature, context]
    bias: Any  # [feature]
    bases: Any  # [region, base, base], log odds
    stay: Any  # these four are the logs of `Transitions`
    open: Any
    close: Any
    extend: Any
    decay: Any  # two log rates at which an end's pull fades with the bases left over
    ends: Any  # log odds to start or stop, by each RNA's pull: fast, slow or none
    lengths: Any  # the powers of the two lengths that divide the total
    sharpness: Any  # the log of the factor from log odds to the score


@cache
def shipped() -> Weights:
    """The trained weights."""
    return parse((files("jaxrna.costs") / "learned" / "regions.toml").read_text("utf-8"))


def parse(text: str) -> Weights:
    """Weights from their TOML."""
    return Weights(**{key: np.array(x, np.float32) for key, x in tomllib.loads(text).items()})


def unfolded(codes: Ints, lengths: Ints) -> Tracks:
    """Targets in which each base is taken to pair as usual."""
    usual = np.full(len(codes), round(_USUAL_PAIRING * CERTAIN), np.uint8)
    return Tracks(bounds(lengths), codes, usual, usual.copy())


class Sites(NamedTuple):
    """The bases of some RNAs, end to end."""

    features: Floats
    bases: Floats  # frequencies
    before: Floats  # how many bases lie between this one and the molecule's 5' end
    after: Floats


def _means(values: Floats, low: Ints, high: Ints, reach: int) -> Floats:
    """Of each row, around each base but within its RNA."""
    sums = np.zeros((len(values), values.shape[1] + 1))
    np.cumsum(values, axis=1, dtype=float, out=sums[:, 1:])
    here = np.arange(values.shape[1])
    low, high = np.maximum(here - reach, low), np.minimum(here + reach + 1, high)
    return (sums.take(high, axis=1) - sums.take(low, axis=1)) / (high - low)


def sites(tracks: Tracks, margins: Ints | None = None) -> Sites:
    """The features of each base. `margins` is [RNA, 2]: the bases cut off at each end."""
    rna, before = expand(tracks.lengths)
    after, low, high = (
        tracks.lengths[rna] - 1 - before,
        tracks.offsets[rna],
        tracks.offsets[rna + 1],
    )
    if margins is not None:
        before, after = before + margins[rna, 0], after + margins[rna, 1]
    bases = FREQUENCIES.take(tracks.codes, axis=0)
    base = np.ascontiguousarray(bases.T) - np.float32(0.25)
    probability = np.stack([tracks.opening, tracks.closing]) / np.float32(CERTAIN)
    paired = probability - np.float32(_USUAL_PAIRING)
    # The factors give each feature about the same spread.
    parts = [
        base,
        paired,
        np.sqrt(probability) - np.float32(0.4),
        probability * probability * probability - np.float32(0.2),
        1.5 * base[:3] * paired[0],
        1.5 * base[:3] * paired[1],
        3 * _means(base, low, high, _COMPOSITION_REACH),
        2 * _means(paired, low, high, _PAIRING_REACH),
        np.ones_like(base[:1]),
    ]
    features = np.concatenate(parts, dtype=np.float32).T
    return Sites(features, bases, before.astype(np.float32), after.astype(np.float32))


def _symmetric(matrix: Any) -> Any:
    return (matrix + matrix.swapaxes(-1, -2)) / 2


def base_odds(weights: Weights, bases: Floats, xp: Any = np) -> Any:
    """The odds of each match, as [site, base of the other RNA, region]."""
    odds = xp.exp(_symmetric(weights.bases)).transpose(1, 2, 0)
    return (bases @ odds.reshape(4, -1)).reshape(len(bases), 4, -1)


def vectors(weights: Weights, at: Sites, odds: Any = None, xp: Any = np) -> Any:
    """The kernel's table: of the first RNAs if their `base_odds` are given, else of the second."""
    rates = xp.append(xp.exp(weights.decay), 0).astype(np.float32)
    pulls = [xp.exp(-left[:, None] * rates[None]) for left in (at.before, at.after)]
    context, bias = at.features @ weights.context, xp.exp(at.features @ weights.bias)[:, None]
    if odds is None:
        return xp.concatenate([context, *pulls, at.bases * bias], axis=1)
    pulls = [pull @ xp.exp(_symmetric(weights.ends)) for pull in pulls]
    odds = odds.reshape(len(odds), -1).astype(np.float32) * bias
    return xp.concatenate([context * SIGNS[None], *pulls, odds], axis=1)


def transitions(weights: Weights, xp: Any = np) -> Transitions:
    """The kernel's transition odds."""
    return Transitions(*map(xp.exp, (weights.stay, weights.open, weights.close, weights.extend)))


def score(weights: Weights, log_totals: Any, first: Ints, second: Ints, xp: Any = np) -> Any:
    """The pair HMM's score, from the kernel's result and the RNAs' lengths."""
    sizes = sum(
        weights.lengths[k] * xp.log(xp.maximum(n, _SHORT) / _USUAL_LENGTH)
        for k, n in enumerate((first, second))
    )
    return (log_totals - sizes) * xp.exp(weights.sharpness)


def query_vectors(weights: Weights, at: Sites, xp: Any = np) -> Any:
    """The kernel's table of the first RNAs."""
    return vectors(weights, at, base_odds(weights, at.bases, xp), xp)

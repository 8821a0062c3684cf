"""The features of one RNA that the model of match probabilities reads."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from jaxrna.host.batch import UNKNOWN, encode
from jaxrna.host.folding.attempts import BasePairs
from jaxrna.host.ragged import Floats, Ints
from jaxrna.kernels.matches import Side

_NEIGHBOURS = (-1, 1, -2, 2)  # without their letters, by which training would learn its families
_SCALES = np.array([4, 16])  # of the means on either side, in bases
_SPANS = 2.0 ** np.arange(2.5, 9, 0.75)  # a pair is shared between the two nearest
_STATES = 3  # opening, closing, and being there at all
FEATURES = UNKNOWN + _STATES * (1 + len(_NEIGHBOURS) + 2 * len(_SCALES)) + 2 * len(_SPANS) + 1


def in_roots(probabilities: Floats) -> Floats:
    """The square roots of probabilities, in whole 64ths."""
    return np.rint(64 * np.sqrt(probabilities))


def certain(length: int) -> Ints:
    """The match probabilities of an RNA with itself."""
    return np.diag(np.full(length, 100, np.int8))


def _by_span(ends: Ints, pairs: BasePairs, places: int) -> Floats:
    (left, right, probability), count = pairs, len(_SPANS)
    rank, part = np.divmod(np.interp(right - left, _SPANS, np.arange(count)), 1)
    column = np.minimum(np.append(rank, rank + 1), count - 1).astype(np.int64)
    shares = np.append(probability * (1 - part), probability * part)
    sums = np.bincount(np.tile(ends, 2) * count + column, shares, places * count)
    return sums.astype(float).reshape(-1, count)


class Sites:
    """One RNA's features and pairs.

    Each base; the pairing of its neighbours and on either side, which tells the kind of loop; how
    far its partner is; and a constant.
    """

    def __init__(self, sequence: str, pairs: BasePairs) -> None:
        (self.left, self.right, probability), self.length = pairs, len(sequence)
        self.roots, place = in_roots(probability), np.arange(self.length + 1)
        spans = [_by_span(ends, pairs, len(place)) for ends in pairs[:2]]
        letters = np.append(encode(sequence), UNKNOWN)[:, None] == np.arange(UNKNOWN)
        own = np.column_stack([letters, *(x.sum(axis=1) for x in spans), place < self.length])
        reach = _SCALES.max() + 1
        own, place = np.pad(np.rint(64 * own), ((reach, reach), (0, 0))), place + reach
        sums = np.cumsum(own[:, UNKNOWN:], axis=0)
        sides = [(sums[place + k] - sums[place]) / k for k in _SCALES]
        sides += [(sums[place - 1] - sums[place - 1 - k]) / k for k in _SCALES]
        near = [own[place], *(own[place + k, UNKNOWN:] for k in _NEIGHBOURS)]
        features = np.column_stack([*near, *sides, *(64 * x for x in spans), 0 * place + 64])
        self.features = np.rint(np.minimum(features, 64)).astype(np.uint8)

    def equals(self, other: "Sites") -> bool:
        fields = ((x.features, x.left, x.right, x.roots) for x in (self, other))
        return all(map(np.array_equal, *fields))


def lay_side(rnas: Sequence[Sites], count: int, places: int, free_ends: ArrayLike) -> Side:
    """The kernel's argument for one RNA of each of `count` pairs, of which the last may be empty.

    `places` is more than any length.
    """
    features = np.zeros((count, places, FEATURES), np.float32)
    roots, lengths = np.zeros((count, places, places), np.int8), np.zeros(count, np.int32)
    for k, rna in enumerate(rnas):
        features[k, : rna.length + 1], lengths[k] = rna.features / np.float32(64), rna.length
        roots[k, rna.left, rna.right] = rna.roots
    return Side._make([features, roots, lengths, np.full(count, free_ends, np.int32)])

"""Fold a long sequence in windows that overlap by half, and average them."""

from collections.abc import Iterator

import numpy as np

from jaxrna.host.folding.attempts import BasePairs
from jaxrna.host.folding.probabilities import probabilities
from jaxrna.host.ragged import Ints

_STRETCH = 1 << 17  # bases at a time


def window_starts(length: int, window: int) -> Ints:
    """The start of each window. The last one ends with the sequence."""
    return np.append(np.arange(0, length - window, window // 2), length - window)


def starts_near(starts: Ints, first: int, last: int, window: int) -> Ints:
    """The windows that the bases from `first` to `last` need.

    A base's probabilities depend on its partners' totals, and so on windows two lengths away.
    """
    return starts[(starts > first - 2 * window) & (starts < last + window)]


def in_windows(
    sequence: str, window: int, threshold: float, span: int, kept: float
) -> Iterator[BasePairs]:
    """Fold in windows, and yield the pairs that open in each next stretch.

    Those below the `threshold` do not count in the means, and those below `kept` are not given.
    """
    starts = window_starts(len(sequence), window)
    for first in range(0, len(sequence), _STRETCH):
        near = starts_near(starts, first, last := first + _STRETCH, window)
        found = probabilities([sequence[k : k + window] for k in near.tolist()], threshold, span)
        left, right, probability = of_windows(found, near - near[0], window, threshold)
        own = (left + near[0] >= first) & (left + near[0] < last) & (probability >= kept)
        yield left[own] + near[0], right[own] + near[0], probability[own]


def of_windows(found: list[BasePairs], starts: Ints, window: int, threshold: float) -> BasePairs:
    """Each pair's mean over the windows that hold it, scaled so that no base exceeds 1."""
    left, right, probability = map(np.concatenate, zip(*found, strict=True))
    keys = (left + np.repeat(starts, [len(one[0]) for one in found])) * window + right - left
    keys, place = np.unique(keys, return_inverse=True)
    left, right = keys // window, keys // window + keys % window
    begun, ended = (np.searchsorted(starts, end, "right") for end in (left, right - window))
    mean = np.bincount(place, probability, len(keys)) / (begun - ended)
    total = np.bincount(np.append(left, right), np.tile(mean, 2), 1)
    mean /= np.maximum(1, np.maximum(total[left], total[right]))
    kept = mean >= threshold
    return left[kept], right[kept], mean[kept].astype(np.float32)

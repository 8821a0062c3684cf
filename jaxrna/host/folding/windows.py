"""Fold a long sequence in windows that overlap by half, and average them."""

import numpy as np

from jaxrna.host.folding.attempts import Pairs
from jaxrna.host.folding.probabilities import ANY_SPAN, probabilities
from jaxrna.host.ragged import Ints


def window_starts(length: int, window: int) -> Ints:
    return np.append(np.arange(0, length - window, window // 2), length - window)


def in_windows(sequence: str, window: int, threshold: float, span: int = ANY_SPAN) -> Pairs:
    starts = window_starts(len(sequence), window)
    found = probabilities([sequence[k : k + window] for k in starts.tolist()], threshold, span)
    return of_windows(found, starts, window, threshold)


def of_windows(found: list[Pairs], starts: Ints, window: int, threshold: float) -> Pairs:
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

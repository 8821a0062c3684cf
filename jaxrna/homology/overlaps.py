"""Overlaps among a query's hits: each place keeps the best."""

from collections import defaultdict
from collections.abc import Hashable

import numpy as np

from jaxrna.host.ragged import Ints, Rows

_BIN = 256  # bases
_APART = 1 << 32  # the places of two models, when they are sorted as one


class Occupied:
    """The stretches of the hits so far, which must come best first."""

    def __init__(self, share: float = 0.5) -> None:
        self._share = share
        self._bins: dict[tuple[Hashable, int], list[tuple[int, int]]] = defaultdict(list)

    def _near(self, target: Hashable, start: int, stop: int) -> list[list[tuple[int, int]]]:
        return [self._bins[target, k] for k in range(start // _BIN, stop // _BIN + 1)]

    def is_free(self, target: Hashable, start: int, stop: int) -> bool:
        """No taken stretch overlaps it by more than the share of the shorter of the two."""
        for low, high in (other for near in self._near(target, start, stop) for other in near):
            if min(stop, high) - max(start, low) > self._share * min(stop - start, high - low):
                return False
        return True

    def admit(self, target: Hashable, start: int, stop: int) -> bool:
        """Take this stretch, if it is free."""
        if not self.is_free(target, start, stop):
            return False
        for near in self._near(target, start, stop):
            near.append((start, stop))
        return True


def room(hits: Rows, walls: Rows, low: Ints, high: Ints) -> tuple[Ints, Ints]:
    """The places around each hit, from `low` to `high`, that reach none of its model's `walls`."""
    base, start, stop = hits["model"] * _APART, hits["target_start"], hits["target_stop"]
    middle, theirs = base + (start + stop) // 2, walls["model"] * _APART
    stops = np.sort(np.append(theirs + walls["target_stop"], -_APART))
    starts = np.sort(np.append(theirs + walls["target_start"], _APART * (1 << 30)))
    before = stops[np.searchsorted(stops, middle) - 1] - base
    after = starts[np.searchsorted(starts, middle, "right")] - base
    return np.maximum(low, np.minimum(before, start)), np.minimum(high, np.maximum(after, stop))

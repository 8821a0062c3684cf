"""One place gets one hit of a query: the best."""

from collections import defaultdict
from collections.abc import Hashable

import numpy as np

from jaxrna.host.ragged import Ints

_BIN = 256  # bases
_APART = 1 << 32  # the places of two models, when they are sorted as one


class Taken:
    """The stretches of the hits so far, which must come best first."""

    def __init__(self) -> None:
        self._bins: dict[tuple[Hashable, int], list[tuple[int, int]]] = defaultdict(list)

    def admit(self, target: Hashable, start: int, stop: int) -> bool:
        """Take this stretch, unless it shares over half of itself, or of a taken one, with that."""
        bins = [self._bins[target, k] for k in range(start // _BIN, stop // _BIN + 1)]
        for low, high in (other for near in bins for other in near):
            if 2 * (min(stop, high) - max(start, low)) > min(stop - start, high - low):
                return False
        for near in bins:
            near.append((start, stop))
        return True


def room(hits: Ints, walls: Ints, low: Ints, high: Ints) -> tuple[Ints, Ints]:
    """Around each hit: the places from `low` to `high` that reach none of its model's `walls`."""
    base, start, stop = hits["model"] * _APART, hits["target_start"], hits["target_stop"]
    middle, theirs = base + (start + stop) // 2, walls["model"] * _APART
    stops = np.sort(np.append(theirs + walls["target_stop"], -_APART))
    starts = np.sort(np.append(theirs + walls["target_start"], _APART * (1 << 30)))
    before = stops[np.searchsorted(stops, middle) - 1] - base
    after = starts[np.searchsorted(starts, middle, "right")] - base
    return np.maximum(low, np.minimum(before, start)), np.minimum(high, np.maximum(after, stop))

"""Many RNAs as three bytes a base: the base, and its probabilities to open and to close a pair."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxrna.costs.profile import LEVELS, STATES
from jaxrna.host.batch import UNKNOWN
from jaxrna.host.ragged import Ints, bounds, spans

CERTAIN = 255
CODES = UNKNOWN + 1
LETTERS = CODES * len(STATES)
"""A letter is a base's code, plus `CODES` times its state."""

_LEVEL = np.searchsorted(np.array(LEVELS) * CERTAIN, np.arange(CERTAIN + 1), "right")
_BY_DIRECTION = np.maximum.outer(_LEVEL, _LEVEL)
_CLOSES = np.less.outer(*[np.arange(CERTAIN + 1)] * 2) & (_BY_DIRECTION > 0)
_STATE = (_BY_DIRECTION + len(LEVELS) * _CLOSES).astype(np.uint8).ravel()


@dataclass(frozen=True)
class Tracks:
    """The codes and pairing probabilities of some RNAs, end to end."""

    offsets: Ints
    codes: Ints
    opening: Ints  # out of CERTAIN
    closing: Ints

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @cached_property
    def lengths(self) -> Ints:
        return np.diff(self.offsets)

    @cached_property
    def letters(self) -> Ints:
        both = self.opening.astype(np.uint16) * (CERTAIN + 1) + self.closing
        return _STATE.take(both) * np.uint8(CODES) + self.codes

    def cut(self, rnas: Ints, starts: Ints, stops: Ints) -> "Tracks":
        """A copy of these stretches, as RNAs of their own."""
        bases = spans(self.offsets[rnas] + starts, stops - starts)
        arrays = self.codes, self.opening, self.closing
        return Tracks(bounds(stops - starts), *(array.take(bases) for array in arrays))

    def take(self, rnas: Ints) -> "Tracks":
        return self.cut(rnas, np.zeros_like(rnas), self.lengths[rnas])

    def view(self, first: int, last: int) -> "Tracks":
        """The RNAs from `first` up to `last`, without a copy."""
        offsets = self.offsets[first : last + 1]
        arrays = self.codes, self.opening, self.closing
        return Tracks(offsets - offsets[0], *(x[offsets[0] : offsets[-1]] for x in arrays))


def joined(parts: Sequence[Tracks]) -> Tracks:
    """Several sets of tracks as one."""
    fields = zip(*((t.lengths, t.codes, t.opening, t.closing) for t in parts), strict=True)
    lengths, *arrays = map(np.concatenate, fields)
    return Tracks(bounds(lengths), *arrays)

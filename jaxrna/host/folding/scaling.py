"""The search for a scale at which a sequence's tables fit in 32 bits.

A scale's log should be near log Z for each base. It changes the result only by rounding.
"""

import math
from dataclasses import dataclass

import numpy as np

from jaxrna.host.folding.attempts import RangeCheck
from jaxrna.host.ragged import Ints
from jaxrna.kernels.mccaskill_layout import LARGEST

ATTEMPTS = 5
# A fit of log Z for each base to the probabilities that two of its bases are GC, AU and GU.
_SLOPES, _OFFSET = (4.8, 2.2, 1.5), -0.53
_FINEST = 1 << 13  # steps of a log: few enough bits that its products with lengths are exact
_GRID = 48  # between guesses, in log Z: sequences that share a scale can be woven


@dataclass
class Scale:
    """One sequence's scale so far, with what is known of its bounds."""

    log: float
    low: float = 0  # the logs that are known to be too low, and too high
    high: float = math.inf

    @classmethod
    def guessed(cls, codes: Ints) -> "Scale":
        a, c, g, u = (np.bincount(codes, minlength=4)[:4] / len(codes)).tolist()
        probabilities = 2 * g * c, 2 * a * u, 2 * g * u
        guess = sum(x * y for x, y in zip(_SLOPES, probabilities, strict=True)) + _OFFSET
        step = 2.0 ** round(math.log2(min(_GRID / len(codes), 1)))
        return cls((max(math.floor(guess / step), 0) + 0.5) * step)

    def revise(self, outcome: RangeCheck, length: int, span: int) -> None:
        """After an attempt that was out of range."""
        step = math.log(LARGEST) / int(outcome.sound_spans)
        if outcome.sound_spans < min(length, span):
            self.low, wanted = self.log, self.log + step / 2
        elif math.isfinite(outcome.log_z):
            self.high, wanted = self.log, self.log + float(outcome.log_z) / length
        else:
            self.high, wanted = self.log, self.log - step
        if not self.low < wanted < self.high:
            wanted = (max(self.low, self.high - 2 * step) + self.high) / 2
        self.log = round(wanted * _FINEST) / _FINEST

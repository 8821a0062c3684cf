"""Tandem repeats, which match each other well without being related."""

import numpy as np

from jaxrna.host.batch import identical
from jaxrna.host.ragged import Ints

_LONGEST_UNIT = 10
# A base scores 1 if it repeats the base one unit before, and else minus this.
_MISMATCH, _ENOUGH = 3, 15


def in_repeats(codes: Ints) -> Ints:
    """Whether each base is in a stretch that scores enough as a repeat, for some length of unit."""
    found = np.zeros(len(codes), bool)
    for unit in range(1, min(_LONGEST_UNIT + 1, len(codes))):
        steps = np.where(identical(codes[unit:], codes[:-unit]), 1, -_MISMATCH)
        sums = np.append(0, np.cumsum(steps))
        ending = sums[1:] - np.minimum.accumulate(sums[:-1])
        starting = np.maximum.accumulate(sums[:0:-1])[::-1] - sums[:-1]
        # It must be worth going on through the base from either side.
        inside = (ending + starting - steps >= _ENOUGH) & (ending > 0) & (starting > 0)
        found[unit:] |= inside
        found[:-unit] |= inside
    return found

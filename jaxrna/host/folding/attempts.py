"""The result of folding a sequence at one scale, under either schedule."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jaxrna.host.ragged import Floats, Ints

BasePairs = tuple[Ints, Ints, Floats]
"""One RNA's 5' positions, 3' positions and probabilities, in 5' order."""


class RangeCheck(NamedTuple):
    """Whether a sequence's tables stayed within the range of 32-bit floats."""

    log_z: float  # as scaled
    sound_spans: int  # the inside pass is in range below this span
    sound: bool


Attempt = tuple[int, BasePairs, RangeCheck]
"""A sequence's number, its pairs, and whether they can be trusted."""


def by_owner(
    owner: Ints, left: Ints, span: Ints, probabilities: Floats, count: int
) -> list[BasePairs]:
    """Each sequence's pairs, from the cells of `count` sequences, which come by span."""
    order = np.argsort(owner * (left.max(initial=0) + 1) + left, kind="stable")
    pairs = left[order], (left + span)[order], np.minimum(probabilities, 1)[order]
    edges = np.searchsorted(owner[order], np.arange(count + 1)).tolist()
    return [(pairs[0][a:b], pairs[1][a:b], pairs[2][a:b]) for a, b in pairwise(edges)]


def range_checks(log_z: Floats, reached: Ints, outside: Ints, spans: Ints) -> list[RangeCheck]:
    """Each sequence's `RangeCheck`. `outside` says if that pass was in range."""
    sound = (outside > 0) & (reached >= spans) & np.isfinite(log_z)
    return [*map(RangeCheck, log_z.tolist(), np.minimum(reached, spans).tolist(), sound.tolist())]

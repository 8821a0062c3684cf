"""The second nulls of a hit: its own composition, and a plain hairpin.

The functions that take `xp` run under NumPy for a search, and under JAX for a gradient.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxrna.host.batch import UNKNOWN
from jaxrna.host.ragged import Floats, Ints, bounds, expand
from jaxrna.kernels.windows import END_REACH

_COMPOSITION_BITS, _HAIRPIN_BITS = 10, 17  # minus the log priors of these two explanations
_LONG_HAIRPIN = 40, 120  # bits: between these, that prior rises to 1
_USUAL_BIAS, _BIAS_BITS = 0.1, 20  # bits a base; and the loss for each beyond
_PAIRED, _UNPAIRED = np.log2(4 * 0.95), np.log2(4 * 0.05 / 3)  # in a plain hairpin

# Targets are often whole RNAs, so a hit likes to start and stop where its target does. One that
# the contig's end cuts short pays a fixed price.
_PULL, _FADING, _CUT = 32, 0.6, 1 / 16
_BEYOND = np.arange(-END_REACH, END_REACH + 1)
_PULLS = _PULL * _FADING ** abs(_BEYOND) * (abs(_BEYOND) < END_REACH)
END_WEIGHTS = (np.where(_BEYOND < 0, _CUT, 1) + _PULLS).astype(np.float32)
_END_MASS = 1000  # so many bases give as many chance hits as the two ends of a real RNA


class Composition(NamedTuple):
    """The base counts of some stretches, and their bits against the first null."""

    counts: Any  # [stretch, base], of the known ones
    bits: Any  # the sum of theirs against the bases around


def end_loss(lengths: Ints) -> Floats:
    """The bits that make the weights of a contig's places average 1, with those of its ends."""
    return np.log2(1 + _END_MASS / lengths)


def own_bits(found: Composition, xp: Any = np) -> Any:
    """What each stretch's own composition gains over a uniform one."""
    counts = found.counts + 1e-9
    return (counts * xp.log2(4 * counts / counts.sum(axis=1, keepdims=True))).sum(axis=1)


def composition_loss(found: Composition, xp: Any = np) -> Any:
    """The bits that each stretch loses when its own composition is a second null."""
    return xp.logaddexp2(0.0, own_bits(found, xp) + found.bits - _COMPOSITION_BITS)


def bias_loss(found: Composition, lengths: Any, xp: Any = np) -> Any:
    """The bits that a stretch loses for making a whole contig lopsided.

    That has no surroundings to be measured against, and such contigs come in kinds.
    """
    return _BIAS_BITS * xp.maximum(own_bits(found, xp) / lengths - _USUAL_BIAS, 0)


def hairpin_arms(starts: Any, stops: Any, axes: Any, xp: Any = np) -> tuple[Any, Any]:
    """The first place that pairs in each stretch, and how many do.

    Two pair if they add up to its axis.
    """
    low = xp.maximum(starts, axes - stops + 1)
    return low, xp.maximum((axes - 1) // 2 - low, 0)


def hairpin_steps(complementary: Any) -> Any:
    """The bits of two places of a plain hairpin."""
    return _UNPAIRED + (_PAIRED - _UNPAIRED) * complementary


def loss_to_hairpin(bits: Any, xp: Any = np) -> Any:
    """The bits lost to a second null of any hairpin, whose best run has these bits."""
    prior = xp.interp(bits, np.array(_LONG_HAIRPIN), np.array([_HAIRPIN_BITS, 0]))
    return xp.logaddexp2(0.0, bits - prior)


def hairpin_loss(codes_at: Callable[[Ints], Ints], starts: Ints, stops: Ints, axes: Ints) -> Floats:
    """The bits that each stretch loses when a hairpin about its axis is a second null."""
    low, counts = hairpin_arms(starts, stops, axes)
    owner, place = expand(counts)
    left, right = codes_at(low[owner] + place), codes_at(axes[owner] - low[owner] - place)
    steps = hairpin_steps((left + right == 3) & (left < UNKNOWN))
    # The best run of each stretch. The large steps down keep a run within its stretch.
    sums = np.cumsum(steps - 1e5 * (place == 0))
    runs = sums - np.minimum.accumulate(sums - steps)
    best = np.zeros(len(starts))
    best[counts > 0] = np.maximum.reduceat(runs, bounds(counts)[:-1][counts > 0])
    return loss_to_hairpin(best)

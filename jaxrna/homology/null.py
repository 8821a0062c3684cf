"""What a hit is measured against: the bases around it, its own composition, and a plain hairpin."""

import numpy as np

from jaxrna.host.batch import UNKNOWN
from jaxrna.host.ragged import Floats, Ints, bounds, expand, spans
from jaxrna.kernels.windows import END_REACH

_AROUND = 1000  # bases to either side
_PSEUDOCOUNT = 10  # for each two bases, so that a short contig does not explain itself away
UNKNOWN_BITS = -0.5  # so that a run of N matches nothing
_MOST_BITS = 2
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


def background_bits(codes: Ints, edges: Ints, tile: int) -> Floats:
    """For each base, the log of 1/4 over its probability after the one before, near there.

    `edges` are the tiles at which each strand starts. Each ends with an unknown base.
    """
    kinds, tiles = UNKNOWN + 1, len(codes) // tile
    keys = (np.roll(codes, 1) * kinds + codes).reshape(tiles, tile)
    keys = (keys + np.arange(0, tiles * kinds**2, kinds**2)[:, None]).ravel()
    counts = np.bincount(keys, minlength=tiles * kinds**2).reshape(tiles, kinds, kinds)
    sums = np.zeros((UNKNOWN, UNKNOWN, tiles + 1), np.int32)
    np.cumsum(counts[:, :UNKNOWN, :UNKNOWN].transpose(1, 2, 0), axis=2, out=sums[..., 1:])
    strand, here = expand(np.diff(edges))[0], np.arange(tiles)
    low = np.maximum(here - _AROUND // tile, edges[strand])
    high = np.minimum(here + _AROUND // tile + 1, edges[strand + 1])
    near = (sums.take(high, 2) - sums.take(low, 2) + _PSEUDOCOUNT).astype(np.float32)
    bits = np.zeros((kinds, kinds, tiles), np.float32)
    bits[:UNKNOWN, :UNKNOWN] = np.log2(near.sum(axis=1, keepdims=True) / (4 * near))
    bits[:, UNKNOWN] = UNKNOWN_BITS
    return np.minimum(bits, _MOST_BITS).transpose(2, 0, 1).ravel().take(keys)


def end_loss(lengths: Ints) -> Floats:
    """The bits that make the weights of a contig's places average 1, with those of its ends."""
    return np.log2(1 + _END_MASS / lengths)


def own_bits(codes: Ints, starts: Ints, stops: Ints) -> Floats:
    """What each stretch's own composition gains over a uniform one."""
    owner, kinds = np.repeat(np.arange(len(starts)), stops - starts), UNKNOWN + 1
    keys = owner * kinds + codes[spans(starts, stops - starts)]
    counts = np.bincount(keys, minlength=len(starts) * kinds).reshape(-1, kinds)[:, :UNKNOWN] + 1e-9
    return (counts * np.log2(4 * counts / counts.sum(axis=1, keepdims=True))).sum(axis=1)


def composition_loss(codes: Ints, bits: Floats, starts: Ints, stops: Ints) -> Floats:
    """The bits that each stretch loses when its own composition is a second null."""
    owner, places = np.repeat(np.arange(len(starts)), stops - starts), spans(starts, stops - starts)
    around = np.bincount(owner, bits[places] * (codes[places] < UNKNOWN), len(starts))
    return np.logaddexp2(0, own_bits(codes, starts, stops) + around - _COMPOSITION_BITS)


def bias_loss(codes: Ints, starts: Ints, stops: Ints, lengths: Ints) -> Floats:
    """For a stretch that makes a whole contig of these lengths lopsided: it has no surroundings to
    be measured against, and such contigs come in kinds."""
    return _BIAS_BITS * np.maximum(own_bits(codes, starts, stops) / lengths - _USUAL_BIAS, 0)


def hairpin_loss(codes: Ints, starts: Ints, stops: Ints, axes: Ints) -> Floats:
    """The same for a hairpin of any sequence, in which places pair if they add up to the axis."""
    low = np.maximum(starts, axes - stops + 1)
    counts = np.maximum((axes - 1) // 2 - low, 0)
    owner, place = expand(counts)
    left, right = codes[low[owner] + place], codes[axes[owner] - low[owner] - place]
    steps = np.where((left + right == 3) & (left < UNKNOWN), _PAIRED, _UNPAIRED)
    # The best run of each stretch. The large steps down keep a run within its stretch.
    sums = np.cumsum(steps - 1e5 * (place == 0))
    runs = sums - np.minimum.accumulate(sums - steps)
    best = np.zeros(len(starts))
    best[counts > 0] = np.maximum.reduceat(runs, bounds(counts)[:-1][counts > 0])
    return np.logaddexp2(0, best - np.interp(best, _LONG_HAIRPIN, (_HAIRPIN_BITS, 0)))

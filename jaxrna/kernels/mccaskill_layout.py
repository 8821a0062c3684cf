"""The arrays of the folding kernel.

A table is flat. Its rows are the spans j - i, `stride` apart, and zeros lie between them:

    GGGAAACCC, stride 12      span 4   (0,4) (1,5) (2,6) (3,7) (4,8) 0 0 0 0 0 0 0
                              span 5   (0,5) (1,6) (2,7) (3,8) 0     0 0 0 0 0 0 0

So each term of a sum is a window on an earlier row, for a `block` of neighbouring cells at once.
Short sequences of one scale are `woven` to make long rows: base i of member m is at i × woven + m.
An accelerator has many lanes instead. No sequence's sums, nor their order, depend on another.
"""

from typing import NamedTuple

from jaxtyping import Array, Float, Int

END, LETTERS = 5, 6  # A, C, G, U, any other, and what lies beyond a sequence's ends
KEYS = 7 * LETTERS**2  # a pair's type and the two letters beside it; 0 is no pair
SHORTEST_SPAN, LARGEST_LOOP, GROUP = 4, 30, 8
# Rows of `Energies.factors`. The ring holds pairs times each factor up to PLAIN.
GENERIC, ONE_BY_N, TWO_BY_THREE, BULGE, PLAIN, CLOSING, STEM, EXTERIOR, HAIRPIN = range(9)
BY_TYPE = (ONE_BY_N, BULGE)  # these do not depend on the letters beside a pair
KEY, MULTILOOP, ONE, FIRST = range(PLAIN + 1, PLAIN + 5)  # its other planes
RING = LARGEST_LOOP + 2  # rows of a plane
RING_ROWS = (FIRST + 1) * RING + 3  # with margins
WEAVE = 16  # the most sequences in a lane
SPECIAL_SPANS = (4, 5, 7)
# If no entry is larger, those that underflow change no probability by more than 1e-8 each.
LARGEST = 1e30


class Energies(NamedTuple):
    """Boltzmann weights. Interior loops are `small`, or a term: factor × weight × factor."""

    factors: Float[Array, " kind_key"]
    stacks: Float[Array, "outer_type inner_type"]
    one_bulged: Float[Array, ""]
    small: Float[Array, " pass_shape_key_key"]  # inside by outer key, outside by inner key
    small_sides: Int[Array, "shape 2"]  # unpaired bases on the 5' side, and in all
    term_sides: Int[Array, "2 group term"]
    term_weights: Float[Array, "group term"]
    term_kinds: Int[Array, " group"]
    groups_within: Int[Array, "size kind"]  # where the groups with a loop this small end
    log_hairpins: Float[Array, " size"]
    long_loops: Float[Array, ""]  # the power by which a larger hairpin's weight falls
    free_base: Float[Array, ""]  # in a multiloop


class Tiles(NamedTuple):
    letters: Int[Array, "lane place"]
    special: Float[Array, "lane span_place"]  # the weights of listed hairpins, by `SPECIAL_SPANS`
    starts: Int[Array, " tile"]  # in `letters`
    outputs: Int[Array, " tile"]  # in `Workspace.found`
    strides: Int[Array, " tile"]
    woven: Int[Array, " tile"]  # sequences in each lane: a power of two
    lengths: Int[Array, " tile"]  # of the longest sequence
    log_scales: Float[Array, "tile lane"]
    span_limit: Int[Array, ""]  # j - i is less
    tile_count: Int[Array, ""]


class Tables(NamedTuple):
    exterior: Float[Array, "lane cell"]  # `paired`, as a stem of the exterior loop
    some: Float[Array, "lane cell"]
    first: Float[Array, "lane cell"]
    by_several: Float[Array, "lane cell"]  # the derivative
    ring: Float[Array, "lane ring_cell"]  # the last rows of what is needed no longer than that


class Outcome(NamedTuple):
    """A sequence's share of the last axis is as in a row."""

    log_z: Float[Array, "tile lane member"]  # as scaled
    sound_spans: Int[Array, "tile lane block"]  # the inside pass is in range below this span
    sound: Int[Array, "tile lane block"]  # 1 if the outside pass is


class Workspace(NamedTuple):
    tables: Tables
    found: Float[Array, "lane cell"]
    outcome: Outcome

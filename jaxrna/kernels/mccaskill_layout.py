"""The energies and tables of the folding kernel, in both schedules."""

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
_STACKED, SMALL = ((0, 0), (0, 1)), ((1, 1), (1, 2), (2, 1), (2, 2))  # bases on either side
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


class Tables(NamedTuple):
    """The tables of the recurrence: flat, by span j - i and then by i."""

    exterior: Float[Array, " cell"]  # `paired`, as a stem of the exterior loop
    some: Float[Array, " cell"]
    first: Float[Array, " cell"]
    by_several: Float[Array, " cell"]  # the derivative
    ring: Float[Array, " ring_cell"]  # the last rows of what is needed no longer than that


def loop_shapes() -> list[list[tuple[int, int]]]:
    """The size and the 5' side of each interior loop that is a term, by kind and smallest first."""
    by_kind: list[list[tuple[int, int]]] = [[] for _ in range(PLAIN)]
    for size in range(LARGEST_LOOP + 1):
        for left in range(size + 1):
            short, long = sorted((left, size - left))
            kind = {0: BULGE, 1: ONE_BY_N}.get(short, GENERIC)
            if (short, long) not in _STACKED + SMALL:
                by_kind[TWO_BY_THREE if (short, long) == (2, 3) else kind].append((size, left))
    return by_kind

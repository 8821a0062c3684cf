"""McCaskill's partition function (1990) and its derivatives, which are the pair probabilities.

For the stretch from base i to base j, as sums of Boltzmann weights, with m that of a free base:

    paired[i, j]  = hairpin + Σ_kl interior(i, j, k, l) paired[k, l] + closing several[i+1, j-1]
    first[i, j]   = m first[i, j-1] + stem paired[i, j]       one stem, which starts at i
    one[i, j]     = m one[i+1, j] + first[i, j]               one stem
    several[i, j] = Σ_k some[i, k-1] first[k, j]              two or more
    some[i, j]    = one[i, j] + several[i, j]

The outside pass runs the same sums backwards, for the derivative of log Z by each table. A pair's
probability is `paired` times its derivative. Each base is weighted by 1 / scale to keep the tables
within 32 bits, and the exterior loop's sums carry an exponent of their own.

No sequence's sums, nor their order, depend on another sequence or on the schedule.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxrna.kernels.mccaskill_layout import (
    CLOSING,
    END,
    EXTERIOR,
    FIRST,
    MULTILOOP,
    ONE,
    SHORTEST_SPAN,
    STEM,
    Tables,
)
from jaxrna.kernels.mccaskill_loops import Block, Cells, Walk

_STEM = SHORTEST_SPAN + 1  # the fewest bases that one more stem takes


class Row(NamedTuple):
    """The values of a block of cells.

    Cells are computed into this, and then kept: no loop reads a table that it writes.
    """

    closing_key: Array
    key: Array  # within a loop
    paired: Array
    several: Array
    one: Array
    first: Array


class Sums(NamedTuple):
    """The exterior loop's sums on one side of each cut between bases: mantissa × 2^exponent."""

    mantissa: Float[Array, " cut"]
    exponent: Int[Array, " cut"]

    def at(self, view: Cells, cut: Array) -> "Sums":
        return Sums(*(view.cells(part, cut) for part in self))

    def log(self) -> Array:
        return jnp.log(self.mantissa) + self.exponent * jnp.log(jnp.float32(2))


def _power_of_two(exponent: Array) -> Array:
    return lax.bitcast_convert_type((jnp.clip(exponent, -127, 128) + 127) << 23, jnp.float32)


def inside(view: Cells, t: Tables, span: Int[Array, ""], i: Int[Array, "..."]) -> Row:
    """The inside pass for a block of cells. `one` and `first` still lack the stems of this span."""
    closing, key = view.keys(span, i)
    paired = view.interior(t.ring, span, i, closing, 1) + view.hairpins(span, i, closing)
    enclosed = view.two_bases * view.recent(t.ring, MULTILOOP, span - 2, i, 1)
    paired = jnp.where(key > 0, paired + view.factor(CLOSING, closing) * enclosed, 0)
    several = view.products(
        span - 2 * SHORTEST_SPAN,
        i,
        Walk(t.some, SHORTEST_SPAN, 0, (1, 0)),
        Walk(t.first, span - _STEM, _STEM, (-1, 1)),
    )
    one = view.free_base * view.recent(t.ring, ONE, span - 1, i, 1)
    first = view.free_base * view.cells(t.first, view.cell(span - 1, i))
    return Row(closing, key, paired, several, one, first)


def keep_inside(view: Cells, t: Tables, span: Array, i: Array, new: Row) -> tuple[Tables, Block]:
    """Store a row of the inside pass, and return also the largest entry of each cell."""
    first, here = new.first + new.paired * view.factor(STEM, new.key), view.cell(span, i)
    one = new.one + first
    t = t._replace(
        exterior=view.store(t.exterior, here, new.paired * view.factor(EXTERIOR, new.key)),
        some=view.store(t.some, here, one + new.several),
        first=view.store(t.first, here, first),
        ring=view.pushed(t.ring, span, i, new.key, new.paired, new.several, one),
    )
    return t, one + new.several


def exterior(view: Cells, stems: Array, sums: Sums, cut: Array, bases: Array, way: int) -> Sums:
    """The exterior loop's sums for the `bases` before a cut (`way` 1), or after it (-1)."""
    last, spans = sums.at(view, cut - way * view.woven), jnp.minimum(bases, view.spans)

    def stem(k: Array) -> list[Array]:
        span = SHORTEST_SPAN + k
        other = cut - way * (span + 1) * view.woven
        rest, weight = (
            sums.at(view, other),
            view.cells(stems, view.cell(span, other if way > 0 else cut)),
        )
        term = weight * rest.mantissa * _power_of_two(rest.exponent - last.exponent)
        return [jnp.where((weight > 0) & (span < spans), term, 0)]

    letter = view.cells(view.letters, view.start + cut - (way > 0) * view.woven)
    free = last.mantissa * jnp.where(letter == END, 1, view.one_base)
    total = view.summed(spans - SHORTEST_SPAN, stem, free)
    shift = (lax.bitcast_convert_type(total, jnp.int32) >> 23) - 127
    return Sums(total * _power_of_two(-shift), last.exponent + shift)


def outside(view: Cells, t: Tables, sides: list[Sums], whole: Sums, span: Array, i: Array) -> Row:
    """The outside pass for a block of cells.

    The names are now those of derivatives. `whole` is each cell's Z.
    """
    (closing, key), wider, (up_to, from_on) = view.keys(span, i), span + _STEM, view.bases_around(i)
    some = view.products(
        jnp.minimum(view.spans, from_on) - wider,
        i,
        Walk(t.by_several, wider, 0, (1, 0)),
        Walk(t.first, SHORTEST_SPAN, span + 1, (1, 0)),
    )
    first = view.products(
        jnp.minimum(view.spans - wider, up_to - _STEM),
        i,
        Walk(t.by_several, wider, -_STEM, (1, -1)),
        Walk(t.some, SHORTEST_SPAN, -_STEM, (1, -1)),
    )
    several = some + view.recent(t.ring, MULTILOOP, span + 2, i, -1)
    one = some + view.free_base * view.recent(t.ring, ONE, span + 1, i, -1)
    first += one + view.free_base * view.recent(t.ring, FIRST, span + 1, i, 0)
    paired = view.interior(t.ring, span, i, key, -1) + first * view.factor(STEM, key)

    before, after = sides[0].at(view, i), sides[1].at(view, i + (span + 1) * view.woven)
    exponent = before.exponent + after.exponent - whole.exponent
    around = before.mantissa * after.mantissa / whole.mantissa * _power_of_two(exponent)
    paired = jnp.where(key > 0, paired + around * view.factor(EXTERIOR, key), 0)
    return Row(closing, key, paired, several, one, first)


def keep_outside(
    view: Cells, t: Tables, span: Array, i: Array, new: Row
) -> tuple[Tables, Block, Block]:
    """Store a row of the outside pass; return also its probabilities and a bound on its entries."""
    here = view.cell(span, i)
    probability = new.paired * view.cells(t.exterior, here) / view.factor(EXTERIOR, new.key)
    enclosed = new.paired * view.factor(CLOSING, new.closing_key) * view.two_bases
    planes = new.paired, enclosed, new.one, new.first
    t = t._replace(
        by_several=view.store(t.by_several, here, new.several),
        ring=view.pushed(t.ring, span, i, new.closing_key, *planes),
    )
    return t, jnp.where(new.key > 0, probability, 0), new.paired + new.several + new.first

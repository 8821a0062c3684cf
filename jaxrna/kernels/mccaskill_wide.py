"""The wide schedule of folding: a step is one span of every sequence, with all terms at once.

Sequences lie end to end, the longest first, each with a place after it. A table's row holds the
places of those that are longer than its span:

    place     0 1 2 3 4 5 6 7 8 9 10 11 12
    letters   G G A A A C C . G A  A  A  C        a step computes the cells marked x
    span 4    x x x . . . . . x .  .  .  .
    span 5    x x . . . . . .
"""

import math
from collections.abc import Callable
from functools import partial, reduce
from itertools import accumulate
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxrna.kernels import mccaskill
from jaxrna.kernels.mccaskill import Sums
from jaxrna.kernels.mccaskill_layout import (
    GROUP,
    LARGEST,
    LETTERS,
    RING_ROWS,
    SHORTEST_SPAN,
    Energies,
    Tables,
    loop_shapes,
)
from jaxrna.kernels.mccaskill_loops import Block, Cells, Keys, in_order
from jaxrna.kernels.native import apart, at, loop, take

_FIRST_GROUPS = [0, *accumulate(-(-len(shapes) // GROUP) for shapes in loop_shapes())]


class Phase(NamedTuple):
    """Some spans, whose steps have one shape."""

    block: int  # cells
    terms: int  # at least the largest span


class Sequences(NamedTuple):
    """The sequences of one call, end to end."""

    letters: Int[Array, " place"]
    special: Float[Array, " span_place"]
    starts: Int[Array, " sequence"]
    lengths: Int[Array, " sequence"]
    log_scales: Float[Array, " sequence"]
    rows: Int[Array, " span"]  # where each starts in a table
    steps: Int[Array, "step 2"]  # a span, and how many of its cells come before the step
    phases: Int[Array, " bound"]  # of the steps
    span_limit: Int[Array, ""]


class Folded(NamedTuple):
    """The pair probabilities, and whether each sequence stayed in range."""

    found: Float[Array, " cell"]
    log_z: Float[Array, " sequence"]  # as scaled
    sound_spans: Int[Array, " sequence"]  # the inside pass is in range below this span
    sound: Int[Array, " sequence"]  # 1 if the outside pass is


class _Step(Cells):
    """Cells of the sequences `owners`. Those that are not `used` store nothing."""

    def __init__(
        self, energies: Energies, given: Sequences, owners: Array, used: Array, terms: int
    ) -> None:
        self.energies, self.letters, self.special = energies, given.letters, given.special
        self.rows, self.owners, self.used, self.terms = given.rows, owners, used, terms
        self.start, self.woven, self.stride = 0, 1, len(given.letters)
        self.first_place, self.length = take(given.starts, owners), take(given.lengths, owners)
        self.span_limit, self.spans = given.span_limit, jnp.minimum(self.length, given.span_limit)
        self.zeros = jnp.zeros(len(owners), jnp.float32)
        self.set_scale(take(given.log_scales, owners))

    def cells(self, array: Array, start: Any) -> Array:
        return array.at[start].get(mode="clip", wrap_negative_indices=False)

    def store(self, array: Array, start: Any, values: Array) -> Array:
        return array.at[jnp.where(self.used, start, len(array))].set(values, mode="drop")

    def cell(self, span: Any, i: Any, shift: Any = 0) -> Array:
        return self.cells(self.rows, span) + i + shift

    def bases_around(self, i: Array) -> tuple[Array, Array]:
        return i - self.first_place + 1, self.first_place + self.length - i

    def repeat(self, count: int, body: Callable[[Any, Block], Block], total: Block) -> Block:
        return reduce(lambda total, k: body(k, total), range(count), total)

    def keys(self, span: Array, i: Array) -> tuple[Keys, Keys]:
        return apart(partial(super().keys, span, i))

    def by_type(self, key: Keys, values: Any) -> Block:
        return take(values, key // LETTERS**2)

    def by_types(self, key: Keys, values: Array) -> Callable[[Keys], Block]:
        return lambda other: take(
            values.ravel(), key // LETTERS**2 * len(values) + other // LETTERS**2
        )

    def _groups(
        self, first: int, last: int, group: Callable[[Array], Block], total: Block
    ) -> Block:
        sums = apart(lambda: jax.vmap(group)(jnp.arange(first, last, dtype=jnp.int32)))
        return in_order([total, *sums])

    def summed(self, count: Array, factors: Callable[[Array], list[Array]], total: Block) -> Block:
        def term(k: Array) -> Array:
            first, *rest = (jnp.where(k < count, factor, 0) for factor in factors(k))
            return math.prod(rest, start=first)

        def group(number: Array) -> Block:
            return in_order(term(number * GROUP + k) for k in range(GROUP))

        return self._groups(0, self.terms // GROUP, group, total)

    def summed_loops(self, kind: int, room: Array, group: Callable[[Array], Block]) -> Block:
        return self._groups(_FIRST_GROUPS[kind], _FIRST_GROUPS[kind + 1], group, self.zeros)

    def term_weights(self, group: Array) -> Any:
        weights, sizes = (
            at(self.energies.term_weights, group),
            at(self.energies.term_sides[1], group),
        )
        return [weights[k] * self.scaling(sizes[k] + 2) for k in range(GROUP)]

    def lowered(self, by_sequence: Array, largest: Block, value: Any) -> Array:
        """For the sequences with a cell out of range."""
        bad = jnp.where(self.used & ~(largest < LARGEST), self.owners, len(by_sequence))
        return by_sequence.at[bad].min(value, mode="drop")


def _step(energies: Energies, given: Sequences, number: Array, phase: Phase) -> tuple[Any, ...]:
    """Its cells, their span and their places."""
    span, before = at(given.steps, number)
    stops = jnp.cumsum(jnp.maximum(given.lengths - span, 0), dtype=jnp.int32)
    cell = before + jnp.arange(phase.block, dtype=jnp.int32)
    used, cell = (cell < stops[-1]) & (span >= SHORTEST_SPAN), jnp.minimum(cell, stops[-1] - 1)
    owners = jnp.searchsorted(stops, cell, "right", method="scan_unrolled")
    view = _Step(energies, given, owners, used, phase.terms)
    return view, span, view.first_place + view.length - span - (take(stops, owners) - cell)


def _next_cut(
    energies: Energies, given: Sequences, stems: Array, terms: int, done: Array, sides: list[Sums]
) -> list[Sums]:
    """The exterior sums of one more base at each end. They need no span beyond `done`."""
    view = _Step(energies, given, jnp.arange(len(given.starts)), done < given.lengths, terms)
    found, ends = [], (given.starts, given.starts + given.lengths)
    for sums, end, way in zip(sides, ends, (1, -1), strict=True):
        cut = end + way * (done + 1)
        new = mccaskill.exterior(view, stems, sums, cut, done + 1, way)
        found.append(Sums(*(view.store(x, cut, y) for x, y in zip(sums, new, strict=True))))
    return found


def fold(energies: Energies, given: Sequences, *, cells: int, phases: tuple[Phase, ...]) -> Folded:
    """The pair probabilities of all sequences."""

    def inside(phase: Phase, number: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
        (t, sides, sound_spans), (view, span, i) = carry, _step(energies, given, number, phase)
        new = lax.optimization_barrier(mccaskill.inside(view, t, span, i))
        t, largest = mccaskill.keep_inside(view, t, span, i, new)
        # A span's last step overwrites the sums of its earlier ones.
        sides = _next_cut(energies, given, t.exterior, phase.terms, span, sides)
        return t, sides, view.lowered(sound_spans, largest, span)

    def outside(phase: Phase, done: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
        # Backwards within a span too: a step overwrites what the ring held for later places.
        (t, found, sound), (view, span, i) = carry, _step(energies, given, -1 - done, phase)
        whole = sides[1].at(view, view.first_place)
        new = lax.optimization_barrier(mccaskill.outside(view, t, sides, whole, span, i))
        t, probability, largest = mccaskill.keep_outside(view, t, span, i, new)
        return (
            t,
            view.store(found, view.cell(span, i), probability),
            view.lowered(sound, largest, 0),
        )

    table, ring = (jnp.zeros(n, jnp.float32) for n in (cells, RING_ROWS * len(given.letters)))
    sides = [Sums(jnp.ones(given.letters.shape, jnp.float32), 0 * given.letters)] * 2
    carry: Any = (
        Tables(table, table, table, table, ring),
        sides,
        0 * given.lengths + given.span_limit,
    )
    for k, phase in enumerate(phases):
        carry = loop(given.phases[k], given.phases[k + 1], partial(inside, phase), carry)
    tables, sides, sound_spans = carry
    beyond_the_span = partial(_next_cut, energies, given, tables.exterior, phases[-1].terms)
    sides = loop(given.span_limit, given.lengths[0], beyond_the_span, sides)
    carry = tables._replace(ring=ring), table, 0 * given.lengths + 1
    for k in reversed(range(len(phases))):
        phase = Phase(phases[k].block, phases[-1].terms)  # its sums run over the longer spans
        carry = loop(-given.phases[k + 1], -given.phases[k], partial(outside, phase), carry)
    log_z = Sums(*(take(part, given.starts) for part in sides[1])).log()
    return Folded(carry[1], log_z, sound_spans, carry[2])

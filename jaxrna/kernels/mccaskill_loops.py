"""The weights of each kind of loop, for a block of cells. Both passes use them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxrna.kernels.mccaskill_layout import (
    BULGE,
    BY_TYPE,
    GROUP,
    HAIRPIN,
    KEY,
    KEYS,
    LARGEST_LOOP,
    LETTERS,
    PLAIN,
    RING,
    SHORTEST_SPAN,
    SPECIAL_SPANS,
    Energies,
)
from jaxrna.kernels.native import at, take, window

Block = Float[Array, " block"]
Keys = Int[Array, " block"]


class Walk(NamedTuple):
    """Cells of a table, from one at this span and so many bases on, each a step from the last."""

    table: Array
    span: Any
    shift: Any
    step: tuple[int, int]


def in_order(terms: Iterable[Array]) -> Array:
    """A sum of floats whose order is the same in both schedules, whatever the batch."""
    first, *rest = terms
    return sum(rest, first)


def _pair_type(x: Array, y: Array) -> Array:
    """From 1: AU, CG, GC, UA, GU and UG."""
    pairs = ((x + y == 3) | (x + y == 5)) & (jnp.maximum(x, y) < 4)
    return jnp.where(pairs, 1 + x + 2 * (x + y == 5), 0)


class Cells(ABC):
    """A block of cells of one span. A schedule says where they lie, and how it runs a sum.

    `i` is where the block starts in a row, or a vector with the place of each cell.
    """

    energies: Energies
    letters: Int[Array, " place"]
    special: Float[Array, " span_place"]  # the weights of listed hairpins, by `SPECIAL_SPANS`
    span_limit: Array  # j - i is less
    start: Any  # of the rows' bases in `letters`
    stride: Any  # of the ring
    woven: Any  # places from one base to the next
    spans: Array  # j - i is less, for these sequences
    log_scale: Array
    zeros: Block

    @abstractmethod
    def cells(self, array: Array, start: Any) -> Array: ...

    @abstractmethod
    def store(self, array: Array, start: Any, values: Array) -> Array: ...

    @abstractmethod
    def cell(self, span: Any, i: Any, shift: Any = 0) -> Array:
        """In a table, `shift` bases on from place i of a row."""

    @abstractmethod
    def bases_around(self, i: Array) -> tuple[Array, Array]:
        """At most how many bases there are up to a cell's first, and from it on."""

    @abstractmethod
    def repeat(self, count: int, body: Callable[[Any, Block], Block], total: Block) -> Block: ...

    @abstractmethod
    def summed(self, count: Array, factors: Callable[[Array], list[Array]], total: Block) -> Block:
        """Add the products of the first `count` factors, a `GROUP` at a time.

        The rest of the last group may be added too, so each of those needs a factor of 0.
        """

    @abstractmethod
    def summed_loops(self, kind: int, room: Array, group: Callable[[Array], Block]) -> Block:
        """Over the groups of one kind. Loops with more than `room` bases add nothing."""

    @abstractmethod
    def term_weights(self, group: Array) -> Array: ...

    @abstractmethod
    def by_type(self, key: Keys, values: Any) -> Block:
        """`values[type]`."""

    @abstractmethod
    def by_types(self, key: Keys, values: Array) -> Callable[[Keys], Block]:
        """`values[type, another pair's type]`."""

    def scaling(self, bases: Any) -> Array:
        return jnp.exp(-self.log_scale * jnp.asarray(bases, jnp.float32))

    def set_scale(self, log_scale: Array) -> None:
        self.log_scale = log_scale
        self.one_base, self.two_bases = self.scaling(1), self.scaling(2)
        self.free_base = self.energies.free_base * self.one_base

    def ring_cell(self, plane: Any, span: Any, i: Any, shift: Any = 0) -> Array:
        return (plane * RING + (span & (RING - 1)) + 1) * self.stride + i + shift * self.woven

    def recent(self, ring: Array, plane: int, span: Array, i: Array, shift: int) -> Block:
        return self.cells(ring, self.ring_cell(plane, span, i, shift))

    def factor(self, kind: Any, key: Keys) -> Block:
        table = window(self.energies.factors, (kind * KEYS,), (KEYS,))
        if isinstance(kind, int) and kind in BY_TYPE:
            return self.by_type(key, table[:: LETTERS**2])
        return take(table, key)

    def keys(self, span: Array, i: Array) -> tuple[Keys, Keys]:
        """As a pair closes a loop, and as it lies in one. It must be able to stack on another."""
        (x_out, x, x_in), (y_in, y, y_out) = (
            [self.cells(self.letters, self.start + i + k * self.woven) for k in shifts]
            for shifts in ((-1, 0, 1), (span - 1, span, span + 1))
        )
        outward = (_pair_type(x_out, y_out) > 0) & (span + 2 < self.span_limit)
        inward = (_pair_type(x_in, y_in) > 0) & (span - 2 >= SHORTEST_SPAN)
        allowed = (_pair_type(x, y) > 0) & (outward | inward)

        def key(first: Array, second: Array, after: Array, before: Array) -> Keys:
            found = (_pair_type(first, second) * LETTERS + after) * LETTERS + before
            return jnp.where(allowed, found, 0)

        return key(x, y, x_in, y_in), key(y, x, y_out, x_out)

    def hairpins(self, span: Array, i: Array, key: Keys) -> Block:
        e, size = self.energies, span - 1
        beyond = jnp.log(jnp.maximum(size, LARGEST_LOOP).astype(jnp.float32) / LARGEST_LOOP)
        log_size = at(e.log_hairpins, jnp.minimum(size, LARGEST_LOOP)) - e.long_loops * beyond
        usual = jnp.exp(log_size) * self.factor(jnp.where(size == 3, BULGE, HAIRPIN), key)
        row = sum((span == one) * (k + 1) for k, one in enumerate(SPECIAL_SPANS))
        special = self.cells(self.special, row * len(self.letters) + self.start + i)
        return jnp.where(special > 0, special, usual) * self.scaling(span + 1)

    def _stacked(self, ring: Array, span: Array, i: Array, key: Keys, way: int) -> Block:
        """Directly, or around one bulged base."""
        stacks = self.energies.stacks if way > 0 else self.energies.stacks.T
        by_other = self.by_types(key, stacks)

        def term(left: int, size: int) -> Block:
            place = span - way * (size + 2), i, way * (left + 1)
            other = lax.bitcast_convert_type(self.recent(ring, KEY, *place), jnp.int32)
            return by_other(other) * self.recent(ring, PLAIN, *place)

        bulged = self.energies.one_bulged * self.one_base * (term(0, 1) + term(1, 1))
        return self.two_bases * (term(0, 0) + bulged)

    def interior(self, ring: Array, span: Array, i: Array, key: Keys, way: int) -> Block:
        """Over the loops whose other pair lies within (`way` 1) or around (-1)."""
        e = self.energies

        def place(plane: Any, left: Array, size: Array) -> Array:
            return self.ring_cell(plane, span - way * (size + 2), 0, way * (left + 1))

        def small(shape: Array, total: Block) -> Block:
            other, pairs = (self.cells(ring, at(starts, shape) + i) for starts in small_places)
            table = window(
                e.small, (((way < 0) * len(e.small_sides) + shape) * KEYS**2,), (KEYS**2,)
            )
            weight = take(table, key * KEYS + lax.bitcast_convert_type(other, jnp.int32))
            return total + weight * self.scaling(at(e.small_sides, shape)[1] + 2) * pairs

        def group(number: Array) -> Block:
            weights, starts = self.term_weights(number), at(places, number)
            return in_order(weights[k] * self.cells(ring, starts[k] + i) for k in range(GROUP))

        places = place(e.term_kinds[:, None], *e.term_sides)
        small_places = [place(plane, *e.small_sides.T) for plane in (KEY, PLAIN)]
        room = (span - SHORTEST_SPAN if way > 0 else self.spans - 1 - span) - 2
        total = self.repeat(len(e.small_sides), small, self._stacked(ring, span, i, key, way))
        for kind in range(PLAIN):
            total += self.factor(kind, key) * self.summed_loops(kind, room, group)
        return total

    def products(self, count: Array, i: Array, *walks: Walk) -> Block:
        """The sum over `count` steps."""

        def factors(k: Array) -> list[Array]:
            return [
                self.cells(table, self.cell(span + k * step[0], i, shift + k * step[1]))
                for table, span, shift, step in walks
            ]

        return self.summed(count, factors, self.zeros)

    def pushed(self, ring: Array, span: Array, i: Array, key: Keys, *planes: Block) -> Array:
        """With the pairs, their keys, and what goes in the planes after those."""
        weighted = [planes[0] * self.factor(kind, key) for kind in range(PLAIN)]
        keys = lax.bitcast_convert_type(key, jnp.float32)
        for plane, values in enumerate([*weighted, planes[0], keys, *planes[1:]]):
            ring = self.store(ring, self.ring_cell(plane, span, i), values)
        return ring

"""The weights of each kind of loop, for a block of cells of one tile. Both passes use them."""

from collections.abc import Callable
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
    Tiles,
)
from jaxrna.kernels.native import at, loop, put_window, take, window

Block = Float[Array, "lane block"]
Keys = Int[Array, "lane block"]


class Walk(NamedTuple):
    """Windows on a table, each a step from the one before."""

    table: Array
    start: Any
    step: Any


def store(array: Array, start: Any, values: Array) -> Array:
    return put_window(array, (0, start), values)


def _pair_type(x: Array, y: Array) -> Array:
    """From 1: AU, CG, GC, UA, GU and UG."""
    pairs = ((x + y == 3) | (x + y == 5)) & (jnp.maximum(x, y) < 4)
    return jnp.where(pairs, 1 + x + 2 * (x + y == 5), 0)


def _by_type(key: Keys, values: Any) -> Block:
    """`values[type]`. Six selections are several times faster than a look-up."""
    found = jnp.zeros(key.shape, jnp.float32)
    for number in range(1, len(values)):
        found = jnp.where(key >= number * LETTERS**2, values[number], found)
    return found


class Tile:
    def __init__(self, energies: Energies, tiles: Tiles, number: Array, block: int) -> None:
        self.energies, self.tiles, self.block = energies, tiles, block
        self.start, self.output = at(tiles.starts, number), at(tiles.outputs, number)
        self.stride, self.length = at(tiles.strides, number), at(tiles.lengths, number)
        self.woven = at(tiles.woven, number)
        self.spans = jnp.minimum(self.length, tiles.span_limit)
        self.log_scale = at(tiles.log_scales, number)[:, None]
        self.zeros = jnp.zeros((len(self.log_scale), block), jnp.float32)
        self.one_base, self.two_bases = self.scaling(1), self.scaling(2)
        self.free_base = energies.free_base * self.one_base
        self.small_scaling = self.scaling(energies.small_sides[:, 1] + 2)
        scaling = self.scaling(energies.term_sides[1] + 2)
        self.term_weights = energies.term_weights[..., None, None] * scaling

    def scaling(self, bases: Any) -> Float[Array, "... lane 1"]:
        bases = jnp.asarray(bases, jnp.float32)
        logs = jnp.expand_dims(self.log_scale, range(bases.ndim))
        return jnp.exp(-logs * bases[..., None, None])

    def cells(self, array: Array, start: Any) -> Array:
        return window(array, (0, start), self.zeros.shape)

    def cell(self, span: Any, i: Any, shift: Any = 0) -> Array:
        """`shift` bases on from place i of a row. Rows of zeros take the end of a last group."""
        return (span + GROUP) * self.stride + i + shift * self.woven

    def step(self, span: int, shift: int) -> Array:
        return span * self.stride + shift * self.woven

    def ring_cell(self, plane: Any, span: Any, i: Any, shift: Any = 0) -> Array:
        return (plane * RING + (span & (RING - 1)) + 1) * self.stride + i + shift * self.woven

    def recent(self, ring: Array, plane: int, span: Array, i: Array, shift: int) -> Block:
        return self.cells(ring, self.ring_cell(plane, span, i, shift))

    def blocks(self, count: Array, body: Callable[[Array, Any], Any], carry: Any) -> Any:
        """Over the first `count` cells."""
        count = lax.div(count + self.block - 1, self.block)
        return loop(0, count, lambda k, carry: body(k * self.block, carry), carry)

    def cleared(self, array: Array, start: Any, rows: Any) -> Array:
        return self.blocks(rows * self.stride, lambda i, x: store(x, start + i, self.zeros), array)

    def factor(self, kind: Any, key: Keys) -> Block:
        table = window(self.energies.factors, (kind * KEYS,), (KEYS,))
        if isinstance(kind, int) and kind in BY_TYPE:
            return _by_type(key, table[:: LETTERS**2])
        return take(table, key)

    def keys(self, span: Array, i: Array) -> tuple[Keys, Keys]:
        """As a pair closes a loop, and as it lies in one. It must be able to stack on another."""
        (x_out, x, x_in), (y_in, y, y_out) = (
            [self.cells(self.tiles.letters, self.start + i + k * self.woven) for k in shifts]
            for shifts in ((-1, 0, 1), (span - 1, span, span + 1))
        )
        outward = (_pair_type(x_out, y_out) > 0) & (span + 2 < self.tiles.span_limit)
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
        special = self.cells(self.tiles.special, row * self.tiles.letters.shape[1] + self.start + i)
        return jnp.where(special > 0, special, usual) * self.scaling(span + 1)

    def _stacked(self, ring: Array, span: Array, i: Array, key: Keys, way: int) -> Block:
        """Directly, or around one bulged base."""
        stacks = self.energies.stacks if way > 0 else self.energies.stacks.T
        by_other = [_by_type(key, column) for column in stacks.T]

        def term(left: int, size: int) -> Block:
            place = span - way * (size + 2), i, way * (left + 1)
            other = lax.bitcast_convert_type(self.recent(ring, KEY, *place), jnp.int32)
            return _by_type(other, by_other) * self.recent(ring, PLAIN, *place)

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
            return total + weight * at(self.small_scaling, shape) * pairs

        def group(number: Array, total: Block) -> Block:
            weights, starts = at(self.term_weights, number), at(places, number)
            terms = (weights[k] * self.cells(ring, starts[k] + i) for k in range(GROUP))
            return sum(terms, total)

        places = place(e.term_kinds[:, None], *e.term_sides)
        small_places = [place(plane, *e.small_sides.T) for plane in (KEY, PLAIN)]
        room = (span - SHORTEST_SPAN if way > 0 else self.spans - 1 - span) - 2
        total = loop(0, len(e.small_sides), small, self._stacked(ring, span, i, key, way))
        stops = at(e.groups_within, jnp.clip(room, 0, LARGEST_LOOP))
        for kind in range(PLAIN):
            terms = loop(e.groups_within[0, kind], stops[kind], group, self.zeros)
            total += self.factor(kind, key) * terms
        return total

    def products(self, count: Array, a: Walk, b: Walk) -> Block:
        """The sum over `count` steps."""

        def group(number: Array, total: Block) -> Block:
            return total + sum(
                self.cells(a.table, a.start + k * a.step)
                * self.cells(b.table, b.start + k * b.step)
                for k in (number * GROUP + k for k in range(GROUP))
            )

        return loop(0, lax.div(count + GROUP - 1, GROUP), group, self.zeros)

    def pushed(self, ring: Array, span: Array, i: Array, key: Keys, *planes: Block) -> Array:
        """With the pairs, their keys, and what goes in the planes after those."""
        weighted = [planes[0] * self.factor(kind, key) for kind in range(PLAIN)]
        keys = lax.bitcast_convert_type(key, jnp.float32)
        for plane, values in enumerate([*weighted, planes[0], keys, *planes[1:]]):
            ring = store(ring, self.ring_cell(plane, span, i), values)
        return ring

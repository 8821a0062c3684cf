"""The narrow schedule of folding: a block of neighbouring cells at a time.

A table's rows are `stride` apart, and zeros lie between them:

    GGGAAACCC, stride 12      span 4   (0,4) (1,5) (2,6) (3,7) (4,8) 0 0 0 0 0 0 0
                              span 5   (0,5) (1,6) (2,7) (3,8) 0     0 0 0 0 0 0 0

So each term of a sum is a window on an earlier row. Short sequences of one scale are `woven` into
a tile to make long rows: base i of member m is at i × woven + m.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxrna.kernels import mccaskill
from jaxrna.kernels.mccaskill import Row, Sums
from jaxrna.kernels.mccaskill_layout import (
    GROUP,
    LARGEST,
    LARGEST_LOOP,
    LETTERS,
    RING_ROWS,
    SHORTEST_SPAN,
    Energies,
    Tables,
)
from jaxrna.kernels.mccaskill_loops import Block, Cells, Keys, in_order
from jaxrna.kernels.native import at, loop, put, put_window, window

BLOCK = 128  # cells in a step
WEAVE = 16  # the most sequences in a tile


class Tiles(NamedTuple):
    """The sequences of one call, woven into tiles."""

    letters: Int[Array, " place"]
    special: Float[Array, " span_place"]
    starts: Int[Array, " tile"]  # in `letters`
    outputs: Int[Array, " tile"]  # in `Workspace.found`
    strides: Int[Array, " tile"]
    woven: Int[Array, " tile"]  # a power of two
    lengths: Int[Array, " tile"]  # of the longest sequence
    log_scales: Float[Array, " tile"]
    span_limit: Int[Array, ""]
    tile_count: Int[Array, ""]


class Outcome(NamedTuple):
    """Whether each tile stayed in range. A sequence's share of the last axis is as in a row."""

    log_z: Float[Array, "tile member"]  # as scaled
    sound_spans: Int[Array, "tile block"]  # the inside pass is in range below this span
    sound: Int[Array, "tile block"]  # 1 if the outside pass is


class Workspace(NamedTuple):
    """The buffers that a worker passes from call to call."""

    tables: Tables
    found: Float[Array, " cell"]
    outcome: Outcome


class _Tile(Cells):
    def __init__(self, energies: Energies, tiles: Tiles, number: Array, block: int) -> None:
        self.energies, self.letters, self.special = energies, tiles.letters, tiles.special
        self.start, self.output = at(tiles.starts, number), at(tiles.outputs, number)
        self.stride, self.length = at(tiles.strides, number), at(tiles.lengths, number)
        self.woven, self.span_limit = at(tiles.woven, number), tiles.span_limit
        self.spans = jnp.minimum(self.length, tiles.span_limit)
        self.block, self.zeros = block, jnp.zeros(block, jnp.float32)
        self.set_scale(at(tiles.log_scales, number))
        self._term_weights = energies.term_weights * self.scaling(energies.term_sides[1] + 2)

    def cells(self, array: Array, start: Any) -> Array:
        return window(array, (start,), (self.block,))

    def store(self, array: Array, start: Any, values: Array) -> Array:
        return put_window(array, (start,), values)

    def cell(self, span: Any, i: Any, shift: Any = 0) -> Array:
        # Rows of zeros take the end of a last group.
        return (span + GROUP) * self.stride + i + shift * self.woven

    def bases_around(self, i: Array) -> tuple[Array, Array]:
        return lax.div(i + self.block, self.woven), self.length - lax.div(i, self.woven)

    def repeat(self, count: int, body: Callable[[Any, Block], Block], total: Block) -> Block:
        return loop(0, count, body, total)

    def summed(self, count: Array, factors: Callable[[Array], list[Array]], total: Block) -> Block:
        def group(number: Array, total: Block) -> Block:
            terms = (factors(number * GROUP + k) for k in range(GROUP))
            return total + in_order(math.prod(rest, start=first) for first, *rest in terms)

        return loop(0, lax.div(count + GROUP - 1, GROUP), group, total)

    def summed_loops(self, kind: int, room: Array, group: Callable[[Array], Block]) -> Block:
        within = self.energies.groups_within
        stop = at(within, jnp.clip(room, 0, LARGEST_LOOP))[kind]
        return loop(within[0, kind], stop, lambda k, total: total + group(k), self.zeros)

    def term_weights(self, group: Array) -> Array:
        return at(self._term_weights, group)

    def by_type(self, key: Keys, values: Any) -> Block:
        # Six selections are several times faster than a look-up.
        found = self.zeros
        for number in range(1, len(values)):
            found = jnp.where(key >= number * LETTERS**2, values[number], found)
        return found

    def by_types(self, key: Keys, values: Array) -> Callable[[Keys], Block]:
        by_other = [self.by_type(key, column) for column in values.T]
        return lambda other: self.by_type(other, by_other)

    def blocks(self, count: Array, body: Callable[[Array, Any], Any], carry: Any) -> Any:
        """Over the first `count` cells."""
        count = lax.div(count + self.block - 1, self.block)
        return loop(0, count, lambda k, carry: body(k * self.block, carry), carry)

    def cleared(self, array: Array, start: Any, rows: Any) -> Array:
        def clear(i: Array, array: Array) -> Array:
            return self.store(array, start + i, self.zeros)

        return self.blocks(rows * self.stride, clear, array)

    def filled(self, row: Row, count: Array, compute: Callable[[Array], Row]) -> Row:
        def fill(i: Array, row: Row) -> Row:
            return jax.tree.map(lambda whole, part: self.store(whole, i, part), row, compute(i))

        return self.blocks(count, fill, row)


def _inside(tile: _Tile, tables: Tables, row: Row) -> tuple[Tables, Row, Int[Array, " block"]]:
    def one_span(span: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
        t, row, peak, sound_spans = carry

        def keep(i: Array, carry: tuple[Tables, Block]) -> tuple[Tables, Block]:
            new = Row(*(tile.cells(x, i) for x in row))
            t, largest = mccaskill.keep_inside(tile, carry[0], span, i, new)
            return t, jnp.maximum(carry[1], largest)

        # A sequence that is alone and out of range has to start again anyway.
        wanted = (tile.woven > 1) | (peak < LARGEST).all()
        count = (tile.length - span) * tile.woven * wanted
        row = tile.filled(row, count, lambda i: mccaskill.inside(tile, t, span, i))
        t, peak = tile.blocks(count, keep, (t, peak))
        return t, row, peak, sound_spans + (peak < LARGEST)

    start = tables, row, tile.zeros, jnp.full(tile.zeros.shape, SHORTEST_SPAN, jnp.int32)
    tables, row, _, sound_spans = loop(SHORTEST_SPAN, tile.spans, one_span, start)
    return tables, row, sound_spans


def _exterior(members: _Tile, stems: Array, sums: Sums, way: int) -> Sums:
    origin, own = members.length * (way < 0) * members.woven, jnp.arange(WEAVE) < members.woven

    def with_cut(sums: Sums, cut: Array, new: Sums) -> Sums:
        kept = (jnp.where(own, *both) for both in zip(new, sums.at(members, cut), strict=True))
        return Sums(*(members.store(x, cut, y) for x, y in zip(sums, kept, strict=True)))

    def one_cut(bases: Array, sums: Sums) -> Sums:
        cut = origin + way * bases * members.woven
        return with_cut(sums, cut, mccaskill.exterior(members, stems, sums, cut, bases, way))

    start = with_cut(sums, origin, Sums(members.zeros + 1, members.zeros.astype(jnp.int32)))
    return loop(1, members.length + 1, one_cut, start)


def _outside(
    tile: _Tile, tables: Tables, row: Row, found: Array, sides: list[Sums], wanted: Array
) -> tuple[Tables, Row, Array, Array]:
    members = jnp.arange(tile.block, dtype=jnp.int32) & (tile.woven - 1)
    whole = Sums(*(jnp.take(x[:WEAVE], members, mode="clip") for x in sides[1]))

    def one_span(done: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
        (t, row, found, peak), span = carry, tile.spans - 1 - done

        def keep(i: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
            (t, found, peak), new = carry, Row(*(tile.cells(x, i) for x in row))
            t, probability, largest = mccaskill.keep_outside(tile, t, span, i, new)
            found = tile.store(found, tile.output + span * tile.stride + i, probability)
            return t, found, jnp.maximum(peak, largest)

        count = (tile.length - span) * tile.woven
        row = tile.filled(row, count, lambda i: mccaskill.outside(tile, t, sides, whole, span, i))
        t, found, peak = tile.blocks(count, keep, (t, found, peak))
        return t, row, found, peak

    count = jnp.where(wanted, tile.spans - SHORTEST_SPAN, 0)
    tables, row, found, peak = loop(0, count, one_span, (tables, row, found, tile.zeros))
    return tables, row, found, peak < LARGEST


def fold(work: Workspace, energies: Energies, tiles: Tiles) -> Workspace:
    """The pair probabilities of each tile."""

    def one_tile(number: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
        (tables, found, outcomes), row, sides = carry
        tile, members = (_Tile(energies, tiles, number, block) for block in (BLOCK, WEAVE))
        cleared = (tile.cleared(table, 0, tile.spans + 2 * GROUP) for table in tables[:-1])
        tables = Tables._make([*cleared, tile.cleared(tables.ring, 0, RING_ROWS - 1)])
        tables, row, sound_spans = _inside(tile, tables, row)
        sides = [_exterior(members, tables.exterior, sides[k], w) for k, w in enumerate((1, -1))]
        wanted = (tile.woven > 1) | (sound_spans >= tile.spans).all()
        tables = tables._replace(ring=tile.cleared(tables.ring, 0, RING_ROWS - 1))
        found = tile.cleared(found, tile.output, tile.spans)
        tables, row, found, in_range = _outside(tile, tables, row, found, sides, wanted)
        outcome = Outcome(sides[1].at(members, jnp.int32(0)).log(), sound_spans, in_range)
        outcomes = jax.tree.map(lambda every, one: put(every, number, one), outcomes, outcome)
        return Workspace(tables, found, outcomes), row, sides

    width = len(work.tables.ring) // RING_ROWS
    floats, ints = jnp.zeros(width, jnp.float32), jnp.zeros(width, jnp.int32)
    start = work, Row(ints, ints, *[floats] * 4), [Sums(floats, ints)] * 2
    return loop(0, tiles.tile_count, one_tile, start)[0]

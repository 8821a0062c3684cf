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
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxrna.kernels.mccaskill_layout import (
    CLOSING,
    END,
    EXTERIOR,
    FIRST,
    GROUP,
    LARGEST,
    MULTILOOP,
    ONE,
    RING_ROWS,
    SHORTEST_SPAN,
    STEM,
    WEAVE,
    Energies,
    Outcome,
    Tables,
    Tiles,
    Workspace,
)
from jaxrna.kernels.mccaskill_loops import Block, Tile, Walk, store
from jaxrna.kernels.native import loop, put, window

_STEM = SHORTEST_SPAN + 1  # the fewest bases that one more stem takes


class Row(NamedTuple):
    """A span is computed into this, and then stored: no loop reads a table that it writes."""

    closing_key: Array
    key: Array  # within a loop
    paired: Array
    several: Array
    one: Array
    first: Array


class Sums(NamedTuple):
    """Of the exterior loop on one side of each cut between bases: mantissa × 2^exponent."""

    mantissa: Float[Array, "lane cut"]
    exponent: Int[Array, "lane cut"]


def _power_of_two(exponent: Array) -> Array:
    return lax.bitcast_convert_type((jnp.clip(exponent, -127, 128) + 127) << 23, jnp.float32)


def _filled(row: Row, i: Array, block: Row) -> Row:
    return jax.tree.map(lambda whole, part: store(whole, i, part), row, block)


def _inside(tile: Tile, tables: Tables, row: Row) -> tuple[Tables, Row, Int[Array, "lane block"]]:
    def one_span(span: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
        t, row, peak, sound_spans = carry

        def compute(i: Array, row: Row) -> Row:
            closing, key = tile.keys(span, i)
            paired = tile.interior(t.ring, span, i, closing, 1) + tile.hairpins(span, i, closing)
            enclosed = tile.two_bases * tile.recent(t.ring, MULTILOOP, span - 2, i, 1)
            paired = jnp.where(key > 0, paired + tile.factor(CLOSING, closing) * enclosed, 0)
            several = tile.products(
                span - 2 * SHORTEST_SPAN,
                Walk(t.some, tile.cell(SHORTEST_SPAN, i), tile.stride),
                Walk(t.first, tile.cell(span - _STEM, i, _STEM), tile.step(-1, 1)),
            )
            one = tile.free_base * tile.recent(t.ring, ONE, span - 1, i, 1)
            first = tile.free_base * tile.cells(t.first, tile.cell(span - 1, i))
            return _filled(row, i, Row(closing, key, paired, several, one, first))

        def keep(i: Array, carry: tuple[Tables, Block]) -> tuple[Tables, Block]:
            (t, peak), here, new = carry, tile.cell(span, i), Row(*(tile.cells(x, i) for x in row))
            first = new.first + new.paired * tile.factor(STEM, new.key)
            one = new.one + first
            t = t._replace(
                exterior=store(t.exterior, here, new.paired * tile.factor(EXTERIOR, new.key)),
                some=store(t.some, here, one + new.several),
                first=store(t.first, here, first),
                ring=tile.pushed(t.ring, span, i, new.key, new.paired, new.several, one),
            )
            return t, jnp.maximum(peak, one + new.several)

        count = (tile.length - span) * tile.woven
        row = tile.blocks(count, compute, row)
        t, peak = tile.blocks(count, keep, (t, peak))
        return t, row, peak, sound_spans + (peak < LARGEST)

    start = tables, row, tile.zeros, jnp.full(tile.zeros.shape, SHORTEST_SPAN, jnp.int32)
    tables, row, _, sound_spans = loop(SHORTEST_SPAN, tile.spans, one_span, start)
    return tables, row, sound_spans


def _exterior(tile: Tile, stems: Array, sums: Sums, way: int) -> Sums:
    """Of the bases before each cut (`way` 1), or after it (-1)."""
    origin, zero = tile.length * (way < 0) * tile.woven, tile.zeros[:, :WEAVE]

    def members(array: Array, start: Array) -> Array:
        return window(array, (0, start), zero.shape)

    def with_cut(sums: Sums, cut: Array, new: Sums) -> Sums:
        own = jnp.arange(WEAVE)[None] < tile.woven
        return jax.tree.map(
            lambda x, y: store(x, cut, jnp.where(own, y, members(x, cut))), sums, new
        )

    def one_cut(bases: Array, sums: Sums) -> Sums:
        cut = origin + way * bases * tile.woven
        last = Sums(*(members(x, cut - way * tile.woven) for x in sums))

        def stem(span: Array, total: Array) -> Array:
            other = cut - way * (span + 1) * tile.woven
            rest = Sums(*(members(x, other) for x in sums))
            weight = members(stems, tile.cell(span, other if way > 0 else cut))
            term = weight * rest.mantissa * _power_of_two(rest.exponent - last.exponent)
            return total + jnp.where(weight > 0, term, 0)

        letter = members(tile.tiles.letters, tile.start + cut - (way > 0) * tile.woven)
        free = last.mantissa * jnp.where(letter == END, 1, tile.one_base)
        total = loop(SHORTEST_SPAN, jnp.minimum(bases, tile.spans), stem, free)
        shift = (lax.bitcast_convert_type(total, jnp.int32) >> 23) - 127
        return with_cut(sums, cut, Sums(total * _power_of_two(-shift), last.exponent + shift))

    start = with_cut(sums, origin, Sums(zero + 1, zero.astype(jnp.int32)))
    return loop(1, tile.length + 1, one_cut, start)


def _outside(
    tile: Tile, tables: Tables, row: Row, found: Array, sides: list[Sums], wanted: Array
) -> tuple[Tables, Row, Array, Bool[Array, "lane block"]]:
    """The names are now those of derivatives."""
    members = jnp.arange(tile.block, dtype=jnp.int32) & (tile.woven - 1)
    whole = Sums(*(jnp.take(x[:, :WEAVE], members, axis=1, mode="clip") for x in sides[1]))

    def around(span: Array, i: Array) -> Block:
        before, after = (
            Sums(*(tile.cells(x, cut) for x in sums))
            for sums, cut in zip(sides, (i, i + (span + 1) * tile.woven), strict=True)
        )
        exponent = before.exponent + after.exponent - whole.exponent
        return before.mantissa * after.mantissa / whole.mantissa * _power_of_two(exponent)

    def one_span(done: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
        (t, row, found, peak), span = carry, tile.spans - 1 - done

        def compute(i: Array, row: Row) -> Row:
            (closing, key), wider = tile.keys(span, i), span + _STEM
            some = tile.products(
                jnp.minimum(tile.spans, tile.length - lax.div(i, tile.woven)) - wider,
                Walk(t.by_several, tile.cell(wider, i), tile.stride),
                Walk(t.first, tile.cell(SHORTEST_SPAN, i, span + 1), tile.stride),
            )
            first = tile.products(
                jnp.minimum(tile.spans - wider, lax.div(i + tile.block, tile.woven) - _STEM),
                Walk(t.by_several, tile.cell(wider, i, -_STEM), tile.step(1, -1)),
                Walk(t.some, tile.cell(SHORTEST_SPAN, i, -_STEM), tile.step(1, -1)),
            )
            several = some + tile.recent(t.ring, MULTILOOP, span + 2, i, -1)
            one = some + tile.free_base * tile.recent(t.ring, ONE, span + 1, i, -1)
            first += one + tile.free_base * tile.recent(t.ring, FIRST, span + 1, i, 0)
            paired = tile.interior(t.ring, span, i, key, -1) + first * tile.factor(STEM, key)
            paired = jnp.where(key > 0, paired + around(span, i) * tile.factor(EXTERIOR, key), 0)
            return _filled(row, i, Row(closing, key, paired, several, one, first))

        def keep(i: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
            (t, found, peak), here = carry, tile.cell(span, i)
            new = Row(*(tile.cells(x, i) for x in row))
            chance = new.paired * tile.cells(t.exterior, here) / tile.factor(EXTERIOR, new.key)
            found = store(
                found, tile.output + span * tile.stride + i, jnp.where(new.key > 0, chance, 0)
            )
            enclosed = new.paired * tile.factor(CLOSING, new.closing_key) * tile.two_bases
            planes = new.paired, enclosed, new.one, new.first
            t = t._replace(
                by_several=store(t.by_several, here, new.several),
                ring=tile.pushed(t.ring, span, i, new.closing_key, *planes),
            )
            return t, found, jnp.maximum(peak, new.paired + new.several + new.first)

        count = (tile.length - span) * tile.woven
        row = tile.blocks(count, compute, row)
        t, found, peak = tile.blocks(count, keep, (t, found, peak))
        return t, row, found, peak

    count = jnp.where(wanted, tile.spans - SHORTEST_SPAN, 0)
    tables, row, found, peak = loop(0, count, one_span, (tables, row, found, tile.zeros))
    return tables, row, found, peak < LARGEST


def fold(work: Workspace, energies: Energies, tiles: Tiles, *, block: int) -> Workspace:
    def one_tile(number: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
        (tables, found, outcomes), row, sides = carry
        tile = Tile(energies, tiles, number, block)
        cleared = (tile.cleared(table, 0, tile.spans + 2 * GROUP) for table in tables[:-1])
        tables = Tables._make([*cleared, tile.cleared(tables.ring, 0, RING_ROWS - 1)])
        tables, row, sound_spans = _inside(tile, tables, row)
        sides = [_exterior(tile, tables.exterior, sides[k], way) for k, way in enumerate((1, -1))]
        mantissa, exponent = (x[:, :WEAVE] for x in sides[1])
        log_z = jnp.log(mantissa) + exponent * jnp.log(jnp.float32(2))
        wanted = (tile.woven > 1) | (sound_spans >= tile.spans).all(axis=1).any()
        tables = tables._replace(ring=tile.cleared(tables.ring, 0, RING_ROWS - 1))
        found = tile.cleared(found, tile.output, tile.spans)
        tables, row, found, in_range = _outside(tile, tables, row, found, sides, wanted)
        outcome = Outcome(log_z, sound_spans, in_range)
        outcomes = jax.tree.map(lambda every, one: put(every, number, one), outcomes, outcome)
        return Workspace(tables, found, outcomes), row, sides

    shape = len(tiles.letters), work.tables.ring.shape[1] // RING_ROWS
    floats, ints = jnp.zeros(shape, jnp.float32), jnp.zeros(shape, jnp.int32)
    start = work, Row(ints, ints, *[floats] * 4), [Sums(floats, ints)] * 2
    return loop(0, tiles.tile_count, one_tile, start)[0]

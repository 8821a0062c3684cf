"""The wide schedule of forest alignment: subforests of one size, against all the other forests.

A step fills several rows of chains, or one row of cells for every length. Terms that lie on the
entry's own row are maxima over a range, and take a few passes of `RADIX` terms each.

Cells lie by their end, the longest first, so the next cell is the same without its first sibling:

    loop (  .  )      cell   0  1  2  3  4  5  6  7  8  9
                      k      0  0  1  0  1  2  0  1  2  3
                      n      0  1  0  2  1  0  3  2  1  0
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int

from jaxrna.kernels.forest import (
    FREE_ROOM,
    FRESH,
    GAINS,
    INNER_ROOM,
    LETTERS,
    POTENTIAL,
    ROOM,
    TOP_ROOM,
    Loop,
    Tables,
    Walk,
)
from jaxrna.kernels.native import (
    RADIX,
    apart,
    at,
    loop,
    over_ranges,
    put,
    put_window,
    shifted,
    take,
    window,
)

TERMS = 16  # of a maximum, in a step
CELL_BLOCKS = 8  # long cells have many more terms than short ones, and steps of their own


class Shape(NamedTuple):
    """The static sizes of a call."""

    degree: int  # no loop of F is wider
    slots: int
    rows: int  # of chains in a step
    passes: int  # RADIX to this power is more than any loop's width, or any subtree's loops
    states: int


class Pool(NamedTuple):
    """The forests that F is aligned with, by position."""

    values: Int[Array, "row position"]
    empty_cells: Int[Array, " position"]
    below: Int[Array, " position"]  # a P node's loop
    below_head: Int[Array, " position"]  # that loop's first position, or -1
    heads: Int[Array, " loop"]  # in preorder
    sizes: Int[Array, " loop"]  # the loops in its subtree
    cell_positions: Int[Array, " cell"]
    cell_lengths: Int[Array, " cell"]


class Optima(NamedTuple):
    """The best scores of each scope, by position."""

    whole: Int[Array, " position"]  # the gain of F against the siblings from here on
    within: Int[Array, " position"]  # the best score of F against some of them, less deleting F
    local: Int[Array, " position"]


class _Cells(NamedTuple):
    """As `k`: some neighbouring cells. None is every position."""

    first: Any
    positions: Int[Array, "1 cell"]


class _Rows(NamedTuple):
    """The chains of a step."""

    starts: Int[Array, " row"]
    used: Array
    size: Array
    room: Array


def _windows(array: Array, starts: Any, size: int) -> Array:
    """`starts` has a last axis of one, unless it is a scalar."""
    starts = jnp.asarray(starts)
    found = jax.vmap(lambda start: window(array.ravel(), (start,), (size,)))(starts.ravel())
    return found.reshape(*(starts.shape[:-1] or [1]), size)


def _largest(terms: Array) -> Array:
    """Along the first axis. On CPU a reduction there is not vectorised."""
    return lax.platform_dependent(
        terms, cpu=lambda x: reduce(jnp.maximum, list(x)), default=lambda x: x.max(axis=0)
    )


def fill(walk: Walk, pool: Pool, *, shape: Shape) -> Optima:
    """The optima of F against a pool."""
    stride, cells, dtype = len(pool.below), len(pool.cell_lengths), pool.values.dtype
    # A spare row each, for the windows that start ahead.
    triangle = jnp.zeros(((shape.degree + 1) * (shape.degree + 2) // 2 + 1, stride), dtype)
    slots = jnp.pad(pool.values[GAINS:][:LETTERS].ravel(), (0, shape.slots * (stride + cells)))
    last = _Levels(walk, pool, shape, jnp.int32(0)).last_cells()
    cell_rows = jnp.pad(last, ((0, 0), (0, shape.degree + 1), (0, 0)))
    tables = Tables(triangle[None].repeat(shape.states, axis=0), triangle, cell_rows, slots)

    def one_loop(index: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
        return _Levels(walk, pool, shape, index).finish(*carry[:2])

    start: tuple[Any, ...] = tables, *(jnp.zeros(n, dtype) for n in (stride, stride, cells))
    _, local, whole, top = loop(0, walk.loop_count, one_loop, start)
    k, length, potential = pool.cell_positions, pool.cell_lengths, pool.values[POTENTIAL]
    scores = top.astype(jnp.int32) + take(potential, k + length) - take(potential, k)
    lowest = jnp.iinfo(jnp.int32).min
    within = jnp.full(stride, lowest, jnp.int32).at[k].max(jnp.where(length > 0, scores, lowest))
    return Optima(whole, within, local)


class _Levels(Loop):
    """Entries have a first axis of one, which the terms of a maximum take."""

    def __init__(self, walk: Walk, pool: Pool, shape: Shape, index: Array) -> None:
        self.pool, self.shape = pool, shape
        self.all_cells, self.lengths = _Cells(0, pool.cell_positions[None]), pool.cell_lengths[None]
        sizes = len(pool.below), len(pool.cell_lengths)
        super().__init__(walk, index, pool.values, *sizes, shape.states > 1)

    def row(self, table: Array, index: Any) -> Array:
        return jnp.moveaxis(table.at[index].get(mode="clip"), -1, 0)

    def get(self, array: Array, row: Any, k: Any, ahead: Any = 0, state: int = FRESH) -> Array:
        row += state * array.size // len(array)
        if k is None:
            return _windows(array, row + ahead, self.stride)
        return take(array.ravel(), row + k.positions + ahead)

    def get_cells(
        self, array: Array, row: Any, length: Any, k: Any, ahead: Any = 0, state: int = FRESH
    ) -> Array:
        row += state * array.size // len(array)
        return _windows(array, row + k.first + ahead, k.positions.size)

    def get_prefixes(self, array: Array, row: Any, length: Any, k: Any) -> Array:
        return take(array, row + take(self.pool.empty_cells, k.positions + length) - length)

    def chain_at(self, start: Any, end: Any) -> Array:
        return ((end * (end + 1) >> 1) + start) * self.stride

    def value(self, row: Any, k: Any) -> Array:
        # Chains have an axis for their rows.
        return super().value(row, k)[None] if k is None else super().value(row, k)

    def maximum(self, count: Array, term: Callable[[Array], Array], best: Array) -> Array:
        """`count` is by entry, or the same for all."""

        def some(number: Array, best: Array) -> Array:
            n = 1 + number * TERMS + jnp.arange(TERMS, dtype=jnp.int32)
            n = jnp.minimum(n, jnp.max(count)).reshape(-1, *[1] * (best.ndim - 1))
            return _largest(jnp.where(n <= count, jnp.maximum(term(n), best), best))[None]

        return loop(0, (jnp.max(count) + TERMS - 1) // TERMS, some, best)

    def close_suffixes(self, rows: Array, room: Any) -> Array:
        return over_ranges(jnp.maximum, rows, self.value(room, None)[0], self.shape.passes, -1, 1)

    def close_subtrees(self, rows: Array) -> Array:
        """Per P node, the maximum over the heads of the loops below: a range in preorder."""
        sizes, loops = (
            self.pool.sizes[None],
            jnp.arange(len(self.pool.sizes), dtype=jnp.int32)[None],
        )
        found = ranges = take(rows.T, self.pool.heads)

        def best(ranges: Array, steps: Array) -> Array:
            return _largest(ranges.at[loops + steps].get(mode="clip"))

        for span in (RADIX**level for level in range(self.shape.passes)):
            ahead = jnp.arange(RADIX, dtype=jnp.int32)[:, None] * span
            within = apart(partial(best, ranges, jnp.minimum(ahead, sizes - span)))
            found, ranges = (
                jnp.where(span <= sizes.T, within, found),
                apart(partial(best, ranges, ahead)),
            )
        found = take(found, self.pool.below).T
        return (
            jnp.where(self.pool.below_head[None] >= 0, found, self.useless)
            if self.affine
            else found
        )

    def _deleted_pairs(self, t: Tables, step: _Rows, rows: Array) -> Array:
        k, length = self.all_cells, self.lengths
        is_pair = (self.child(step.starts).slot >= 0) & (step.size > 0) & step.used
        fits = (length > 0) & (self.value(step.room, k) >= length)

        def one_row(count: Array, rows: Array) -> Array:
            row = jnp.argmax(jnp.cumsum(is_pair) > count)
            start, places = at(step.starts, row), jnp.where(fits, k.positions, self.stride)
            gains = self.chain_deleted(t, start, start + step.size, k, length)
            # A GPU has no atomic maximum for 16 bits.
            best, gains = (x.astype(jnp.int32) for x in (at(rows, row), gains))
            return put(rows, row, best.at[places].max(gains, mode="drop"))

        return loop(0, is_pair.sum(), one_row, rows)

    def chain_rows(self, t: Tables, step: _Rows) -> tuple[Tables, Array]:
        """Also the best score, by position, of a local alignment that starts with one of them."""
        (starts, used, size, room), start = step, step.starts[None, :, None]

        def stored(table: Array, places: Array, rows: Array) -> Array:
            places = jnp.where(used, places // self.stride, table.shape[-2])
            return table.at[..., places, :].set(rows, mode="drop")

        def under_one_pair(_: Array, carry: Any) -> Any:
            below = self.close_subtrees(carry[0])
            under = stored(carry[1], self.under_at(starts, starts + size), below)
            return self.close_suffixes(jnp.maximum(carry[0], below), ROOM), under, below

        deleted = self._deleted_pairs(t, step, self.chain_deleted(t, start, start + size, None)[0])
        rows = self.chain_entry(t, start, start + size, None, room, size, deleted[None])
        rows = jnp.where(size > 0, rows, self.last_entry(start, None, room))
        closed, is_whole = (
            self.close_suffixes(rows[self.inserting, 0], room),
            (room == ROOM) & (size > 0),
        )
        closed, under, below = loop(0, is_whole, under_one_pair, (closed, t.under, closed))
        if self.affine:
            inserted = shifted(closed, 1, -1)
            inserted = jnp.where(is_whole, jnp.maximum(inserted, below), inserted)[None]
            rows = self.with_insertion(rows, inserted, self.value(room, None), None, room)[:, 0]
        else:
            rows = closed[None]
        chain = stored(t.chain, self.chain_at(starts, starts + size), rows)
        floor = self.floor(self.child(start), None, room)[0]
        local = jnp.where((room == FREE_ROOM) & (size > 0), (rows[FRESH] - floor).max(axis=0), 0)
        return t._replace(chain=chain, under=under), local

    def chains(self, t: Tables, local: Array, room: Array) -> tuple[Tables, Array]:
        """The chains for the match gains all have one end."""
        is_inner, count = (room == INNER_ROOM) | (room == TOP_ROOM), self.shape.rows
        inset = self.inset * is_inner
        end = self.degree - inset

        def one_size(size: Array, carry: tuple[Tables, Array]) -> tuple[Tables, Array]:
            first = (end - size) * is_inner

            def some(number: Array, carry: tuple[Tables, Array]) -> tuple[Tables, Array]:
                starts = first + number * count + jnp.arange(count, dtype=jnp.int32)
                step = _Rows(jnp.minimum(starts, end - size), starts <= end - size, size, room)
                t, local = self.chain_rows(carry[0], step)
                return t, jnp.maximum(carry[1], local)

            return loop(0, (end - size - first) // count + 1, some, carry)

        return loop(0, end - inset + 1, one_size, (t, local))

    def last_cells(self) -> Array:
        """No children against every subforest."""
        zeros = jnp.zeros_like(self.lengths, self.values.dtype)
        opening = jnp.where(self.lengths > 0, self.opening(self.all_cells), zeros)
        return zeros[None] + self.paid(opening, self.inserting, zeros)

    def cell_row(self, step: Array, t: Tables) -> Tables:
        start, block = self.degree - 1 - step, self.cell_count // CELL_BLOCKS

        def delete_pair(number: Array, row: Array) -> Array:
            arrays, first = (self.all_cells.positions, self.lengths, row), number * block
            positions, lengths, best = (window(x, (0, first), (1, block)) for x in arrays)
            term = partial(self.cell_deleted, t, start, lengths, _Cells(first, positions))
            return put_window(row, (0, first), self.maximum(lengths, term, best))

        k, lengths = self.all_cells, self.lengths
        deleted = self.cell_deleted(t, start, lengths, k)
        deleted = loop(0, CELL_BLOCKS * (self.child(start).slot >= 0), delete_pair, deleted)
        row = self.cell_entry(t, start, lengths, k, deleted)
        row = jnp.where(lengths[None] > 0, row, self.empty_cell(start, deleted))
        closed = over_ranges(jnp.maximum, row[self.inserting], lengths, self.shape.passes, -1, 1)
        if self.affine:
            row = self.with_insertion(row, shifted(closed, 1, -1), lengths, k, TOP_ROOM)
        return t._replace(
            cells=put_window(t.cells, (0, step + 1), row if self.affine else closed[None])
        )

    def finish(self, t: Tables, local: Array) -> tuple[Tables, Array, Array, Array]:
        """Also the loop's chain and its cells, with all of its children."""
        is_local = self.child(self.degree).local_start < self.degree
        kinds = jnp.array([ROOM, FREE_ROOM, jnp.where(self.inset, INNER_ROOM, TOP_ROOM)], jnp.int32)

        def one_kind(turn: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
            room = at(kinds, turn + ((turn > 0) & ~is_local))
            t, local = self.chains(carry[0], carry[1], room)
            inset = (room == INNER_ROOM).astype(jnp.int32)
            chain = self.get(t.chain, self.chain_at(inset, self.degree - inset), None)[0]
            return t, local, jnp.where(room == FREE_ROOM, carry[2], chain)

        t, local, chain = loop(0, 1 + is_local + self.has_inner, one_kind, (t, local, local))
        t = loop(0, self.degree * self.wants_cells, self.cell_row, t)
        head, cells = (
            self.pool.below_head[None, None],
            window(t.cells, (FRESH, self.degree), (1, 1))[0, 0],
        )
        gains = self.match_gains(take(chain, jnp.maximum(head, 0) + self.inset), head, None)
        slots = put_window(t.slots, (self.slot_at(self.own.slot),), jnp.append(gains, cells))
        return t._replace(slots=slots), local, chain, cells

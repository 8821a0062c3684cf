"""The narrow schedule of forest alignment: one row at a time, in blocks of positions.

Chains are filled end by end, so only those of one end are kept. Cells lie by length and then by
position; those without room for their length are never read.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int

from jaxrna.kernels.forest import (
    FREE_ROOM,
    FRESH,
    GAINS,
    INNER_ROOM,
    INSERTING,
    LETTERS,
    ROOM,
    TOP_ROOM,
    Loop,
    Tables,
    Walk,
)
from jaxrna.kernels.native import at, loop, once_written, put_window, take, window


class Extents(NamedTuple):
    """The sizes in `Pool.extents`."""

    widest: Any  # loop
    cells: Any
    loop_blocks: Any
    levels: Any  # of doubling over loops
    stride: Any  # of a row of positions


class Pool(NamedTuple):
    """The forests that F is aligned with, by position."""

    values: Int[Array, " value"]
    below: Int[Array, " position"]  # a P node's loop
    below_head: Int[Array, " position"]  # that loop's first position, or -1
    heads: Int[Array, " loop"]  # in preorder
    covers: Int[Array, "2 loop"]  # two entries of `Workspace.subtree` that span a loop's subtree
    first_cells: Int[Array, " length"]
    blocks: Int[Array, " length"]  # of positions in loops this wide
    reach: Int[Array, " block"]  # the widest loop in each block
    extents: Int[Array, "5"]


class Workspace(NamedTuple):
    """The buffers that a worker passes from call to call."""

    chain: Int[Array, "state entry"]
    under: Int[Array, " entry"]
    cells: Int[Array, "state entry"]
    slots: Int[Array, " entry"]
    subtree: Int[Array, " entry"]  # maxima over 2^level loops
    best: Int[Array, " position"]
    source: Int[Array, " position"]  # the child of F at which the best local alignment starts

    @property
    def tables(self) -> Tables:
        return Tables(self.chain, self.under, self.cells, self.slots)


def fill(work: Workspace, walk: Walk, pool: Pool, *, block: int) -> Workspace:
    """Fill the tables of F against a pool. Gaps are affine if the workspace has their states."""
    rows = partial(_Rows, walk, pool, block, len(work.chain) > 1)
    first = rows(jnp.int32(0))
    letters = LETTERS * first.blocks
    work = work._replace(
        slots=first.store(work.slots, 0, letters, lambda k, _: first.value(GAINS, k)),
        cells=first.last_cells(work.cells),
        best=first.store(work.best, 0, first.blocks, lambda *_: jnp.zeros(block, jnp.int32)),
    )
    return loop(0, walk.loop_count, lambda k, w: rows(k).finish(w), work)


class _Rows(Loop):
    def __init__(self, walk: Walk, pool: Pool, block: int, affine: bool, index: Array) -> None:
        self.pool, self.block, self.blocks = pool, block, pool.blocks[0]
        self.extents = extents = Extents(*pool.extents)
        super().__init__(walk, index, pool.values, extents.stride, extents.cells, affine)
        # Where the chain for the match gains waits, after the doubling table.
        self.kept = ((extents.levels + 2) * extents.loop_blocks + 1) * block

    def row(self, table: Array, index: Any) -> Array:
        return at(table, index)

    def get(self, array: Array, row: Any, k: Any = 0, ahead: Any = 0, state: int = FRESH) -> Array:
        if array.ndim == 1:
            return window(array, (row + k + ahead,), (self.block,))
        return window(array, (state, row + k + ahead), (1, self.block))[0]

    def get_cells(
        self, array: Array, row: Any, length: Any, k: Any, ahead: Any = 0, state: int = FRESH
    ) -> Array:
        return self.get(array, row + at(self.pool.first_cells, length - ahead), k, ahead, state)

    def get_prefixes(self, array: Array, row: Any, length: Any, k: Any) -> Array:
        return self.get_cells(array, row, length, k)

    def chain_at(self, start: Any, end: Any) -> Array:
        return (end - start) * self.stride

    def maximum(self, count: Array, term: Callable[[Array], Array], best: Array) -> Array:
        return loop(1, count + 1, lambda n, best: jnp.maximum(best, term(n)), best)

    def store(
        self, array: Array, start: Any, blocks: Array, make: Callable[[Array, Array], Array]
    ) -> Array:
        """Write `make(k, array)` for the block at each k, in order. In a table with states, that
        is all of them, or else the one after an insertion."""

        def one(number: Array, array: Array) -> Array:
            k = number * self.block
            values = make(k, array)
            if values.ndim < array.ndim:
                return put_window(array, (self.inserting, start + k), values[None])
            return put_window(array, (0,) * (array.ndim - 1) + (start + k,), values)

        return loop(0, blocks, one, array)

    def close_suffixes(self, chain: Array, row: Any, room: Any, run: Array | bool = True) -> Array:
        """Inserting a tree is free: each position takes the maximum over those after it."""

        def double(level: Array, chain: Array) -> Array:
            shift = 1 << level

            def make(k: Array, chain: Array) -> Array:
                here, later = (self.get(chain, row, k, s, self.inserting) for s in (0, shift))
                fits = self.value(room, k) >= shift.astype(chain.dtype)
                return jnp.where(fits, jnp.maximum(here, later), here)

            return self.store(chain, row, at(self.pool.blocks, shift), make)

        return loop(0, (32 - lax.clz(self.extents.widest)) * run, double, chain)

    def close_subtrees(self, work: Workspace, row: Array, under: Array, run: Array) -> Workspace:
        """The same down the trees: per P node, the maximum over the loops below it."""
        pool, levels, blocks = self.pool, self.extents.levels, self.extents.loop_blocks * run
        span = self.extents.loop_blocks * self.block

        def heads(k: Array, _: Array) -> Array:
            places = row + self.get(pool.heads, k)
            return take(work.chain.ravel(), self.inserting * work.chain.shape[1] + places)

        def double(level: Array, table: Array) -> Array:
            def make(k: Array, table: Array) -> Array:
                start = level * span + k
                return jnp.maximum(self.get(table, start), self.get(table, start + (1 << level)))

            return self.store(table, (level + 1) * span, blocks, make)

        def spanned(k: Array, table: Array) -> Array:
            first, second = (take(table, self.get(cover, k)) for cover in pool.covers)
            return jnp.maximum(first, second)

        table = loop(0, levels * run, double, self.store(work.subtree, 0, blocks, heads))
        result = (levels + 1) * span
        table = self.store(table, result, blocks, spanned)

        def spread(k: Array, _: Array) -> Array:
            best = take(table, result + self.get(pool.below, k))
            is_pair = self.get(pool.below_head, k) >= 0
            return jnp.where(is_pair, best, self.useless) if self.affine else best

        under = self.store(work.under, under, self.blocks * run, spread)
        return work._replace(subtree=table, under=under)

    def chain_row(self, work: Workspace, start: Array, end: Array, room: Array) -> Workspace:
        row, is_pair = self.chain_at(start, end), self.child(start).slot >= 0

        def make(k: Array, chain: Array) -> Array:
            t, rooms = work.tables._replace(chain=chain), self.value(room, k)

            def delete_pair(length: Array, best: Array) -> Array:
                gain = jnp.maximum(best, self.chain_deleted(t, start, end, k, length))
                return jnp.where(rooms >= length.astype(chain.dtype), gain, best)

            longest = at(self.pool.reach, lax.div(k, self.block)) * is_pair
            deleted = loop(1, longest + 1, delete_pair, self.chain_deleted(t, start, end, k))
            return self.chain_entry(t, start, end, k, room, end - start, deleted)

        chain = self.close_suffixes(self.store(work.chain, row, self.blocks, make), row, room)
        return work._replace(chain=chain)

    def whole_row(self, work: Workspace, start: Array, end: Array, run: Array) -> Workspace:
        """Let all of the subforest go under one P node, which depends on the row itself."""
        row, under = self.chain_at(start, end), self.under_at(start, end)
        work = self.close_subtrees(work, row, under, run)

        def make(k: Array, chain: Array) -> Array:
            own = self.get(chain, row, k, 0, self.inserting)
            return jnp.maximum(own, self.get(work.under, under + k))

        chain = self.store(work.chain, row, once_written(work.under, self.blocks * run), make)
        return work._replace(chain=self.close_suffixes(chain, row, ROOM, run))

    def open_insertions(self, work: Workspace, start: Array, end: Array, room: Array) -> Workspace:
        """The other states of a row, once that after an insertion is closed."""
        row, is_whole = self.chain_at(start, end), (room == ROOM) & (start < end)

        def make(k: Array, chain: Array) -> Array:
            inserted = self.get(chain, row, k, 1, INSERTING)
            whole = jnp.maximum(inserted, self.get(work.under, self.under_at(start, end), k))
            entry = window(chain, (0, row + k), (len(chain), self.block))
            inserted = jnp.where(is_whole, whole, inserted)
            return self.with_insertion(entry, inserted, self.value(room, k), k, room)

        if not self.affine:
            return work
        return work._replace(chain=self.store(work.chain, row, self.blocks, make))

    def run_chain(self, work: Workspace, first: Array, end: Array, room: Array) -> Workspace:
        free = room == FREE_ROOM

        def one_row(step: Array, work: Workspace) -> Workspace:
            start = end - 1 - step
            work = self.whole_row(self.chain_row(work, start, end, room), start, end, room == ROOM)
            work = self.open_insertions(work, start, end, room)

            def note(number: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
                k = number * self.block
                gain = self.get(work.chain, self.chain_at(start, end) + k)
                score = (gain - self.floor(self.child(start), k, room)).astype(jnp.int32)
                before, source = (self.get(array, k) for array in carry)
                source = jnp.where(score > before, self.own.first + start, source)
                sources = put_window(carry[1], (k,), source)
                place = once_written(sources, k)
                return put_window(carry[0], (place,), jnp.maximum(before, score)), sources

            best, source = loop(0, self.blocks * free, note, (work.best, work.source))
            return work._replace(best=best, source=source)

        chain = self.store(work.chain, 0, self.blocks, lambda k, _: self.last_entry(end, k, room))
        work = work._replace(chain=self.close_suffixes(chain, 0, room, free))
        return loop(0, end - first, one_row, self.open_insertions(work, end, end, room))

    def last_cells(self, cells: Array) -> Array:
        """No children against every subforest."""
        zeros = jnp.zeros(self.block, cells.dtype)

        def one_length(length: Array, cells: Array) -> Array:
            def make(k: Array, _: Array) -> Array:
                opening = jnp.where(length > 0, self.opening(k), zeros)
                return zeros[None] + self.paid(opening, INSERTING, zeros)

            first, blocks = at(self.pool.first_cells, length), at(self.pool.blocks, length)
            return self.store(cells, first, blocks, make)

        return loop(0, self.extents.widest + 1, one_length, cells)

    def cell_row(self, step: Array, work: Workspace) -> Workspace:
        """The last `step + 1` children against every subforest."""
        start, row = self.degree - 1 - step, (step + 1) * self.cell_count
        is_pair = self.child(start).slot >= 0

        def one_length(length: Array, cells: Array) -> Array:
            def make(k: Array, cells: Array) -> Array:
                t = work.tables._replace(cells=cells)
                deletion = partial(self.cell_deleted, t, start, length, k)
                deleted = self.maximum(length * is_pair, deletion, deletion())
                shorter = self.get_cells(cells, row, length, k, 1, self.inserting)
                entry = self.cell_entry(t, start, length, k, deleted)
                return self.with_insertion(entry, shorter, length[None], k, TOP_ROOM)

            first = row + at(self.pool.first_cells, length)
            return self.store(cells, first, at(self.pool.blocks, length), make)

        zeros = jnp.zeros(self.block, work.cells.dtype)
        cells = self.store(work.cells, row, self.blocks, lambda *_: self.empty_cell(start, zeros))
        return work._replace(cells=loop(1, self.extents.widest + 1, one_length, cells))

    def finish(self, work: Workspace) -> Workspace:
        degree, inset, has_inner = self.degree, self.inset, self.has_inner

        # In turn: chains that end after each child; local chains; the children inside the pair.
        def one_chain(index: Array, work: Workspace) -> Workspace:
            is_whole, is_inner = index <= degree, index > 2 * degree
            end = jnp.where(is_whole, index, jnp.where(is_inner, degree - inset, index - degree))
            first = jnp.where(is_whole, 0, jnp.where(is_inner, inset, self.child(end).local_start))
            inner_room = jnp.where(inset > 0, INNER_ROOM, TOP_ROOM)
            room = jnp.where(is_whole, ROOM, jnp.where(is_inner, inner_room, FREE_ROOM))
            wanted = is_whole | jnp.where(is_inner, has_inner, first < end)
            work = loop(0, wanted, lambda _, w: self.run_chain(w, first, end, room), work)
            blocks = self.blocks * (index == degree + has_inner * (degree + 1))
            row = self.chain_at(first, end)
            subtree = self.store(
                work.subtree, self.kept, blocks, lambda k, _: self.get(work.chain, row + k)
            )
            return work._replace(subtree=subtree)

        work = loop(1, 2 * degree + 2, one_chain, work)
        work = loop(0, degree * self.wants_cells, self.cell_row, work)
        slot, top = self.slot_at(self.own.slot), degree * self.cell_count

        def match_gains(k: Array, _: Array) -> Array:
            head = self.get(self.pool.below_head, k)
            gain = self.match_gains(take(work.subtree, self.kept + head + inset), head, k)
            # Nothing matches the roots, so their slot takes the global result.
            return jnp.where(self.is_root, self.get(work.subtree, self.kept + k), gain)

        slots = self.store(work.slots, slot, once_written(work.cells, self.blocks), match_gains)
        blocks = self.cell_count // self.block * self.wants_cells
        slots = self.store(
            slots, slot + self.stride, blocks, lambda k, _: self.get(work.cells, top + k)
        )
        return work._replace(slots=slots)

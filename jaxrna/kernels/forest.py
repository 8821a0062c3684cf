"""Forest alignment: Figure 12 of Höchsmann et al. (2003), over closed subforests.

Tables hold *gains*: a score minus the score of deleting both subforests. Indels then add nothing,
a gain never falls when a subforest grows, and 0 is a harmless value for an impossible step.

One forest, F, is walked loop by loop, a *loop* being the children of a P node or the roots. The
other forests lie along the vectors: each loop takes a position per child and one for its end, and
the widest loops come first. Only two kinds of entry are needed (Jiang, Wang and Zhang 1995):

- *chains*: any subforest of F against each suffix of a loop;
- *cells*: a suffix of a loop of F against any subforest, by length and then by first position.

A local alignment is one more chain, in which either side may stop anywhere.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int

from jaxrna.kernels.native import at, loop, once_written, put_window, take, window

LETTERS = 26
# Rows of `Pool.values`. After them come the gains of each letter, then of each kind of pair.
ROOM, INNER_ROOM, FREE_ROOM, POTENTIAL, GAINS = range(5)


class Walk(NamedTuple):
    """F, children before parents."""

    loops: Int[Array, "loop 5"]  # first child, degree, pair label, slot, first row in `under`
    # A loop has an entry for its end too. A local chain that ends at an entry has a start there.
    children: Int[Array, "child 4"]  # slot or -1, letter, potential, local start
    sizes: Int[
        Array, "3"
    ]  # loops, 1 if the roots need cells, 1 if a pair's bases are matched with it


class Pool(NamedTuple):
    """The other forests. *Room* is how many siblings may follow a position, itself included."""

    values: Int[Array, " value"]
    links: Int[Array, "2 position"]  # for a P node: its loop, and that loop's first position
    loops: Int[Array, "3 loop"]  # in preorder: first position; two entries that span its subtree
    lengths: Int[Array, "length 2"]  # first cell, and blocks of positions in loops this wide
    reach: Int[Array, " block"]  # the widest loop in each block
    sizes: Int[Array, "5"]  # widest loop, cells, blocks of loops, doubling levels, row stride


class Workspace(NamedTuple):
    chain: Int[Array, " entry"]  # by distance from the chain's end
    under: Int[Array, " entry"]  # each subforest of F against the children of each P node
    cells: Int[Array, " entry"]  # by distance from the loop's end
    slots: Int[Array, " entry"]  # letters' gains; then per finished loop, match gains and cells
    subtree: Int[Array, " entry"]  # maxima over 2^level loops
    best: Int[Array, " position"]
    source: Int[Array, " position"]  # the child of F at which the best local alignment starts


def fill(work: Workspace, walk: Walk, pool: Pool, *, block: int) -> Workspace:
    tables = _Tables(walk, pool, block)
    zeros = jnp.zeros(block, work.chain.dtype)

    def gains(b: Array) -> Array:
        return tables.get(pool.values, GAINS * tables.stride + b * block)

    work = work._replace(
        slots=tables.store(work.slots, 0, LETTERS * tables.stride // block, lambda b, _: gains(b)),
        cells=tables.store(work.cells, 0, tables.cell_count // block, lambda b, _: zeros),
        best=tables.store(work.best, 0, tables.blocks, lambda b, _: zeros.astype(jnp.int32)),
    )
    return loop(0, walk.sizes[0], lambda k, w: _Loop(walk, pool, block, k).finish(w), work)


class _Tables:
    def __init__(self, walk: Walk, pool: Pool, block: int) -> None:
        self.walk, self.pool, self.block = walk, pool, block
        self.widest, self.cell_count, self.loop_blocks, self.levels, self.stride = pool.sizes
        self.blocks = pool.lengths[0, 1]

    def get(self, array: Array, start: Array) -> Array:
        return window(array, (start,), (self.block,))

    def value(self, row: Array | int, position: Array) -> Array:
        return self.get(self.pool.values, row * self.stride + position)

    def store(
        self, array: Array, start: Array | int, blocks: Array, make: Callable[[Array, Array], Array]
    ) -> Array:
        """Write `make(b, array)` for each block b, in order."""
        return loop(
            0, blocks, lambda b, a: put_window(a, (start + b * self.block,), make(b, a)), array
        )

    def slot(self, index: Array) -> Array:
        return LETTERS * self.stride + index * (self.stride + self.cell_count)

    def close_suffixes(
        self, chain: Array, row: Array | int, room: Array | int, run: Array | bool = True
    ) -> Array:
        """Inserting a tree is free: each position takes the maximum over those after it."""

        def double(level: Array, chain: Array) -> Array:
            shift = 1 << level

            def make(b: Array, chain: Array) -> Array:
                here, later = (self.get(chain, row + b * self.block + s) for s in (0, shift))
                fits = self.value(room, b * self.block) >= shift.astype(chain.dtype)
                return jnp.where(fits, jnp.maximum(here, later), here)

            return self.store(chain, row, at(self.pool.lengths, shift)[1], make)

        return loop(0, (32 - lax.clz(self.widest)) * run, double, chain)

    def close_subtrees(self, work: Workspace, row: Array, under: Array, run: Array) -> Workspace:
        """The same down the trees: per P node, the maximum over the loops below it."""
        block, blocks, pool = self.block, self.loop_blocks * run, self.pool
        span = self.loop_blocks * block

        def heads(b: Array, _: Array) -> Array:
            return take(work.chain, row + self.get(pool.loops[0], b * block))

        def double(level: Array, table: Array) -> Array:
            def make(b: Array, table: Array) -> Array:
                start = level * span + b * block
                return jnp.maximum(self.get(table, start), self.get(table, start + (1 << level)))

            return self.store(table, (level + 1) * span, blocks, make)

        def spanned(b: Array, table: Array) -> Array:
            first, second = (take(table, self.get(pool.loops[k], b * block)) for k in (1, 2))
            return jnp.maximum(first, second)

        table = loop(0, self.levels * run, double, self.store(work.subtree, 0, blocks, heads))
        result = (self.levels + 1) * span
        table = self.store(table, result, blocks, spanned)

        def spread(b: Array, _: Array) -> Array:
            return take(table, result + self.get(pool.links[0], b * block))

        return work._replace(
            subtree=table, under=self.store(work.under, under, self.blocks * run, spread)
        )


class _Loop(_Tables):
    """Everything for one loop of F."""

    def __init__(self, walk: Walk, pool: Pool, block: int, index: Array) -> None:
        super().__init__(walk, pool, block)
        self.first, self.degree, self.label, self.own_slot, self.first_row = at(walk.loops, index)
        count, self.root_cells, self.joint = walk.sizes
        self.is_root = index == count - 1

    def child(self, place: Array) -> tuple[Array, Array, Array]:
        """Is it a P node? Where in `slots` are its match gains, and its children's cells?"""
        slot, letter = at(self.walk.children, self.first + place)[:2]
        gains = jnp.where(slot >= 0, self.slot(slot), letter * self.stride)
        return slot >= 0, gains, gains + self.stride

    def under_row(self, start: Array, end: Array) -> Array:
        return (self.first_row + end * (end - 1) // 2 + start) * self.stride

    def chain_row(self, work: Workspace, start: Array, end: Array, room: Array) -> Workspace:
        """Children `start` to `end` against each suffix. `room` says how the suffixes end."""
        is_pair, gains, cells = self.child(start)
        whole, free = room == ROOM, room == FREE_ROOM
        row, dtype = (end - start) * self.stride, work.chain.dtype
        potential = at(self.walk.children, self.first + start)[2].astype(dtype)

        def make(b: Array, chain: Array) -> Array:
            k, rest = b * self.block, row - self.stride + b * self.block
            rooms = self.value(room, k)

            def insert_pair(split: Array, best: Array) -> Array:
                after = self.get(chain, (end - split) * self.stride + k + 1)
                return jnp.maximum(
                    best, self.get(work.under, self.under_row(start, split) + k) + after
                )

            def delete_pair(length: Array, best: Array) -> Array:
                inside = self.get(work.slots, cells + at(self.pool.lengths, length)[0] + k)
                gain = jnp.maximum(best, inside + self.get(chain, rest + length))
                return jnp.where(rooms >= length.astype(dtype), gain, best)

            best = self.get(chain, rest + 1) + self.get(work.slots, gains + k)
            best = loop(start + 1, end + ~whole, insert_pair, best)
            floor = jnp.where(free, self.value(POTENTIAL, k) + potential, 0)
            floor = jnp.maximum(floor, self.get(chain, rest))
            best = jnp.where(rooms > 0, jnp.maximum(best, floor), floor)
            return loop(1, (at(self.pool.reach, b) + 1) * is_pair, delete_pair, best)

        chain = self.close_suffixes(self.store(work.chain, row, self.blocks, make), row, room)
        return work._replace(chain=chain)

    def whole_row(self, work: Workspace, start: Array, end: Array, run: Array) -> Workspace:
        """Let all of the subforest go under one P node, which depends on the row itself."""
        row, under = (end - start) * self.stride, self.under_row(start, end)
        work = self.close_subtrees(work, row, under, run)

        def make(b: Array, chain: Array) -> Array:
            k = b * self.block
            return jnp.maximum(self.get(chain, row + k), self.get(work.under, under + k))

        chain = self.store(work.chain, row, once_written(work.under, self.blocks * run), make)
        return work._replace(chain=self.close_suffixes(chain, row, ROOM, run))

    def run_chain(self, work: Workspace, first: Array, end: Array, room: Array) -> Workspace:
        free, dtype = room == FREE_ROOM, work.chain.dtype

        def floor(place: Array, b: Array) -> Array:
            potential = at(self.walk.children, self.first + place)[2].astype(dtype)
            return jnp.where(free, self.value(POTENTIAL, b * self.block) + potential, 0)

        def one_row(step: Array, work: Workspace) -> Workspace:
            start = end - 1 - step
            work = self.whole_row(self.chain_row(work, start, end, room), start, end, room == ROOM)

            def note(b: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
                k = b * self.block
                score = self.get(work.chain, (step + 1) * self.stride + k) - floor(start, b)
                score, before = score.astype(jnp.int32), self.get(carry[0], k)
                source = jnp.where(score > before, self.first + start, self.get(carry[1], k))
                sources = put_window(carry[1], (k,), source)
                place = once_written(sources, k)
                return put_window(carry[0], (place,), jnp.maximum(before, score)), sources

            best, source = loop(0, self.blocks * free, note, (work.best, work.source))
            return work._replace(best=best, source=source)

        chain = self.store(work.chain, 0, self.blocks, lambda b, _: floor(end, b))
        chain = self.close_suffixes(chain, 0, room, free)
        return loop(0, end - first, one_row, work._replace(chain=chain))

    def cell_row(self, work: Workspace, step: Array) -> Workspace:
        """The last `step + 1` children against every subforest. Invalid cells are never read."""
        start = self.degree - 1 - step
        is_pair, gains, inner = self.child(start)
        rest, row, lengths = step * self.cell_count, (step + 1) * self.cell_count, self.pool.lengths

        def one_length(length: Array, cells: Array) -> Array:
            (here, blocks), shorter = at(lengths, length), at(lengths, length - 1)[0] + 1

            def make(b: Array, cells: Array) -> Array:
                k = b * self.block

                def insert_pair(split: Array, best: Array) -> Array:
                    after = self.get(cells, (self.degree - split) * self.cell_count + shorter + k)
                    inside = self.get(work.under, self.under_row(start, split) + k)
                    return jnp.maximum(best, inside + after)

                def delete_pair(taken: Array, best: Array) -> Array:
                    inside = self.get(work.slots, inner + at(lengths, taken)[0] + k)
                    after = self.get(cells, rest + at(lengths, length - taken)[0] + k + taken)
                    return jnp.maximum(best, inside + after)

                best = self.get(cells, rest + shorter + k) + self.get(work.slots, gains + k)
                indel = jnp.maximum(
                    self.get(cells, rest + here + k), self.get(cells, row + shorter + k)
                )
                best = loop(start + 1, self.degree + 1, insert_pair, jnp.maximum(best, indel))
                return loop(1, (length + 1) * is_pair, delete_pair, best)

            return self.store(cells, row + here, blocks, make)

        zeros = jnp.zeros(self.block, work.cells.dtype)
        cells = self.store(work.cells, row, self.blocks, lambda b, _: zeros)
        return work._replace(cells=loop(1, self.widest + 1, one_length, cells))

    def finish(self, work: Workspace) -> Workspace:
        degree, block, inset = self.degree, self.block, self.joint * ~self.is_root

        # In turn: chains that end after each child; local chains; the children inside the pair.
        def one_chain(index: Array, work: Workspace) -> Workspace:
            is_whole, is_inner = index <= degree, index > 2 * degree
            end = jnp.where(is_whole, index, jnp.where(is_inner, degree - 1, index - degree))
            local_start = at(self.walk.children, self.first + end)[3]
            first = jnp.where(is_whole, 0, jnp.where(is_inner, 1, local_start))
            room = jnp.where(is_whole, ROOM, jnp.where(is_inner, INNER_ROOM, FREE_ROOM))
            wanted = is_whole | jnp.where(is_inner, inset > 0, first < end)
            work = loop(0, wanted, lambda _, w: self.run_chain(w, first, end, room), work)
            return self.keep_chain(
                work, (end - first) * self.stride, index == degree + inset * (degree + 1)
            )

        work = loop(1, 2 * degree + 2, one_chain, work)
        cells_wanted = ~self.is_root | (self.root_cells > 0)
        work = loop(0, degree * cells_wanted, lambda step, w: self.cell_row(w, step), work)
        slot, top = self.slot(self.own_slot), degree * self.cell_count

        def match_gains(b: Array, _: Array) -> Array:
            below = self.get(self.pool.links[1], b * block)
            inside = take(work.subtree, self.kept + below + inset)
            gain = jnp.where(below >= 0, inside + self.value(GAINS + self.label, b * block), 0)
            # Nothing matches the roots, so their slot takes the global result.
            return jnp.where(self.is_root, self.get(work.subtree, self.kept + b * block), gain)

        slots = self.store(work.slots, slot, once_written(work.cells, self.blocks), match_gains)
        blocks = self.cell_count // block * cells_wanted
        slots = self.store(
            slots, slot + self.stride, blocks, lambda b, _: self.get(work.cells, top + b * block)
        )
        return work._replace(slots=slots)

    @property
    def kept(self) -> Array:
        """Where the chain for this loop's match gains waits, after the doubling table."""
        return (self.levels + 2) * self.loop_blocks * self.block + self.block

    def keep_chain(self, work: Workspace, row: Array, run: Array) -> Workspace:
        def make(b: Array, _: Array) -> Array:
            return self.get(work.chain, row + b * self.block)

        return work._replace(subtree=self.store(work.subtree, self.kept, self.blocks * run, make))

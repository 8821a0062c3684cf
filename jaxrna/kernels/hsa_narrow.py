"""The narrow schedule of HSA: one operation at a time, on a few vectors of lanes.

Every loop bound is data, so one compiled kernel serves any input that fits its buffers.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Int

from jaxrna.kernels import hsa
from jaxrna.kernels import hsa_layout as layout
from jaxrna.kernels.hsa_cavities import cavity_costs
from jaxrna.kernels.hsa_layout import (
    INF,
    KINDS,
    SPARE_EDGE,
    SUBSET_LIMIT,
    Harvest,
    Join,
    LargeLoop,
    Match,
    Sweep,
    Tile,
    Tiles,
    Top,
)
from jaxrna.kernels.native import (
    Carry,
    at,
    loop,
    lower_rows,
    once_written,
    put,
    put_rows,
    put_window,
    take,
    window,
)

# Sections of the program. The first three have one per kind.
MATCH, HARVEST, LARGE = 0, KINDS, 2 * KINDS
SWEEP, JOIN, TOPS, NEIGHBOURS = range(3 * KINDS, 3 * KINDS + 4)
FIELDS = 5
_OPERATIONS: dict[int, Any] = {
    MATCH: Match,
    HARVEST: Harvest,
    LARGE: LargeLoop,
    SWEEP: Sweep,
    JOIN: Join,
    TOPS: Top,
}


class Extents(NamedTuple):
    """`Program.extents`."""

    edge_blocks: Any
    blocks: Any  # with the columns that only term II uses
    labels: Any
    trees: Any


class Program(NamedTuple):
    operations: Int[Array, "operation 5"]
    sections: Int[Array, " section"]  # bounds
    first_matches: Int[Array, "kind later"]  # where to start, with so many children to come
    states: Int[Array, " kind"]  # bounds
    extents: Int[Array, "4"]
    pair_costs: Int[Array, "label label"]
    base_costs: Int[Array, "letter letter"]


class Workspace(NamedTuple):
    """Buffers that are donated to each call and reused, so that no call allocates or clears."""

    table: Int[Array, "cell block"]  # H, by block of columns and then by row
    rows: Int[Array, "column lane"]  # the tile's rows of H, before and after a step
    rooted: Int[Array, "column lane"]  # the best cost with this pair of nodes at the top
    weights: Int[Array, "column lane"]  # one child's row of H, or one label's costs
    states: Int[Array, "state lane"]  # partial matchings, before and after a child
    out: Int[Array, "result lane"]  # per tile and tree


def fill(
    work: Workspace, tiles: Tiles, program: Program, *, unrooted: bool, width: int
) -> Workspace:
    """Fill H tile by tile. `width` bounds the degree of large loops, or is 0 if there are none."""
    block, lanes = work.table.shape[1], work.rows.shape[1]

    def one_tile(index: Array, work: Workspace) -> Workspace:
        tile = _TileFill(Tile(*at(tiles.headers, index)), tiles, program, block, unrooted, width)
        work = tile.match_children(tile.clear(work))
        return tile.report(tile.climb_stem(tile.close_loop(work)))

    # Row 0 is the child that pads a loop.
    nothing = jnp.full((1, block), INF, jnp.int32)
    table = loop(
        0,
        Extents(*program.extents).edge_blocks,
        lambda b, t: put_window(t, (b * tiles.table_rows,), nothing),
        work.table,
    )
    states = put_window(work.states, (0,), jnp.zeros((2, lanes), jnp.int32))
    return loop(0, tiles.tile_count, one_tile, work._replace(table=table, states=states))


class _TileFill:
    """The stages of one tile: loops or runs, each with the stem above it."""

    def __init__(
        self, tile: Tile, tiles: Tiles, program: Program, size: int, unrooted: bool, width: int
    ) -> None:
        self.tile, self.vectors, self.program = tile, tiles.vectors, program
        self.size, self.lanes = size, tiles.vectors.shape[1]
        self.unrooted, self.width = unrooted, width
        self.table_rows = tiles.table_rows
        self.edge_blocks, self.blocks, self.labels, self.trees = Extents(*program.extents)
        self.columns = self.blocks * size
        self.parity = (tile.letters + tile.children) % 2

    def vector(self, index: Array | int) -> Array:
        return at(self.vectors, self.tile.start + index)

    def block(self, array: Array, index: Array, offset: Array | int = 0) -> Array:
        return window(array, (offset + index * self.size,), (self.size,))

    def put_block(self, array: Array, index: Array, values: Array) -> Array:
        return put_window(array, (index * self.size,), values)

    def set_rows(self, array: Array, start: Array | int, count: Array, value: int) -> Array:
        """Set `count` rows, rounded up to whole blocks."""
        size = self.size
        values = jnp.full((size, self.lanes), value, jnp.int32)
        blocks = (count + size - 1) // size
        return loop(0, blocks, lambda b, a: put_window(a, (start + b * size,), values), array)

    def run(
        self,
        section: int,
        kind: Any,
        body: Callable[[Any, Carry], Carry],
        carry: Carry,
        when: Any = True,
        first: Array | None = None,
    ) -> Carry:
        """Apply `body` to each operation in a section, or from the `first` on."""
        start, stop = (at(self.program.sections, section + kind + k) for k in (0, 1))
        operation, start = _OPERATIONS[section], start if first is None else first

        def step(index: Array, carry: Carry) -> Carry:
            fields = window(self.program.operations, (index,), (1,)).T
            return body(operation(*fields[: len(operation._fields)]), carry)

        return loop(start, jnp.where(when, stop, start), step, carry)

    def can_match(self, kind: Array) -> Array:
        return (self.tile.kinds >> kind) & 1 == 1

    def look_up(self, weights: Array, costs: Array, count: Array | int, labels: Array) -> Array:
        """Row r of the weights becomes the cost of label r against each lane's label."""
        return loop(0, count, lambda r, w: put(w, r, take(at(costs, r), labels)), weights)

    def clear(self, work: Workspace) -> Workspace:
        def clear_states(kind: Array, states: Array) -> Array:
            start, stop = at(self.program.states, kind), at(self.program.states, kind + 1)
            count = jnp.where(self.can_match(kind), stop - start, 0)
            return self.set_rows(states, 2 * start, 2 * count, 0)

        rows = self.set_rows(work.rows, 0, self.columns + 1, INF)
        return work._replace(
            rows=rows,
            rooted=self.set_rows(work.rooted, 0, self.columns * (self.tile.out >= 0), INF),
            states=loop(0, KINDS, clear_states, work.states),
        )

    def extend_matchings(self, states: Array, weights: Array, seen: Array) -> Array:
        """Offer one more child, or letter, to every partial matching."""
        before, after = seen % 2, 1 - seen % 2
        later = jnp.clip(self.tile.children - 1 - seen, 0, SUBSET_LIMIT - 1)

        def relax(operation: Match, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            # The new row is carried: XLA would copy each row that an update of `states` reads.
            (states, last), state = carry, 2 * operation.state
            kept = jnp.minimum(take(states, state + before), last & -operation.follows[:, None])
            source = 2 * operation.source + before
            new = jnp.minimum(kept, hsa.matched(states, weights, operation._replace(source=source)))
            return put_rows(states, state + after, new), new

        def one_kind(kind: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            first = window(self.program.first_matches, (kind, later), (1, 1))[0, 0]
            return self.run(MATCH, kind, relax, carry, self.can_match(kind), first)

        return loop(0, KINDS, one_kind, (states, weights[:1]))[0]

    def match_children(self, work: Workspace) -> Workspace:
        """Stream each lane's children past the matchings, keeping their minimum for term I."""
        is_loop = self.tile.letters == 0
        blocks = self.edge_blocks * is_loop
        smoothing = self.vector(layout.SMOOTHING)[None]

        def one_child(index: Array, work: Workspace) -> Workspace:
            child = self.vector(layout.CHILDREN + index)

            def gather(b: Array | int) -> Array:
                return take(
                    work.table, jnp.minimum(b, self.edge_blocks - 1) * self.table_rows + child
                )

            def fetch(b: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
                # A block is gathered one step early: fused with the transpose it is much slower.
                weights = self.put_block(carry[0], b, carry[1].T)
                return weights, gather(once_written(weights, b + 1))

            costs = self.program.base_costs
            weights = self.look_up(work.weights, costs, len(costs) * ~is_loop, child)
            weights, _ = loop(0, blocks, fetch, (weights, gather(0)))

            def join(operation: Join, rooted: Array) -> Array:
                cost = hsa.joined(weights, work.rows, operation) + smoothing
                return lower_rows(rooted, operation.up, cost)

            def lower(b: Array, rows: Array) -> Array:
                lowest = jnp.minimum(self.block(rows, b), self.block(weights, b))
                return self.put_block(rows, b, lowest)

            rooted = work.rooted
            if self.unrooted:
                rooted = self.run(JOIN, 0, join, rooted, is_loop & (index > 0))
            return work._replace(
                rooted=rooted,
                rows=loop(0, once_written(rooted, blocks), lower, work.rows),
                weights=weights,
                states=self.extend_matchings(work.states, weights, index),
            )

        return loop(0, self.tile.letters + self.tile.children, one_child, work)

    def match_large(self, states: Array, table: Array, kind: Array) -> Array:
        degrees = jnp.where(self.vector(kind) < INF, self.vector(layout.DEGREE), 0)

        def one_loop(operation: LargeLoop, states: Array) -> Array:
            (first,), (degree,), (state,), _ = operation
            first += self.program.sections[NEIGHBOURS]
            columns = window(self.program.operations, (first,), (self.width,))[:, 0]
            columns = jnp.where(jnp.arange(self.width, dtype=jnp.int32) < degree, columns, 0)
            cells = (columns // self.size * self.table_rows) * self.size + columns % self.size

            def one_lane(lane: Array, states: Array) -> Array:
                def child(index: Array) -> Array:
                    starts = (self.tile.start + layout.CHILDREN + index, lane)
                    return self.size * window(self.vectors, starts, (1, 1))[0, 0]

                count = at(degrees, lane)
                wanted = degree * (count > 0) * self.unrooted
                costs = cavity_costs(table.reshape(-1), child, count, cells, wanted)
                return put_window(states, (2 * state, lane), jnp.repeat(costs[:, None], 2, axis=0))

            return loop(0, self.tile.used, one_lane, states)

        return self.run(LARGE, kind, one_loop, states, self.can_match(kind))

    def close_loop(self, work: Workspace) -> Workspace:
        """Terms I and III for the loop or run itself."""
        smoothing = self.vector(layout.SMOOTHING)[None]

        def smooth(b: Array, rows: Array) -> Array:
            return self.put_block(rows, b, hsa.smoothed_loop(self.block(rows, b), smoothing))

        def one_kind(kind: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
            rows, rooted, states = carry
            if self.width:
                states = self.match_large(states, work.table, kind)
            node_cost = self.vector(kind)[None]

            def harvest(operation: Harvest, carry: tuple[Array, Array]) -> tuple[Array, Array]:
                operation = operation._replace(state=2 * operation.state + self.parity)
                cost = hsa.aligned_loop(states, node_cost, operation)
                return lower_rows(carry[0], operation.column, cost), lower_rows(
                    carry[1], operation.root, cost
                )

            both = self.run(HARVEST, kind, harvest, (rows, rooted), self.can_match(kind))
            return *both, states

        carry: tuple[Array, ...] = (
            loop(0, self.edge_blocks, smooth, work.rows),
            work.rooted,
            work.states,
        )
        rows, rooted, states = loop(0, KINDS, one_kind, carry)
        return work._replace(rows=rows, rooted=rooted, states=states)

    def climb_stem(self, work: Workspace) -> Workspace:
        """Equation 7 for each stacked pair, innermost first. A step with no pair adds term II."""
        tile, costs = self.tile, self.program.pair_costs

        def one_pair(step: Array, work: Workspace) -> Workspace:
            labels = self.vector(layout.CHILDREN + tile.letters + tile.children + step)
            # The row after the labels' costs is the cost of smoothing each lane's pair.
            weights = self.look_up(work.weights, costs, self.labels + 1, labels)
            smoothing = at(weights, self.labels)[None]
            before, after = step % 2 * self.columns, (1 - step % 2) * self.columns

            def sweep(operation: Sweep, carry: tuple[Array, ...]) -> tuple[Array, ...]:
                # A row is stored one operation late, for the same reason as in a matching.
                (rows, rooted, *last), (column, first, second) = carry, operation[:3]
                rows = put_rows(rows, *last)
                inner = operation._replace(column=before + column, first=before + first)
                one, three = hsa.stacked(rows, weights, smoothing, inner)
                onward = jnp.minimum(take(rows, after + first), take(rows, after + second))
                if self.unrooted:
                    rooted = lower_rows(rooted, column, three)
                two = hsa.smoothed_edge(onward, operation.smoothing)
                return rows, rooted, after + column, jnp.minimum(jnp.minimum(one, three), two)

            start: tuple[Array, ...] = work.rows, work.rooted, (after + SPARE_EDGE)[None], smoothing
            rows, rooted, *last = self.run(SWEEP, 0, sweep, start)
            rows = put_rows(rows, *last)
            row = tile.row + step * tile.stride

            def store(b: Array, table: Array) -> Array:
                return put_window(table, (b * self.table_rows + row,), self.block(rows, b, after).T)

            keep = (tile.stride > 0) | (step == tile.steps - 1)
            table = loop(0, self.edge_blocks * keep, store, work.table)
            return work._replace(table=table, rows=rows, rooted=rooted, weights=weights)

        return loop(0, tile.steps, one_pair, work)

    def report(self, work: Workspace) -> Workspace:
        """Equation 6: per tree, the best alignment whose top lies in each lane."""
        wanted, start = self.tile.out >= 0, self.tile.out * self.trees

        def reduce(operation: Top, out: Array) -> Array:
            return lower_rows(out, start + operation.tree, take(work.rooted, operation.column))

        out = self.set_rows(work.out, start, self.trees * wanted, INF)
        return work._replace(out=self.run(TOPS, 0, reduce, out, wanted))

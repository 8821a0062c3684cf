"""Homeomorphic subtree alignment: Equations 5 to 7 of Milo et al. (2013).

H holds each cost minus the cost of pruning both subtrees. Terms I and II are then a constant plus
a minimum over children, and a matching has no unmatched costs.

The trees in the lanes stay rooted even in unrooted modes. The top node of an alignment in such a
tree is either aligned, which is Equation 5 without its parent, or smoothed between two children,
which meet the two directions of one edge in the other tree.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxrna.kernels import hsa_layout as layout
from jaxrna.kernels.hsa_layout import INF, KINDS, Program, Tile, Tiles, Tiling, Workspace
from jaxrna.kernels.hsa_wide import cavity_costs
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


def fill(
    work: Workspace, tiles: Tiles, program: Program, *, tiling: Tiling, unrooted: bool, width: int
) -> Workspace:
    """Fill H tile by tile. `width` bounds the degree of wide loops, or is 0 if there are none."""

    def one_tile(index: Array, work: Workspace) -> Workspace:
        tile = _TileFill(Tile(*at(tiles.headers, index)), tiles, program, tiling, unrooted, width)
        work = tile.match_children(tile.clear(work))
        return tile.report(tile.climb_stem(tile.close_loop(work)))

    # Row 0 is the child that pads a loop.
    nothing = jnp.full((1, tiling.block), INF, jnp.int32)
    table = loop(
        0, program.sizes[0], lambda b, t: put_window(t, (b * tiles.sizes[1],), nothing), work.table
    )
    states = put_window(work.states, (0,), jnp.zeros((2, tiling.lanes), jnp.int32))
    return loop(0, tiles.sizes[0], one_tile, work._replace(table=table, states=states))


class _TileFill:
    """The stages of one tile: loops or runs, each with the stem above it."""

    def __init__(
        self, tile: Tile, tiles: Tiles, program: Program, tiling: Tiling, unrooted: bool, width: int
    ) -> None:
        self.tile, self.vectors, self.program = tile, tiles.vectors, program
        self.tiling, self.unrooted, self.width = tiling, unrooted, width
        self.table_rows = tiles.sizes[1]
        self.edge_blocks, self.blocks, self.labels, self.trees = program.sizes
        self.columns = self.blocks * tiling.block
        self.parity = (tile.letters + tile.children) % 2

    def vector(self, index: Array | int) -> Array:
        return at(self.vectors, self.tile.start + index)

    def block(self, array: Array, index: Array, offset: Array | int = 0) -> Array:
        return window(array, (offset + index * self.tiling.block,), (self.tiling.block,))

    def put_block(self, array: Array, index: Array, values: Array) -> Array:
        return put_window(array, (index * self.tiling.block,), values)

    def set_rows(self, array: Array, start: Array | int, count: Array, value: int) -> Array:
        """Set `count` rows, rounded up to whole blocks."""
        size = self.tiling.block
        values = jnp.full((size, self.tiling.lanes), value, jnp.int32)
        blocks = (count + size - 1) // size
        return loop(0, blocks, lambda b, a: put_window(a, (start + b * size,), values), array)

    def run(
        self,
        section: Array | int,
        body: Callable[[Array, Carry], Carry],
        carry: Carry,
        when: Array | bool = True,
    ) -> Carry:
        """Apply `body` to each group of operations in a section, given field by field."""
        group, sections = self.tiling.group, self.program.sections
        start = at(sections, section)

        def step(index: Array, carry: Carry) -> Carry:
            return body(window(self.program.operations, (index * group,), (group,)).T, carry)

        return loop(start, jnp.where(when, at(sections, section + 1), start), step, carry)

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

        def relax(operation: Array, states: Array) -> Array:
            state, source, carried, weight = operation[:4]
            kept = jnp.minimum(take(states, 2 * state + before), take(states, 2 * carried + after))
            matched = take(states, 2 * source + before) + take(weights, weight)
            return put_rows(states, 2 * state + after, jnp.minimum(kept, matched))

        def one_kind(kind: Array, states: Array) -> Array:
            return self.run(layout.MATCH + kind, relax, states, self.can_match(kind))

        return loop(0, KINDS, one_kind, states)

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

            def join(operation: Array, rooted: Array) -> Array:
                up, down = operation[:2]
                cost = jnp.minimum(
                    take(weights, up) + take(work.rows, down),
                    take(weights, down) + take(work.rows, up),
                )
                return lower_rows(rooted, up, cost + smoothing)

            def lower(b: Array, rows: Array) -> Array:
                lowest = jnp.minimum(self.block(rows, b), self.block(weights, b))
                return self.put_block(rows, b, lowest)

            rooted = work.rooted
            if self.unrooted:
                rooted = self.run(layout.JOIN, join, rooted, is_loop & (index > 0))
            return work._replace(
                rooted=rooted,
                rows=loop(0, once_written(rooted, blocks), lower, work.rows),
                weights=weights,
                states=self.extend_matchings(work.states, weights, index),
            )

        return loop(0, self.tile.letters + self.tile.children, one_child, work)

    def match_wide(self, states: Array, table: Array, kind: Array) -> Array:
        """Solve the matchings against loops that have too many neighbours for subsets."""
        size, together = self.tiling.block, self.tiling.wide_lanes
        degrees = jnp.where(self.vector(kind) < INF, self.vector(layout.DEGREE), 0)

        def one_loop(operation: Array, states: Array) -> Array:
            first, degree, state = operation[:3, 0]
            columns = window(self.program.operations, (first,), (self.width,))[:, 0]
            columns = jnp.where(jnp.arange(self.width, dtype=jnp.int32) < degree, columns, 0)
            cells = (columns // size * self.table_rows) * size + columns % size

            def solve(lane: Array) -> Array:
                def child(index: Array) -> Array:
                    starts = (self.tile.start + layout.CHILDREN + index, lane)
                    return size * window(self.vectors, starts, (1, 1))[0, 0]

                count = at(degrees, lane)
                wanted = degree * (count > 0) * self.unrooted
                return cavity_costs(table.reshape(-1), child, count, cells, wanted)

            def some_lanes(index: Array, states: Array) -> Array:
                lanes = index * together + jnp.arange(together, dtype=jnp.int32)
                costs = solve(index)[:, None] if together == 1 else jax.vmap(solve)(lanes).T
                return put_window(states, (2 * state, lanes[0]), jnp.repeat(costs, 2, axis=0))

            return loop(0, (self.tile.used + together - 1) // together, some_lanes, states)

        return self.run(layout.WIDE + kind, one_loop, states, self.can_match(kind))

    def close_loop(self, work: Workspace) -> Workspace:
        """Terms I and III for the loop or run itself."""
        smoothing = self.vector(layout.SMOOTHING)[None]

        def smooth(b: Array, rows: Array) -> Array:
            return self.put_block(rows, b, jnp.minimum(self.block(rows, b) + smoothing, INF))

        def one_kind(kind: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
            rows, rooted, states = carry
            if self.width:
                states = self.match_wide(states, work.table, kind)
            node_cost = self.vector(kind)[None]

            def harvest(operation: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
                column, root, state, extra = operation[:4]
                cost = take(states, 2 * state + self.parity) + node_cost + extra[:, None]
                return lower_rows(carry[0], column, cost), lower_rows(carry[1], root, cost)

            both = self.run(layout.HARVEST + kind, harvest, (rows, rooted), self.can_match(kind))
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

            def sweep(operation: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
                rows, rooted = carry
                column, first, second, smoothing_other, label = operation
                one = take(rows, before + column) + smoothing
                two = jnp.minimum(take(rows, after + first), take(rows, after + second))
                three = take(weights, label) + jnp.minimum(take(rows, before + first), 0)
                if self.unrooted:
                    rooted = lower_rows(rooted, column, three)
                    column = once_written(rooted, column)
                cost = jnp.minimum(jnp.minimum(one, three), two + smoothing_other[:, None])
                return put_rows(rows, after + column, cost), rooted

            rows, rooted = self.run(layout.SWEEP, sweep, (work.rows, work.rooted))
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

        def reduce(operation: Array, out: Array) -> Array:
            return lower_rows(out, start + operation[0], take(work.rooted, operation[1]))

        out = self.set_rows(work.out, start, self.trees * wanted, INF)
        return work._replace(out=self.run(layout.REDUCE, reduce, out, wanted))

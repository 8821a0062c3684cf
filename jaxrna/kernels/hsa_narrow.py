"""The narrow schedule of HSA: one operation at a time, on a few vectors of lanes.

Every loop bound is data, so one compiled kernel serves any input that fits its buffers.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int, Integer

from jaxrna.kernels import hsa
from jaxrna.kernels.hsa import TileLanes
from jaxrna.kernels.hsa_cavities import cavity_costs
from jaxrna.kernels.hsa_layout import (
    INF,
    INTERIOR,
    MULTI,
    RUN,
    SMOOTHING,
    SPARE_EDGE,
    SUBSET_LIMIT,
    Harvest,
    Join,
    LargeLoop,
    Match,
    Sweep,
    Tiles,
    Top,
)
from jaxrna.kernels.hsa_program import (
    HARVEST,
    JOIN,
    LARGE,
    MATCH,
    OPERATIONS,
    SWEEP,
    TOPS,
    Extents,
    Pools,
    Program,
)
from jaxrna.kernels.hsa_runs import MARGIN, STRIP, align_runs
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


class Workspace(NamedTuple):
    """Buffers that are donated to each call and reused, so that no call allocates or clears."""

    table: Int[Array, "cell block"]  # H, by block of columns and then by row
    rows: Int[Array, "column lane"]  # the tile's rows of H, before and after a step
    rooted: Int[Array, "column lane"]  # the best cost with this pair of nodes at the top
    weights: Int[Array, "column lane"]  # one child's row of H, or one label's costs
    states: Int[Array, "state lane"]  # partial matchings, before and after a child
    short_gains: Integer[Array, "letter lane"]  # of runs, in 16 bits
    long_gains: Integer[Array, "letter lane"]
    best: Int[Array, " top"]  # by tree and then by row: the best alignment with its top in there
    out: Int[Array, "result lane"]  # a spare row; then by tree and by tile of exterior loops


def fill(
    work: Workspace, tiles: Tiles, program: Program, *, unrooted: bool, width: int
) -> Workspace:
    """Fill H for each pool, tile by tile. `width` bounds the degree of large loops, or is 0."""
    block, lanes = work.table.shape[1], work.rows.shape[1]

    def one_pool(number: Array, work: Workspace) -> Workspace:
        pool = jax.tree.map(lambda field: at(field, number), program.pools)

        def one_tile(index: Array, work: Workspace) -> Workspace:
            tile = _TileFill(tiles, index, program, pool, block, unrooted, width)
            work = tile.match_children(tile.clear(work))
            return tile.report(tile.climb_stem(tile.close_run(tile.close_loop(work))))

        # Row 0 is the child that pads a loop.
        extents, rows = Extents(*pool.extents), tiles.table_rows
        nothing = jnp.full((1, block), INF, jnp.int32)
        table = loop(
            0, extents.edge_blocks, lambda b, t: put_window(t, (b * rows,), nothing), work.table
        )
        best = loop(0, extents.trees * unrooted, lambda k, x: put(x, k * rows, INF), work.best)
        return loop(0, tiles.tile_count, one_tile, work._replace(table=table, best=best))

    states = put_window(work.states, (0,), jnp.zeros((2, lanes), jnp.int32))
    return loop(0, program.pool_count, one_pool, work._replace(states=states))


def _harvested(both: tuple[Array, Array], operation: Harvest, cost: Array) -> tuple[Array, Array]:
    """The rows of H, and those for the top of an alignment."""
    return lower_rows(both[0], operation.column, cost), lower_rows(both[1], operation.root, cost)


class _TileFill(TileLanes):
    """The stages of one tile: loops or runs, each with the stem above it."""

    def __init__(
        self,
        tiles: Tiles,
        index: Array,
        program: Program,
        pool: Pools,
        size: int,
        unrooted: bool,
        width: int,
    ) -> None:
        super().__init__(tiles, index, program.node_costs)
        self.operations, self.pool, self.extents = program.operations, pool, Extents(*pool.extents)
        self.size, self.lanes = size, tiles.links.shape[1]
        self.unrooted, self.width = unrooted, width
        self.is_short = self.header.letters <= program.short_run
        self.reports = (self.header.out >= 0) | unrooted
        self.columns = self.extents.blocks * size
        self.parity = self.header.children % 2
        self.smoothing = self.node_costs[SMOOTHING, None]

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
        part: tuple[Array, Array] | None = None,
    ) -> Carry:
        """Apply `body` to each operation in a section, or in a `part` of it."""
        start, stop = part or (at(self.pool.sections, section + kind + k) for k in (0, 1))
        operation = OPERATIONS[section]

        def step(index: Array, carry: Carry) -> Carry:
            fields = window(self.operations, (index,), (1,)).T
            return body(operation(*fields[: len(operation._fields)]), carry)

        return loop(start, jnp.where(when, stop, start), step, carry)

    def clear(self, work: Workspace) -> Workspace:
        def clear_states(kind: Array, states: Array) -> Array:
            start, stop = at(self.pool.states, kind), at(self.pool.states, kind + 1)
            count = jnp.where(self.can_match(kind), stop - start, 0)
            return self.set_rows(states, 2 * start, 2 * count, 0)

        rows = self.set_rows(work.rows, 0, self.columns + 1, INF)
        return work._replace(
            rows=rows,
            rooted=self.set_rows(work.rooted, 0, self.columns * self.reports, INF),
            states=loop(0, RUN, clear_states, work.states),
        )

    def extend_matchings(self, states: Array, weights: Array, seen: Array) -> Array:
        """Offer one more child to the partial matchings.

        Some optimal matching uses up the smaller side. So a subset need only be as large as the
        children to come can fill up, or else no larger than those that have come can fill.
        """
        before, after = seen % 2, 1 - seen % 2
        to_come = self.header.children - 1 - seen

        def relax(operation: Match, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            # The new row is carried: XLA would copy each row that an update of `states` reads.
            (states, last), state = carry, 2 * operation.state
            kept = jnp.minimum(take(states, state + before), last & -operation.follows[:, None])
            source = 2 * operation.source + before
            new = jnp.minimum(kept, hsa.matched(states, weights, operation._replace(source=source)))
            return put_rows(states, state + after, new), new

        def one_kind(kind: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            def some(later: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
                members = jnp.where(later + self.unrooted >= to_come, SUBSET_LIMIT, seen + 1)
                ends = 0, jnp.minimum(members, SUBSET_LIMIT) + 1
                start, stop = (window(self.pool.matches, (kind, later, k), (1, 1, 1)) for k in ends)
                return self.run(MATCH, kind, relax, carry, part=(start.sum(), stop.sum()))

            latest = jnp.minimum(to_come, at(self.pool.latest, kind))
            return loop(0, (latest + 1) * self.can_match(kind), some, carry)

        return loop(0, RUN, one_kind, (states, weights[:1]))[0]

    def match_children(self, work: Workspace) -> Workspace:
        """Stream each lane's children past the matchings, keeping their minimum for term I."""
        blocks = self.extents.near_blocks

        def one_child(index: Array, work: Workspace) -> Workspace:
            child = self.child(index)

            def gather(b: Array | int) -> Array:
                return take(work.table, jnp.minimum(b, blocks - 1) * self.tiles.table_rows + child)

            def fetch(b: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
                # A block is gathered one step early: fused with the transpose it is much slower.
                weights = self.put_block(carry[0], b, carry[1].T)
                return weights, gather(once_written(weights, b + 1))

            weights, _ = loop(0, blocks, fetch, (work.weights, gather(0)))

            def join(operation: Join, rooted: Array) -> Array:
                cost = hsa.joined(weights, work.rows, operation) + self.smoothing
                return lower_rows(rooted, operation.up, cost)

            def lower(b: Array, rows: Array) -> Array:
                lowest = jnp.minimum(self.block(rows, b), self.block(weights, b))
                return self.put_block(rows, b, lowest)

            rooted = work.rooted
            if self.unrooted:
                rooted = self.run(JOIN, 0, join, rooted, index > 0)
            return work._replace(
                rooted=rooted,
                rows=loop(0, once_written(rooted, blocks), lower, work.rows),
                weights=weights,
                states=self.extend_matchings(work.states, weights, index),
            )

        return loop(0, self.header.children, one_child, work)

    def match_large(self, states: Array, table: Array, kind: Array) -> Array:
        degrees = jnp.where(at(self.node_costs, kind) < INF, self.sizes, 0)

        def one_loop(operation: LargeLoop, states: Array) -> Array:
            (first,), (degree,), (state,), _ = operation
            columns = window(self.operations, (first,), (self.width,))[:, 0]
            columns = jnp.where(jnp.arange(self.width, dtype=jnp.int32) < degree, columns, 0)
            cells = (columns // self.size * self.tiles.table_rows) * self.size + columns % self.size

            def one_lane(lane: Array, states: Array) -> Array:
                def child(index: Array) -> Array:
                    starts = (self.header.links + 1 + index, lane)
                    return self.size * window(self.tiles.links, starts, (1, 1))[0, 0]

                count = at(degrees, lane)
                wanted = degree * (count > 0) * self.unrooted
                costs = cavity_costs(table.reshape(-1), child, count, cells, wanted)
                return put_window(states, (2 * state, lane), jnp.repeat(costs[:, None], 2, axis=0))

            return loop(0, self.header.used, one_lane, states)

        return self.run(LARGE, kind, one_loop, states, self.can_match(kind))

    def smooth_far(self, rows: Array, table: Array) -> Array:
        """Term I in the columns that no matching reads.

        The least child is found before it is turned into lanes. A run has no cells in these
        columns; term II brings its costs from the near ones.
        """
        if self.unrooted:
            return rows

        def one_block(b: Array, rows: Array) -> Array:
            def one_child(index: Array, lowest: Array) -> Array:
                child = self.child(index)
                row = jnp.where(child < self.header.run_rows, 0, child)
                return jnp.minimum(lowest, take(table, b * self.tiles.table_rows + row))

            never = jnp.full((self.lanes, self.size), INF, jnp.int32)
            lowest = loop(0, self.header.children, one_child, never)
            return self.put_block(rows, b, hsa.smoothed_loop(lowest.T, self.smoothing))

        wanted = (self.header.kinds & (1 << INTERIOR | 1 << MULTI)) != 0
        return loop(self.extents.near_blocks, self.extents.edge_blocks * wanted, one_block, rows)

    def close_loop(self, work: Workspace) -> Workspace:
        """Terms I and III for the loop itself."""

        def smooth(b: Array, rows: Array) -> Array:
            return self.put_block(rows, b, hsa.smoothed_loop(self.block(rows, b), self.smoothing))

        def one_kind(kind: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
            rows, rooted, states = carry
            if self.width:
                states = self.match_large(states, work.table, kind)
            node_cost = at(self.node_costs, kind)[None]

            def harvest(operation: Harvest, carry: tuple[Array, Array]) -> tuple[Array, Array]:
                operation = operation._replace(state=2 * operation.state + self.parity)
                return _harvested(carry, operation, hsa.aligned_loop(states, node_cost, operation))

            both = self.run(HARVEST, kind, harvest, (rows, rooted), self.can_match(kind))
            return *both, states

        carry: tuple[Array, ...] = (
            self.smooth_far(loop(0, self.extents.near_blocks, smooth, work.rows), work.table),
            work.rooted,
            work.states,
        )
        rows, rooted, states = loop(0, RUN, one_kind, carry)
        return work._replace(rows=rows, rooted=rooted, states=states)

    def close_run(self, work: Workspace) -> Workspace:
        """Term III for the run itself.

        The gains' type goes by data: a kernel for each would compile, and hold buffers, twice.
        """
        rows, rooted, short = self.match_runs(
            (work.rows, work.rooted, work.short_gains), self.is_short
        )
        rows, rooted, long = self.match_runs((rows, rooted, work.long_gains), ~self.is_short)
        return work._replace(rows=rows, rooted=rooted, short_gains=short, long_gains=long)

    def match_runs(self, buffers: tuple[Array, ...], when: Array) -> tuple[Array, ...]:
        """Update the rows of H, those for the top, and the gains, `when` these are the tile's."""
        start, stop = self.pool.sections[MATCH + RUN], self.pool.sections[MATCH + RUN + 1]

        def letters(first: Array) -> Match:
            return Match(*window(self.operations, (start + first,), (STRIP,)).T)

        def once(_: Array, buffers: tuple[Array, ...]) -> tuple[Array, ...]:
            gains = align_runs(buffers[2], self, letters, stop - start)

            def harvest(operation: Harvest, carry: tuple[Array, Array]) -> tuple[Array, Array]:
                gain = take(gains, MARGIN + operation.state - self.pool.states[RUN])
                cost = self.node_costs[RUN, None] + operation.cost[:, None] - gain.astype(jnp.int32)
                return _harvested(carry, operation, cost)

            return *self.run(HARVEST, RUN, harvest, (buffers[0], buffers[1])), gains

        return loop(0, when & (self.header.letters > 0), once, buffers)

    def climb_stem(self, work: Workspace) -> Workspace:
        """Equation 7 for each stacked pair, innermost first. A step with no pair adds term II."""
        tile, costs, extents = self.header, self.pool.pair_costs, self.extents
        is_near = (tile.letters > 0) & (tile.stride == 0)
        blocks = jnp.where(is_near, extents.near_blocks, extents.edge_blocks)

        def one_pair(step: Array, work: Workspace) -> Workspace:
            pairs = self.pair(step)

            def look_up(label: Array, weights: Array) -> Array:
                found = hsa.looked_up(window(costs, (label,), (1,)), pairs)
                return put_window(weights, (label,), found)

            # The row after the labels' costs is the cost of smoothing each lane's pair.
            weights = loop(0, extents.labels + 1, look_up, work.weights)
            smoothing = at(weights, extents.labels)[None]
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
                return put_window(
                    table, (b * self.tiles.table_rows + row,), self.block(rows, b, after).T
                )

            keep = (tile.stride > 0) | (step == tile.steps - 1)
            table = loop(0, blocks * keep, store, work.table)
            return work._replace(table=table, rows=rows, rooted=rooted, weights=weights)

        return loop(0, tile.steps, one_pair, work)

    def report(self, work: Workspace) -> Workspace:
        """Equation 6: per tree, the best alignment whose top lies in or below each lane.

        Where every step is kept, for a traceback, what lies below is left out.
        """
        tile, tiles, trees = self.header, self.tiles, self.extents.trees * self.reports

        def reduce(operation: Top, tops: Array) -> Array:
            return lower_rows(tops, operation.tree, take(work.rooted, operation.column))

        tops = self.run(TOPS, 0, reduce, self.set_rows(work.weights, 0, trees, INF), self.reports)

        def one_tree(tree: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            (best, out), lowest, start = carry, at(tops, tree), tree * tiles.table_rows

            def below(index: Array, lowest: Array) -> Array:
                return jnp.minimum(lowest, take(best, start + self.child(index)))

            if self.unrooted:
                lowest = loop(0, tile.children * (tile.stride == 0), below, lowest)
                best = put_window(best, (once_written(lowest, start + tile.row),), lowest)
            first = 1 + (self.extents.first_tree + tree) * tiles.outputs
            return best, put(out, jnp.where(tile.out < 0, 0, first + tile.out), lowest)

        best, out = loop(0, trees, one_tree, (work.best, work.out))
        return work._replace(weights=tops, best=best, out=out)

"""The wide schedule of HSA: a step is one child, or one stacked pair, against every column.

Term II runs along chains of edges, such as stems, and so takes a pass for each doubling of their
length. The loops of a tile are matched with all loops of the other trees at once.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int

from jaxrna.kernels import hsa
from jaxrna.kernels.hsa import Rows, TileLanes
from jaxrna.kernels.hsa_cavities import cavity_costs, in_lockstep
from jaxrna.kernels.hsa_layout import (
    INF,
    NO_EDGE,
    SMOOTHING,
    Harvest,
    Join,
    Match,
    NodeCosts,
    Sweep,
    Tiles,
    Top,
)
from jaxrna.kernels.native import apart, loop, lower_rows, over_ranges, put, put_window, take


class Skips(NamedTuple):
    """Term II over several edges at once: H[column] is at most H[onward] + cost."""

    column: Int[Array, "pass operation"]
    onward: Int[Array, "pass operation"]
    cost: Int[Array, "pass operation"]


class Matchings(NamedTuple):
    """The operations of term III, for loops or for runs."""

    match: Match
    harvest: Harvest
    before: Int[Array, " state"]  # how many states of shorter prefixes come just before it


class LargeLoops(NamedTuple):
    """The loops that need the matching solver."""

    neighbours: Int[Array, "loop width"]
    degree: Int[Array, " loop"]
    kind: Int[Array, " loop"]
    state: Int[Array, " loop"]


class Program(NamedTuple):
    """All that the wide kernel does for the trees in the columns."""

    loops: Matchings
    runs: Matchings
    large: LargeLoops | None
    sweep: Sweep  # one for each column
    skips: Skips
    join: Join | None  # in unrooted modes
    tops: Top
    pair_costs: Int[Array, "label label"]
    node_costs: NodeCosts


class Shape(NamedTuple):
    """The static sizes of a call."""

    table_rows: int
    outputs: int
    trees: int
    loop_passes: int  # of `over_ranges`, for the longest chain of states
    run_passes: int


class _Node(NamedTuple):
    """For the node that each lane has reached."""

    rows: Rows  # of H
    rooted: Rows  # the best cost with this column's node at the top


def fill(tiles: Tiles, program: Program, *, shape: Shape) -> Int[Array, "output tree lane"]:
    """Fill H, and return each tile of exterior loops' least cost against each tree."""
    lanes, columns = tiles.links.shape[1], len(program.sweep.column)
    unrooted = program.join is not None

    def one_tile(is_loop: bool, index: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        (table, best, out), tile = carry, _Tile(tiles, index, program, shape)
        if is_loop:
            node, lowest = tile.close_loop(table.reshape(-1, columns), best)
        else:
            node, lowest = tile.close_run(), tile.no_tops
        node = loop(0, tile.header.steps, tile.one_pair, node)
        lowest = lower_rows(lowest, program.tops.tree, take(node.rooted, program.tops.column))
        if unrooted:
            best = put_window(best, (tile.header.row * shape.trees,), lowest.T.ravel())
        place = jnp.where(tile.header.out < 0, shape.outputs - 1, tile.header.out)
        table = put_window(table, (tile.header.row * columns,), node.rows.T.ravel())
        return table, best, put(out, place, lowest)

    # Row 0 is the child that pads a loop. Flat, or XLA would give each loop its own layout.
    carry: tuple[Array, ...] = (
        jnp.full(shape.table_rows * columns, INF, jnp.int32),
        jnp.full(shape.table_rows * shape.trees * unrooted, INF, jnp.int32),
        jnp.zeros((shape.outputs, shape.trees, lanes), jnp.int32),
    )
    carry = loop(0, tiles.run_tiles, partial(one_tile, False), carry)
    return loop(tiles.run_tiles, tiles.tile_count, partial(one_tile, True), carry)[2]


class _Tile(TileLanes):
    def __init__(self, tiles: Tiles, index: Array, program: Program, shape: Shape) -> None:
        super().__init__(tiles, index, program.node_costs)
        self.program, self.shape, lanes = program, shape, tiles.links.shape[1]
        self.never = jnp.full((len(program.sweep.column), lanes), INF, jnp.int32)
        self.no_tops = jnp.full((shape.trees, lanes), INF, jnp.int32)

    def no_states(self, matchings: Matchings) -> Rows:
        return jnp.zeros((len(matchings.before), self.never.shape[1]), jnp.int32)

    def extended(self, matchings: Matchings, states: Rows, weights: Rows, passes: int) -> Rows:
        states = lower_rows(
            states, matchings.match.state, hsa.matched(states, weights, matchings.match)
        )
        return over_ranges(jnp.minimum, states, matchings.before[:, None], passes, 0, -1)

    def harvested(self, harvest: Harvest, states: Rows, node: _Node) -> _Node:
        cost = hsa.aligned_loop(states, take(self.node_costs, harvest.kind), harvest)
        rows, rooted = (
            lower_rows(node.rows, harvest.column, cost),
            lower_rows(node.rooted, harvest.root, cost),
        )
        return _Node(rows, rooted)

    def close_run(self) -> _Node:
        runs = self.program.runs

        def one_letter(index: Array, states: Rows) -> Rows:
            weights = self.costs.letters[:, self.letter(index)]
            return self.extended(runs, states, weights, self.shape.run_passes)

        states = loop(0, self.header.letters, one_letter, self.no_states(runs))
        return self.harvested(runs.harvest, states, _Node(self.never, self.never))

    def close_loop(self, table: Array, best: Array) -> tuple[_Node, Rows]:
        """Also, for each tree, the best alignment whose top lies below the loop."""
        loops, join = self.program.loops, self.program.join
        smoothing = self.node_costs[SMOOTHING, None]

        def one_child(index: Array, carry: tuple[_Node, Rows, Rows]) -> tuple[_Node, Rows, Rows]:
            (lowest, rooted), states, below = carry
            weights = apart(lambda: take(table, self.child(index))).T
            if join is not None:
                rooted = lower_rows(rooted, join.up, hsa.joined(weights, lowest, join) + smoothing)
                tops = take(best.reshape(-1, self.shape.trees), self.child(index))
                below = jnp.minimum(below, tops.T)
            states = self.extended(loops, states, weights, self.shape.loop_passes)
            return _Node(jnp.minimum(lowest, weights), rooted), states, below

        start = _Node(self.never, self.never), self.no_states(loops), self.no_tops
        (lowest, rooted), states, below = loop(0, self.header.children, one_child, start)
        if self.program.large is not None:
            states = self.match_large(self.program.large, table, states)
        node = _Node(hsa.smoothed_loop(lowest, smoothing), rooted)
        return self.harvested(loops.harvest, states, node), below

    def match_large(self, large: LargeLoops, table: Array, states: Rows) -> Rows:
        wanted = (self.can_match(large.kind) & (large.degree > 0)).any()
        count, degrees = (
            self.header.children * wanted,
            large.degree * (self.program.join is not None),
        )

        def solve(neighbours: Array, cavities: Array, lane: Array) -> Array:
            def child(index: Array) -> Array:
                return table.shape[1] * self.child(index)[lane]

            most = degrees.max() * wanted
            return cavity_costs(
                table.ravel(), child, count, neighbours, cavities, in_lockstep, most
            )

        lanes, width = (jnp.arange(x.shape[1], dtype=jnp.int32) for x in (states, large.neighbours))
        each = jax.vmap(jax.vmap(solve, (None, None, 0), 1), (0, 0, None))
        places = large.state[:, None] + width[None]
        return states.at[places].set(each(large.neighbours, degrees, lanes), mode="drop")

    def one_pair(self, step: Array, node: _Node) -> _Node:
        """Innermost first. A step with no pair adds term II."""
        sweep = self.program.sweep
        # The row after the labels' costs is the cost of smoothing each lane's pair.
        costs = self.program.pair_costs[:, self.pair(step)]
        one, three = hsa.stacked(node.rows, costs, costs[-1:], sweep)
        rows = jnp.minimum(one, three).at[NO_EDGE].set(INF)
        for column, onward, cost in zip(*self.program.skips, strict=True):
            rows = lower_rows(rows, column, hsa.smoothed_edge(take(rows, onward), cost))
        return _Node(
            rows, node.rooted if self.program.join is None else jnp.minimum(node.rooted, three)
        )

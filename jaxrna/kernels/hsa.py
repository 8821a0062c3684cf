"""Homeomorphic subtree alignment: Equations 5 to 7 of Milo et al. (2013).

H[v, e] aligns the subtree under node v of one tree with what lies beyond directed edge e of the
other, which enters node w. It holds each cost minus the cost of pruning both subtrees, so:

    I    smooth(v) + H[x, e]         for a child x of v
    II   smooth(w) + H[v, f]         for an edge f onward from w
    III  cost(v, w) + the best matching of v's children with w's onward edges, at weights H

A matching is built one child at a time. A *state* is the best matching with a prefix, or with a
subset, of w's edges: it stays as it was, or the child takes one of those edges.

The trees in the lanes stay rooted even in unrooted modes. The top node of an alignment in such a
tree is either aligned, which is Equation 5 without its parent, or smoothed between two children,
which meet the two directions of one edge in the other tree.

Each function here does some operations of the program, on rows of lanes.
"""

import jax.numpy as jnp
from jaxtyping import Array, Int

from jaxrna.kernels.hsa_layout import INF, RUN, Harvest, Join, Match, NodeCosts, Sweep, Tile, Tiles
from jaxrna.kernels.native import at, take

Rows = Int[Array, "operation lane"]
Vector = Int[Array, " lane"]


def looked_up(costs: Int[Array, "operation symbol"], symbols: Vector) -> Rows:
    """`costs[:, symbols]`, by a choice for each bit: a CPU gathers one lane at a time."""
    options, bit = [costs[:, k, None] for k in range(costs.shape[1])], 1
    while len(options) > 1:
        pairs = zip(options[1::2], options[::2], strict=False)
        last = options[len(options) // 2 * 2 :]
        options = [jnp.where(symbols[None] & bit != 0, *pair) for pair in pairs] + last
        bit *= 2
    return options[0]


class TileLanes:
    """A reader of what one tile has in its lanes."""

    def __init__(self, tiles: Tiles, index: Array, costs: NodeCosts) -> None:
        self.tiles, self.costs, self.header = tiles, costs, Tile(*at(tiles.headers, index))
        self.sizes, kinds = at(tiles.links, self.header.links), self._symbols(0)
        overhang = jnp.where(kinds == RUN, costs.overhang * self.sizes, 0)
        is_run = jnp.arange(len(costs.by_kind), dtype=jnp.int32) == RUN
        self.node_costs = looked_up(costs.by_kind, kinds) + is_run[:, None] * overhang[None]

    def _symbols(self, index: Array | int) -> Vector:
        return at(self.tiles.symbols, self.header.symbols + index).astype(jnp.int32)

    def letter(self, index: Array) -> Vector:
        return self._symbols(1 + index)

    def pair(self, step: Array) -> Vector:
        return self._symbols(1 + self.header.letters + step)

    def child(self, index: Array) -> Vector:
        return at(self.tiles.links, self.header.links + 1 + index)

    def can_match(self, kind: Array) -> Array:
        return self.header.kinds & self.costs.partners[kind] != 0


def matched(states: Rows, weights: Rows, operation: Match) -> Rows:
    """A matching's cost after the child takes an edge, which both may leave unused."""
    return take(states, operation.source) + jnp.minimum(take(weights, operation.weight), 0)


def joined(weights: Rows, earlier: Rows, operation: Join) -> Rows:
    """The cost of a child against one direction of an edge, and an earlier against the other."""
    return jnp.minimum(
        take(weights, operation.up) + take(earlier, operation.down),
        take(weights, operation.down) + take(earlier, operation.up),
    )


def smoothed_loop(children: Rows, smoothing: Rows) -> Rows:
    """Term I, from the least H among a loop's children."""
    return jnp.minimum(children + smoothing, INF)


def aligned_loop(states: Rows, node_cost: Rows, operation: Harvest) -> Rows:
    """Term III, for loops and runs."""
    return take(states, operation.state) + node_cost + operation.cost[:, None]


def stacked(inner: Rows, costs: Rows, smoothing: Rows, operation: Sweep) -> tuple[Rows, Rows]:
    """Terms I and III of a pair, from the H of its one child. `costs` are by label."""
    below = jnp.minimum(take(inner, operation.first), 0)
    return take(inner, operation.column) + smoothing, take(costs, operation.label) + below


def smoothed_edge(onward: Rows, smoothing: Int[Array, " operation"]) -> Rows:
    """Term II."""
    return onward + smoothing[:, None]

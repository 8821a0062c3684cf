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

from jaxrna.kernels.hsa_layout import INF, Harvest, Join, Match, Sweep
from jaxrna.kernels.native import take

Rows = Int[Array, "operation lane"]


def matched(states: Rows, weights: Rows, operation: Match) -> Rows:
    return take(states, operation.source) + take(weights, operation.weight)


def joined(weights: Rows, earlier: Rows, operation: Join) -> Rows:
    """One child against one direction of an edge, and an earlier child against the other."""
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

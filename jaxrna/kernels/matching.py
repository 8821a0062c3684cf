"""Min-cost bipartite matching and its cavities: Theorem 1 and Algorithm 2 of Milo et al. (2013).

Weights are *effective*: net of both elements' unmatched costs, and never above 0. There are no
more rows than columns. Paths run in the paper's contracted residual graph, whose nodes are rows.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

UNMATCHED = -1


class _Flow(NamedTuple):
    mate: Int[Array, " n"]
    taken: Bool[Array, " m"]
    potential: Float[Array, " n"]
    improving: Bool[Array, ""]


class _Graph(NamedTuple):
    paid: Float[Array, " n"]  # each row's present weight
    displace: Float[Array, "n n"]  # row i takes the column of row k
    leave: Float[Array, " n"]  # row i takes its best free column
    free_column: Int[Array, " n"]


def _graph(weights: Array, candidates: Array, mate: Array, taken: Array) -> _Graph:
    rows, matched = jnp.arange(len(weights)), mate != UNMATCHED
    paid = jnp.where(matched, weights[rows, mate], 0)
    displace = jnp.where(matched[None], weights[:, mate] - paid[None], jnp.inf)
    free = jnp.where(taken[candidates], jnp.inf, weights[rows[:, None], candidates])
    return _Graph(paid, displace, free.min(axis=1), candidates[rows, free.argmin(axis=1)])


def _solve(weights: Float[Array, "n m"]) -> tuple[Array, _Graph]:
    n, m = weights.shape
    # Lemma 4, with one candidate more so that a cavity can always reach a free column.
    candidates = lax.top_k(-weights, min(n + 1, m))[1]

    def augment(flow: _Flow) -> _Flow:
        graph = _graph(weights, candidates, flow.mate, flow.taken)

        def settle(_: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            distance, via, settled = carry
            row = jnp.where(settled, jnp.inf, distance - flow.potential).argmin().astype(jnp.int32)
            settled = settled.at[row].set(True)
            onward = distance[row] + graph.displace[row]
            closer = ~settled & (onward < distance)
            return jnp.where(closer, onward, distance), jnp.where(closer, row, via), settled

        start = jnp.where(flow.mate == UNMATCHED, 0, jnp.full(n, jnp.inf, weights.dtype))
        nowhere = jnp.full_like(flow.mate, UNMATCHED)
        distance, via, _ = lax.fori_loop(0, n, settle, (start, nowhere, jnp.zeros(n, bool)))
        last = (distance + graph.leave).argmin().astype(jnp.int32)
        # The early stop: paths only get dearer, so the first that gains nothing ends the search.
        improving = distance[last] + graph.leave[last] < 0

        def shift(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            row, column, mate = carry
            return via[row], mate[row], mate.at[row].set(column)

        column = graph.free_column[last]
        path = jnp.where(improving, last, UNMATCHED), column, flow.mate
        mate = lax.while_loop(lambda carry: carry[0] != UNMATCHED, shift, path)[2]
        taken = flow.taken.at[column].set(flow.taken[column] | improving)
        return _Flow(mate, taken, distance, improving)

    none = jnp.full(n, UNMATCHED, jnp.int32)
    empty = _Flow(none, jnp.zeros(m, bool), jnp.zeros(n, weights.dtype), jnp.array(True))
    flow = lax.while_loop(lambda flow: flow.improving, augment, empty)
    return flow.mate, _graph(weights, candidates, flow.mate, flow.taken)


def assign(weights: Float[Array, "n m"]) -> Int[Array, " n"]:
    """Each row's column in a cheapest matching."""
    return _solve(weights)[0]


def cavities(weights: Float[Array, "n m"]) -> Float[Array, "n+1 m+1"]:
    """The cheapest matching without row i and column j; the last index leaves out none."""
    n, m = weights.shape
    mate, graph = _solve(weights)
    # Node n is the sink. Reaching a row means that it has been displaced.
    arcs = jnp.block(
        [
            [graph.displace, jnp.minimum(graph.leave, 0)[:, None]],
            [-graph.paid[None], jnp.zeros((1, 1), weights.dtype)],
        ]
    )
    arcs = jnp.where(jnp.eye(n + 1, dtype=bool), 0, arcs)
    paths = lax.fori_loop(0, n + 1, lambda k, d: jnp.minimum(d, d[:, k, None] + d[None, k]), arcs)
    slots = jnp.where(mate == UNMATCHED, m + 1, mate)
    owner = jnp.full(m + 1, n).at[slots].set(jnp.arange(n), mode="drop")
    refund = jnp.append(graph.paid, 0)[owner]
    return graph.paid.sum() + (paths[owner] - refund[:, None]).T

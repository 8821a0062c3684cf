"""Linear-MCM and Cyclic-MCM of Milo et al. (2013), on effective weights that are never above 0."""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxrna.kernels.matching import UNMATCHED


def _table(weights: Float[Array, "n m"]) -> Float[Array, "n+1 m+1"]:
    def next_row(row: Array, weight: Array) -> tuple[Array, Array]:
        row = row.at[1:].set(lax.cummin(jnp.minimum(row[1:], row[:-1] + weight)))
        return row, row

    first = jnp.zeros(weights.shape[1] + 1, weights.dtype)
    return jnp.concatenate([first[None], lax.scan(next_row, first, weights)[1]])


def assign_linear(weights: Float[Array, "n m"]) -> Int[Array, " n"]:
    """Each row's column in a cheapest matching that keeps both orders."""
    table = _table(weights)

    def back(end: Array, rows: tuple[Array, Array]) -> tuple[Array, Array]:
        above, row = rows
        # The first prefix to reach this cost ends in the matched column.
        column = (row == row[end]).argmax().astype(jnp.int32) - 1
        matched = row[end] < above[end]
        return jnp.where(matched, column, end), jnp.where(matched, column, UNMATCHED)

    return lax.scan(back, jnp.int32(weights.shape[1]), (table[:-1], table[1:]), reverse=True)[1]


def assign_cyclic(weights: Float[Array, "n m"]) -> Int[Array, " n"]:
    """Each row's column in a cheapest matching that keeps both cyclic orders."""

    def cost(turn: Array) -> Array:
        return _table(jnp.roll(weights, -turn, axis=0))[-1, -1]

    turn = jax.lax.map(cost, jnp.arange(len(weights))).argmin()
    return jnp.roll(assign_linear(jnp.roll(weights, -turn, axis=0)), turn)

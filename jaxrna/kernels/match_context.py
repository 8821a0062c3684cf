"""The context of a cell, which the detailed model of match probabilities reads.

It is the cells around it, and how the last round aligned its bases. All are in 64ths, and the same
whichever RNA comes first.
"""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

GATES, NOTES = 6, 8
"""How many `fixed_gates` and `moving_gates` there are, and how many `notes`."""

Table = Float[Array, "pair i j"]


def _along(table: Table, reach: int) -> Table:
    """The sum over the other cells of each one's diagonal, as far as `reach` either way."""
    padded, (_, n, m) = jnp.pad(table, [(0, 0), (reach, reach), (reach, reach)]), table.shape
    return jnp.asarray(sum(padded[:, k : k + n, k : k + m] for k in range(2 * reach + 1)) - table)


def fixed_gates(same: Table, lengths: Int[Array, "pair 2"]) -> list[Table]:
    """The identical letters within 1, 2 and 5 bases; and how far the cell is off the diagonal."""
    i, j = (
        256 * jnp.arange(size, dtype=jnp.int32)[None] // jnp.maximum(length, 1)[:, None]
        for size, length in zip(same.shape[1:], lengths.T, strict=True)
    )
    off = jnp.minimum(jnp.abs(i[:, :, None] - j[:, None]), 64).astype(jnp.float32)
    far = jnp.maximum(_along(same, 5) - 4, 0)
    return [
        _along(same, 1) * (1 / 2),
        _along(same, 2) ** 2 * (1 / 16),
        far * (3 / 16),
        off * (1 / 64),
    ]


def moving_gates(support: Table, roots: Table) -> list[Table]:
    """From the last round: the support of the two neighbours, given in 32nds; and the cell's √T."""
    return [_along(support, 1) * (1 / 2), roots]


def notes(
    roots: Table, same: Table, lengths: Int[Array, "pair 2"], free_ends: Int[Array, " pair"]
) -> list[Array]:
    """More features for each RNA, as [pair, place, note].

    How likely the base was aligned; the identical matches within 3 and 10 bases, and in the whole;
    by how much this RNA is the longer, or the shorter; whether the ends are free, and whether this
    is such an end.
    """
    probabilities = jnp.rint(256 * lax.stop_gradient(roots) ** 2).astype(jnp.int32)
    identical, found = probabilities * same.astype(jnp.int32), []
    total = identical.sum(axis=(1, 2), dtype=jnp.int32)
    whole = jnp.where(total > 0, total // jnp.maximum(lengths.min(axis=1), 1) - 140, 0)
    for side, axis in enumerate((2, 1)):
        sums = jnp.pad(identical.sum(axis, dtype=jnp.int32), [(0, 0), (11, 10)]).cumsum(axis=1)
        longer = 2 * (lengths[:, side] - lengths[:, 1 - side])
        cut, free = jnp.arange(same.shape[1 + side], dtype=jnp.int32)[None], 64 * free_ends[:, None]
        each = (
            probabilities.sum(axis, dtype=jnp.int32) // 4,
            (sums[:, 14:-7] - sums[:, 7:-14]) // 28,
            (sums[:, 21:] - sums[:, :-21]) // 84,
            jnp.clip(whole, -64, 64)[:, None],
            *(jnp.clip(x, 0, 128)[:, None] for x in (longer, -longer)),
            free,
            free * ((cut == 0) | (cut == lengths[:, side, None])),
        )
        found.append(jnp.stack(jnp.broadcast_arrays(*each), axis=-1).astype(jnp.float32) * (1 / 64))
    return found

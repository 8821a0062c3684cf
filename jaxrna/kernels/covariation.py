"""The G-test for two columns of an alignment (Rivas, Clements and Eddy 2017).

With n[a, b] the weight of the rows that have base a in one column and b in the other:

    G = 2 Σ n[a, b] log(n[a, b] n / (n[a, ·] n[·, b]))
"""

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

_TINY = 1e-12


def g_tests(
    left: Int[Array, "i row"], right: Int[Array, "j row"], weights: Float[Array, " row"]
) -> Float[Array, "i j"]:
    """G for each column of `left` with each of `right`.

    A code above 3 is no base, and leaves its row out of that column's tests.
    """
    bases = jnp.arange(4, dtype=left.dtype)[:, None, None]
    first, second = ((x[None] == bases).astype(jnp.float32) for x in (left, right))
    n = jnp.einsum("air,bjr->aibj", first * weights[None, None], second, precision="highest")
    cells = [[n[a, :, b] for b in range(4)] for a in range(4)]
    rows, columns = [*map(sum, cells)], [*map(sum, zip(*cells, strict=True))]
    total, g = sum(rows), jnp.zeros_like(cells[0][0])
    for own, row in zip(cells, rows, strict=True):
        for cell, column in zip(own, columns, strict=True):
            g += 2 * cell * jnp.log((cell * total + _TINY) / (row * column + _TINY))
    return g

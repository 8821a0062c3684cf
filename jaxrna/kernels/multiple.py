"""The two heavy steps of a multiple alignment. Both are exact in whole numbers.

*Consistency* (Do et al. 2005): with T the match probabilities among the bases of all RNAs, and w
each base's RNA's weight, two bases are as likely to match as they are through any third RNA:

    T'[i, j] = Σ T[i, k] w[k] T[k, j]

*Merging*: gaps are free, so the alignment with the largest sum of scores follows from

    best[i, j] = max(best[i-1, j-1] + score[i, j], best[i-1, j], best[i, j-1])
"""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int


def consistent(
    probabilities: Int[Array, "base base"], weights: Int[Array, " base"], scale: Float[Array, ""]
) -> Int[Array, "base base"]:
    """One pass of consistency.

    The host keeps each sum below 2^24, and `scale` times it within 8 bits.
    """
    table = probabilities.astype(jnp.float32)
    sums = jnp.matmul(table * weights.astype(jnp.float32)[None], table, precision="highest")
    return jnp.minimum(jnp.rint(sums * scale), 255).astype(jnp.uint8)


def best_sums(scores: Int[Array, "i j"]) -> Int[Array, "i j"]:
    """The table `best`, for the prefixes that end with i and j."""

    def one_row(above: Array, row: Array) -> tuple[Array, Array]:
        best = lax.cummax(jnp.maximum(above, jnp.pad(above[:-1], (1, 0)) + row))
        return best, best

    return lax.scan(one_row, jnp.zeros_like(scores[0]), scores)[1]

"""The alignment to a model with the greatest expected accuracy (Holmes and Durbin 1998).

With `best[k, x]` for the columns up to k and the bases before place x, and gaps free:

    best[k, x] = max(best[k-1, x], max over y < x of best[k-1, y] + gain[k, y])
"""

import jax.numpy as jnp
from jaxtyping import Array, Int

from jaxrna.kernels.native import apart, at, loop, put, put_window, window


def best_matches(
    gains: Int[Array, "column band"],
    bands: Int[Array, " column"],
    edges: Int[Array, " window"],
    window_count: Int[Array, ""],
    *,
    places: int,
) -> Int[Array, " column"]:
    """The matched place, or -1, of each window's columns, which lie between its `edges`.

    `gains` are for the places from a column's band on. Only positive ones are taken.
    """
    band = gains.shape[1]
    every, within = (jnp.arange(n, dtype=jnp.int32) for n in (places + band + 1, band))

    def ahead(column: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        (best, sums), start, gain = carry, at(bands, column), at(gains, column)
        row = most = apart(lambda: jnp.where(gain > 0, window(best, (start,), (band,)) + gain, 0))
        for shift in (1 << k for k in range((band - 1).bit_length())):
            most = jnp.maximum(most, jnp.pad(most[:-shift], (shift, 0)))
            most = apart(lambda x=most: x)  # type: ignore[misc]
        raised = put_window(jnp.where(every > start, most[-1], 0), (start + 1,), most)
        return jnp.maximum(best, raised), put(sums, column, row)

    def one_window(number: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        (sums, matches), (first, stop) = carry, window(edges, (number,), (2,))
        best, sums = loop(first, stop, ahead, (jnp.zeros_like(every), sums))

        def back(turn: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            (matches, limit, left), column = carry, stop - 1 - turn
            start = at(bands, column)
            fits = (at(sums, column) == left) & (start + within < limit) & (left > 0)
            own = apart(lambda: jnp.where(fits, within, -1).reshape(-1, 16).max(axis=0)).max()
            gain = window(gains, (column, jnp.maximum(own, 0)), (1, 1))[0, 0]
            matches = put(matches, column, jnp.where(own < 0, -1, start + own))
            return matches, jnp.where(own < 0, limit, start + own), left - (own >= 0) * gain

        return sums, loop(0, stop - first, back, (matches, every[-1], best[-1]))[0]

    start = jnp.zeros_like(gains), jnp.full_like(bands, -1)
    return loop(0, window_count, one_window, start)[1]

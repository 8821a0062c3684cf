"""Alignment of crossing structures: Figure 2 of Backofen et al., with affine gaps.

Costs are net of putting every base against a gap, and half of a gap's opening, h, is paid at each
of its ends. For two fragments with fixed starts, whose prefixes end at bases i and j:

    down[i, j]   = min(down[i-1, j],   M[i-1, j] + h)         base i against a gap
    across[i, j] = min(across[i, j-1], M[i, j-1] + h)
    M[i, j]      = min(M[i-1, j-1] + β[i, j],  down[i, j] + h,  across[i, j] + h,
                       M[k-1, l-1] + A[p, q]  for arcs p = (k, i) and q = (l, j) in the fragments)
    A[p, q]      = α[p, q] + M of the two arcs' insides

So there is one M table for each pair of left ends, and they go from the last to the first.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array


def infinity(dtype: Any) -> int:
    """The cost of an impossible cell.

    The host keeps any total gain below this, and any one cost below a sixteenth of it.
    """
    return int(np.iinfo(dtype).max) // 8 * 7


def gap_cost(gap: Array, before: Array, half: Array) -> Array:
    """`down` or `across`, from its value and M in the cell before."""
    return jnp.minimum(gap, before + half)


def cell_cost(match: Array, down: Array, across: Array, half: Array) -> Array:
    """M, without the arc pairs that end here."""
    return jnp.minimum(match, jnp.minimum(down, across) + half)


def closing_cost(before: Array, matched: Array, fits: Array) -> Array:
    """The arc term of M: the cell `before` two arcs plus their A, where both lie in the table."""
    return jnp.where(fits, before + matched, infinity(before.dtype))

"""An instance's cost against itself without the kernel, where the costs allow it.

Suppose no match costs less than the mean of its two sides' matches with themselves, and no gap less
than half a base's, nor any end that may be left out. Then the identity alignment is optimal, with
its best nested consensus.
"""

import numpy as np

from jaxrna.host.crossing.instance import Instance


def self_cost(instance: Instance) -> int | None:
    """The cost of the identity alignment, or None unless that is provably optimal."""
    arcs, bases, own = instance.arcs[0], instance.beta.diagonal(), instance.alpha.diagonal()
    for costs, diagonal in ((instance.beta, bases), (instance.alpha, own)):
        if (2 * costs < diagonal[:, None] + diagonal).any():
            return None
    if (2 * instance.gamma[0] < bases).any() or (instance.scope != "global" and bases.max() > 0):
        return None
    gain = own - bases[arcs.left[:-1]] - bases[arcs.right[:-1]]
    # best[i, j] is for the bases i to j - 1.
    best, known = np.zeros((arcs.length + 1, arcs.length + 1), np.int32), arcs.length
    useful = np.flatnonzero(gain < 0)[::-1]
    for i, j, cost in zip(
        *(x[useful].tolist() for x in (arcs.left, arcs.right, gain)), strict=True
    ):
        best[i:known], known = best[known], i
        after = best[i, j + 1 :]
        np.minimum(after, best[j + 1, j + 1 :] + (cost + best.item(i + 1, j)), out=after)
    return int(bases.sum() + best[known, -1])

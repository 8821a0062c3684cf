"""An instance's cost against itself without the kernel, where the costs allow it.

Suppose no match costs less than the mean of its two sides' matches with themselves, and no gap less
than half a base's. Then the identity alignment is optimal, with its best nested consensus.
"""

import numpy as np

from jaxrna.host.crossing.instance import Instance


def self_cost(instance: Instance) -> int | None:
    """None where that cannot be shown."""
    arcs, bases, own = instance.arcs[0], instance.beta.diagonal(), instance.alpha.diagonal()
    for costs, diagonal in ((instance.beta, bases), (instance.alpha, own)):
        if (2 * costs < diagonal[:, None] + diagonal).any():
            return None
    if (2 * instance.gamma[0] < bases).any():
        return None
    gain = own - bases[arcs.left[:-1]] - bases[arcs.right[:-1]]
    # best[i, j] is for the bases i to j - 1.
    best = np.zeros((arcs.length + 1, arcs.length + 1), np.int32)
    starts = np.searchsorted(arcs.left[:-1], range(arcs.length + 1))
    for i in reversed(range(arcs.length)):
        best[i] = best[i + 1]
        for arc in range(starts[i], starts[i + 1]):
            j = arcs.right[arc]
            best[i, j + 1 :] = np.minimum(
                best[i, j + 1 :], gain[arc] + best[i + 1, j] + best[j + 1, j + 1 :]
            )
    return int(bases.sum() + best[0, -1])

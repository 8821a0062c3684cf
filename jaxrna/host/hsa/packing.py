"""Choose which loops and runs share a tile. A tile takes as long as its largest loop and stem."""

import numpy as np

from jaxrna.host.hsa.subtrees import Subtrees
from jaxrna.host.ragged import Ints, expand
from jaxrna.kernels.hsa_layout import EXTERIOR, INTERIOR, RUN

_MOST_TILES = 100  # more than this fill up well by level
# In sweeps: a child of an interior loop, which matches few kinds, and of any other.
_CHILD_COSTS = np.array([0.5, 1])
_URGENCY = 4  # the power of an item's distance from the root, as its weight in a choice
_LARGEST_DEGREE, _KIND_SHIFT, _MIDDLE = (1 << 13) - 1, 13, 1 << 15  # for keys of 16 bits


def _greedy_levels(items: Subtrees, lanes: int) -> Ints:
    """A level for each tile: the ready branches that do the most for what it costs."""
    degree, steps = items.degree, items.pairs + 1
    is_branch = items.kind[items.children] != RUN
    child, parent = items.children[is_branch], expand(degree)[0][is_branch]
    is_costly, level = items.kind != INTERIOR, np.zeros(len(degree), np.int64)
    cost = steps + 1 + _CHILD_COSTS[is_costly.astype(int)] * degree
    distance = cost.copy()
    for height in range(items.height.max(), 1, -1):
        some = items.height[parent] == height
        np.maximum.at(distance, child[some], cost[child[some]] + distance[parent[some]])
    weight, waiting = cost * distance**_URGENCY, np.bincount(parent, minlength=len(degree))
    waiting[(items.kind == EXTERIOR) | (items.kind == RUN)] = -1
    ready, number = np.flatnonzero(waiting == 0), 0
    while len(ready):
        ready, number = ready[np.argsort(-weight[ready], kind="stable")], number + 1
        costly, children, sweeps = np.ix_(
            np.arange(2), np.unique(degree[ready]), np.unique(steps[ready])
        )
        fits = (is_costly[ready] <= costly[..., None]) & (degree[ready] <= children[..., None])
        fits = fits & (steps[ready] <= sweeps[..., None])
        fits &= fits.cumsum(axis=-1, dtype=np.int32) <= lanes
        worth = (fits @ weight[ready]) / (sweeps + 1 + _CHILD_COSTS[costly] * children)
        chosen = fits[np.unravel_index(worth.argmax(), worth.shape)]
        level[ready[chosen]] = number
        above = parent[level[child] == number]
        np.subtract.at(waiting, above, 1)
        ready = np.append(ready[~chosen], np.unique(above[waiting[above] == 0]))
    return level


def pack(items: Subtrees, lanes: int, with_care: bool) -> tuple[Ints, Ints]:
    """The items in order, and each one's lane. Care takes half a millisecond for each tile."""
    is_greedy = with_care and np.count_nonzero(items.height) <= _MOST_TILES * lanes
    level = _greedy_levels(items, lanes) if is_greedy else items.height.copy()
    # Nothing waits for an exterior loop, so they all share the last level.
    level[items.kind == EXTERIOR] = level.max() + 1
    # Like goes with like, so that few lanes idle. Alternating the order avoids a jump in length.
    by_stem = np.where(items.degree & 1, -items.pairs, items.pairs) + items.letters + _MIDDLE
    by_loop = items.kind << _KIND_SHIFT | np.minimum(items.degree, _LARGEST_DEGREE)
    # Keys of 16 bits get NumPy's radix sort.
    order = np.lexsort([key.astype(np.uint16) for key in (by_stem, by_loop, level)])
    return order, expand(np.bincount(level))[1] & (lanes - 1)  # lanes are a power of two

"""The pairs of one optimal matching, for traceback. Leaving an element out costs nothing."""

import numpy as np

from jaxrna.host.ragged import Ints
from jaxrna.records.brackets import Pair


def _linear(weights: Ints) -> tuple[int, list[Pair]]:
    i, j = weights.shape
    table = np.zeros((i + 1, j + 1), np.int64)
    for row in range(i):
        options = np.minimum(table[row, 1:], table[row, :-1] + weights[row])
        table[row + 1, 1:] = np.minimum.accumulate(options)
    pairs = []
    while i and j:
        if table[i, j] == table[i - 1, j - 1] + weights[i - 1, j - 1]:
            i, j = i - 1, j - 1
            pairs.append((i, j))
        elif table[i, j] == table[i - 1, j]:
            i -= 1
        else:
            j -= 1
    return int(table[-1, -1]), pairs[::-1]


def best_matching(weights: Ints, ordered: bool, cyclic: bool = False) -> tuple[int, list[Pair]]:
    """The cost and the pairs of a cheapest matching, which may have to keep their order."""
    if not weights.size:
        return 0, []
    if min(weights.shape) == 1:
        i, j = divmod(int(weights.argmin()), weights.shape[1])
        return (int(weights[i, j]), [(i, j)]) if weights[i, j] <= 0 else (0, [])
    if not ordered:
        from scipy.optimize import linear_sum_assignment  # slow to import

        rows, columns = linear_sum_assignment(np.minimum(weights, 0))
        pairs = [(int(i), int(j)) for i, j in zip(rows, columns, strict=True) if weights[i, j] <= 0]
        return sum(int(weights[pair]) for pair in pairs), pairs
    width = weights.shape[1]
    turns = [_linear(np.roll(weights, -turn, axis=1)) for turn in range(width if cyclic else 1)]
    turn = min(range(len(turns)), key=lambda turn: turns[turn][0])
    return turns[turn][0], [(i, (j + turn) % width) for i, j in turns[turn][1]]

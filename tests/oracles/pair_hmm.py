"""The forward kernel's total by its definition: every alignment, one column after another."""

import math
from functools import cache

import numpy as np

CONTEXT, ENTER, LEAVE, BASES = slice(0, 6), slice(6, 9), slice(9, 12), 12


def log_total(first, second, stay, open_, close, extend):
    first, second = np.asarray(first, float), np.asarray(second, float)

    def odds(i, j, region):
        bases = sum(first[i, BASES + 2 * b + region] * second[j, BASES + b] for b in range(4))
        return bases * math.exp(first[i, CONTEXT] @ second[j, CONTEXT])

    @cache
    def endings(i, j, region):
        """The odds of all that can follow a match of i with j, that match included."""
        if i >= len(first) or j >= len(second):
            return 0.0
        total = first[i, LEAVE] @ second[j, LEAVE]
        for after in range(2):
            total += stay[region, after] * endings(i + 1, j + 1, after)
            for size in range(1, max(len(first), len(second))):
                gap = sum(
                    open_[region, g] * extend[g] ** (size - 1) * close[g, after] for g in range(2)
                )
                total += gap * (
                    endings(i + 1 + size, j + 1, after) + endings(i + 1, j + 1 + size, after)
                )
        return odds(i, j, region) * total

    cells = np.ndindex(len(first), len(second), 2)
    return math.log(sum(first[i, ENTER] @ second[j, ENTER] * endings(i, j, k) for i, j, k in cells))

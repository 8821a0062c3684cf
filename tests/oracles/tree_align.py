"""Gotoh's distance, and tree alignment by trying every short ancestor."""

from functools import cache
from itertools import product
from math import inf

SETS = {"R": "AG", "Y": "CT", "N": "ACGT", "U": "T"}


def gotoh(substitution, gap_open, gap_extend):
    """`substitution` is a number or a matrix."""

    def between(x, y):
        return min(
            substitution["ACGT".index(p)]["ACGT".index(q)]
            if isinstance(substitution, list)
            else substitution * (p != q)
            for p in SETS.get(x, x)
            for q in SETS.get(y, y)
        )

    @cache
    def distance(a, b):
        best = {(0, 0): 0}
        down, across = {}, {}
        for i, j in list(product(range(len(a) + 1), range(len(b) + 1)))[1:]:
            up, left = (i - 1, j), (i, j - 1)
            down[i, j] = gap_extend + min(down.get(up, inf), best.get(up, inf) + gap_open)
            across[i, j] = gap_extend + min(across.get(left, inf), best.get(left, inf) + gap_open)
            match = best[i - 1, j - 1] + between(a[i - 1], b[j - 1]) if i and j else inf
            best[i, j] = min(match, down[i, j], across[i, j])
        return best[len(a), len(b)]

    return distance


def best_median_cost(distance, sequences, letters, longest):
    candidates = ("".join(x) for size in range(longest + 1) for x in product(letters, repeat=size))
    return min(sum(distance(candidate, one) for one in sequences) for candidate in candidates)

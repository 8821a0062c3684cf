"""The structure of maximum expected accuracy (Do, Woods and Batzoglou 2006)."""

from bisect import bisect_left
from typing import Any

import numpy as np

from jaxrna.host.folding.attempts import BasePairs
from jaxrna.records.brackets import nested_brackets


def most_accurate(length: int, pairs: BasePairs, gamma: float = 1) -> str:
    """The nested structure in which the most bases are expected to have the right partner, or none.

    A pair gains `gamma` times what its bases expect with each other,
    less what they expect unpaired.
    """
    left, right, probability = pairs
    free = 1 - np.bincount(np.append(left, right), np.tile(probability, 2), length)
    gains = 2 * gamma * probability - free[left] - free[right]
    order = [k for k in np.lexsort((-left, right)).tolist() if gains[k] > 0]
    lefts, rights = [*left[order].tolist(), -1], [*right[order].tolist(), length]
    # Per pair, the whole RNA last: its gain with all within, and a linked list of its children.
    values: list[float] = [*gains[order].tolist(), 0]
    children: list[Any] = []
    for k, (start, stop) in enumerate(zip(lefts, rights, strict=True)):
        ends: list[int] = [start]
        best: list[tuple[float, Any]] = [(0, None)]
        for inner in range(bisect_left(rights, start), bisect_left(rights, stop)):
            if lefts[inner] > start:
                total, before = best[bisect_left(ends, lefts[inner]) - 1]
                if total + values[inner] > best[-1][0]:
                    ends.append(rights[inner])
                    best.append((total + values[inner], (inner, before)))
        values[k] += best[-1][0]
        children.append(best[-1][1])
    chosen, pending = [], [children[-1]]
    while pending:
        if link := pending.pop():
            chosen.append((lefts[link[0]], rights[link[0]]))
            pending += [children[link[0]], link[1]]
    return nested_brackets(length, sorted(chosen))

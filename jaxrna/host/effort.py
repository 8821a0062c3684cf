"""The size of an RNA, from which a method's time is estimated before any work is done."""

from typing import Any, NamedTuple

import numpy as np

from jaxrna.records.record import Record

_PLAIN = 300  # up to this length no shape is slow enough to be worth looking at


class RnaSize(NamedTuple):
    """What the methods' times grow with. Each field may be an array."""

    length: float
    neighbours: float  # of the widest HSA loop
    squares: float  # of the numbers of siblings, summed over loops
    cubes: float
    arcs: float


def typical(length: Any) -> RnaSize:
    """The size of a usual RNA of this length."""
    return RnaSize(length, 8, 15 * length, 330 * length, length)


def size_of(record: Record) -> RnaSize:
    """A record's size, from its structure where it is long enough for that to matter."""
    structure, arcs = record.given_structure, max(len(record), len(record.probabilities or ()))
    if structure is None or len(record) <= _PLAIN:
        return typical(len(record))._replace(arcs=arcs)
    stack, loops = [[0, 0]], []
    for mark in structure:
        stack[-1][0] += 1
        if mark == "(":
            stack[-1][1] += 1
            stack.append([1, 0])
        elif mark == ")":
            loops.append(stack.pop())
    siblings, stems = np.array(loops + stack, float).T
    return RnaSize(len(record), 2 * stems.max() + 2, (siblings**2).sum(), (siblings**3).sum(), arcs)

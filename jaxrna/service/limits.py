"""What one request may ask for, and about how long it would take."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxrna.errors import LimitError
from jaxrna.record import Record

MAX_BODY = 8 << 20
MAX_RECORDS = 20_000
MAX_LENGTH = 5_000
MAX_HITS, MAX_PICTURES = 100_000, 50
MAX_SECONDS = 120.0
_PLAIN = 300  # up to this length no shape is slow enough to be worth looking at


class Size(NamedTuple):
    """What the methods' times grow with. Each field may be an array."""

    length: float
    neighbours: float  # of the widest HSA loop
    squares: float  # of the numbers of siblings, summed over loops
    cubes: float
    arcs: float


def typical(length: float) -> Size:
    return Size(length, 8, 15 * length, 330 * length, length)


def size_of(record: Record) -> Size:
    if len(record) > MAX_LENGTH:
        raise LimitError(f"the service takes RNAs of up to {MAX_LENGTH:,} nt, not {len(record):,}")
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
    return Size(len(record), 2 * stems.max() + 2, (siblings**2).sum(), (siblings**3).sum(), arcs)


def pair_seconds(method: str, a: Size, b: Size, alone: bool = True) -> float:
    """On one CPU core, from the benchmarks. A pair `alone` leaves most of HSA's lanes empty."""
    if method == "hsa":
        loops = a.neighbours * b.neighbours * (a.neighbours + b.neighbours)
        return (2e-8 * a.length * b.length + 1e-8 * loops + 1e-4) / (1 if alone else 30)
    if method == "forest":
        return 7e-11 * (a.cubes * b.length + b.cubes * a.length + a.squares * b.squares / 2) + 5e-4
    return 3e-11 * a.length * b.length * a.arcs * b.arcs + 3e-3


def folding_seconds(records: Sequence[Record]) -> float:
    return sum(
        1e-6 * len(r) ** 2 + 2e-9 * len(r) ** 3 for r in records if r.given_structure is None
    )


def check_count(count: int, most: int, what: str) -> None:
    if count > most:
        raise LimitError(f"a request is limited to {most:,} {what}, and this has {count:,}")


def check_seconds(seconds: float) -> float:
    if seconds > MAX_SECONDS:
        cause = f"this is about {seconds:,.0f} s of work, and the limit is {MAX_SECONDS:.0f} s"
        raise LimitError(f"{cause}; split it, or use the command line")
    return seconds

"""The types of host arrays, and lists of lists as flat arrays."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Item = TypeVar("Item")
Number = TypeVar("Number", bound=np.generic)
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Rows = NDArray[np.void]
"""A structured array: a row for each item, with named fields."""
Floats = NDArray[np.floating[Any]]

_LONG = 4096


def bounds(counts: ArrayLike) -> Ints:
    """Where each list starts, and where the last one ends."""
    counts = np.asarray(counts)
    result = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=result[1:])
    return result


def expand(counts: Ints) -> tuple[Ints, Ints]:
    """Each item's list and its place in that, for lists with these lengths."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - bounds(counts)[owner]


def spans(starts: Ints, counts: Ints, step: int = 1) -> Ints:
    """Ranges of `counts[i]` numbers from `starts[i]`, joined."""
    edges = bounds(counts)
    if edges[-1] < _LONG:
        return np.repeat(starts - step * edges[:-1], counts) + np.arange(0, step * edges[-1], step)
    # `np.repeat` holds Python's lock, and a running sum does not.
    some = np.flatnonzero(counts)
    jumps, shifts = np.full(edges[-1], step), (starts - step * edges[:-1])[some]
    jumps[0], jumps[edges[some[1:]]] = shifts[0], shifts[1:] - shifts[:-1] + step
    return np.cumsum(jumps)


def cut(sizes: ArrayLike, budget: float) -> Iterator[slice]:
    """Even slices of neighbours, each within the budget unless it is a single item."""
    edges = bounds(sizes)
    start, count = 0, len(edges) - 1
    while start < count:
        left = edges[-1] - edges[start]
        share = min(budget, 1.05 * left / max(1, np.ceil(left / budget)))
        stop = max(start + 1, int(np.searchsorted(edges, edges[start] + share, "right")) - 1)
        yield slice(start, stop)
        start = stop


def batched(
    items: Iterable[Item], size: Callable[[Item], float], budget: float
) -> Iterator[list[Item]]:
    """Lists of a stream's neighbours, each ending once it reaches the budget."""
    some: list[Item] = []
    total = 0.0
    for item in items:
        some.append(item)
        if (total := total + size(item)) >= budget:
            yield some
            some, total = [], 0
    if some:
        yield some


def capacity(needed: int, smallest: int, factor: int = 4) -> int:
    """The first of smallest, smallest × factor, ... that holds `needed`: few shapes to compile."""
    while smallest < needed:
        smallest *= factor
    return smallest


def bucket(needed: int, smallest: int) -> int:
    """As `capacity`, in finer steps of 1, 1.5, 2, 3, ...: for sizes whose padding is computed."""
    power = capacity(needed, smallest, 2)
    return power * 3 // 4 if smallest < power and needed <= power * 3 // 4 else power


def padded(array: NDArray[Number], length: int, fill: int = 0) -> NDArray[Number]:
    """A copy of the array, filled up to `length` rows."""
    result = np.full((length, *array.shape[1:]), fill, array.dtype)
    result[: len(array)] = array
    return result


def gapped(sequence: str, places: Ints, width: int, gap: str = "-") -> str:
    """A row of an alignment, with each base in its column."""
    row = np.full(width, ord(gap), np.uint8)
    row[places] = np.frombuffer(sequence.encode(), np.uint8)
    return row.tobytes().decode()

"""Lay forests out for the wide schedule, and run it."""

from functools import cached_property
from typing import Any

import numpy as np

from jaxrna.host.forest.forests import Forests
from jaxrna.host.forest.grid import LABELS
from jaxrna.host.forest.sides import Pooled, Walked
from jaxrna.host.ragged import Ints, bucket, capacity, expand
from jaxrna.host.runtime import dispatch, memory, workers
from jaxrna.host.runtime.dispatch import Devices
from jaxrna.host.runtime.executables import Kernel, compiled
from jaxrna.kernels import forest_wide
from jaxrna.kernels.forest import LETTERS
from jaxrna.kernels.forest_wide import TERMS, Pool, Shape
from jaxrna.kernels.native import RADIX, passes_for

_FEWEST_POSITIONS, _FEWEST_CELLS, _LEAST_DEGREE, _FEWEST_SLOTS = 256, 2048, 32, 8
_FEWEST_PASSES = 3
_STEPS_FOR_A_SIZE = 8  # in the widest loop; with fewer, narrow loops would leave most rows empty
_MOST_ENTRIES = 1 << 30  # in a table, for indices of 32 bits
_SLACK = 1.5  # the most that a `bucket` adds
_STEP_ROWS = 4 * RADIX + 2 * TERMS  # the bytes that a step holds for each entry that it fills


def degree_class(widest: int) -> int:
    """The class of a forest whose widest loop has this degree.

    Forests of one class share their pools, and the kernel's shape.
    """
    return bucket(widest, _LEAST_DEGREE)


def _rows(degree: int) -> int:
    return capacity(degree // _STEPS_FOR_A_SIZE, 1, 2)


def _bytes(degree: int, slots: int, states: int, positions: Any, cells: Any, itemsize: int) -> Any:
    tables, step = (states + 1) * (degree + 2) ** 2 // 2, states * _STEP_ROWS
    by_position = itemsize * (tables + LETTERS + LABELS + slots) + step * _rows(degree)
    return by_position * positions + (itemsize * (states * (degree + 2) + slots) + step) * cells


def shares(forests: Forests, degree: int, states: int, itemsize: int, devices: Devices) -> Any:
    """Each forest's share of a call, against a walked forest of this class."""
    d, roots = forests.degree, forests.root[:-1]
    positions, cells = (np.add.reduceat(x, roots) for x in (d + 1, (d + 1) * (d + 2) // 2))
    needed = _bytes(degree, _FEWEST_SLOTS, states, positions, cells, itemsize)
    entries = states * np.maximum((degree + 2) ** 2 * positions / 2, (degree + 1) * cells)
    return _SLACK * np.maximum(needed / memory.on_devices(devices), entries / _MOST_ENTRIES)


class Spread(Pooled):
    """Pooled forests, laid out for the wide schedule."""

    @cached_property
    def passes(self) -> int:
        largest = max(self.widths[0], self.forests.size.max())
        return max(_FEWEST_PASSES, passes_for(int(largest)))

    @cached_property
    def pool(self) -> Pool:
        stride, place = (
            bucket(len(self.entry), _FEWEST_POSITIONS),
            self.forests.places[1][self.entry],
        )
        end, later = expand(place + 1)
        lengths = place[end] - later
        cells, (heads, sizes) = bucket(len(end), _FEWEST_CELLS), self.loops
        below, below_head = self.links(stride)
        loop_room = capacity(len(heads), stride // 4, 2)
        return Pool(
            values=workers.staged(self.values(stride), None, self.dtype),
            empty_cells=workers.staged(np.cumsum(place + 1) - 1, stride),
            below=workers.staged(below),
            below_head=workers.staged(below_head),
            heads=workers.staged(heads, loop_room),
            sizes=workers.staged(sizes, loop_room),
            cell_positions=workers.staged(end - lengths, cells),
            cell_lengths=workers.staged(lengths, cells),
        )


def shape_for(walked: Walked, pooled: Spread) -> Shape:
    """The kernel's static sizes for this call."""
    degree = degree_class(int(walked.forests.degree.max()))
    slots = capacity(int(walked.slot.max()) + 1, _FEWEST_SLOTS, 2)
    return Shape(degree, slots, _rows(degree), pooled.passes, pooled.grid.states)


def kernel(shape: Shape) -> Kernel:
    """The wide kernel of this shape."""
    return compiled(forest_wide.fill, False, shape=shape)


def needed_bytes(shape: Shape, pool: Pool) -> int:
    """The device memory of one call."""
    sizes = len(pool.below), len(pool.cell_lengths), pool.values.dtype.itemsize
    return _bytes(shape.degree, shape.slots, shape.states, *sizes)


def best_units(walked: Walked, pooled: Spread, scope: str, devices: Devices) -> Ints:
    """The optimum against each pooled forest."""
    shape, forests, grid = shape_for(walked, pooled), pooled.forests, pooled.grid
    memory.require(needed_bytes(shape, pooled.pool), "this forest alignment")
    if (
        shape.states
        * (shape.degree + 2)
        * max((shape.degree + 2) * len(pooled.pool.below) // 2, len(pooled.pool.cell_lengths))
        >= 2 * _MOST_ENTRIES
    ):
        memory.refuse(needed_bytes(shape, pooled.pool), "this forest alignment")
    optima = dispatch.run_on(
        devices, lambda: dispatch.fetched(kernel(shape)(walked.walk, pooled.pool))
    )
    roots, deleted = forests.root[:-1], grid.deletions(walked.forests)
    if scope == "global":
        return optima.whole[pooled.head[roots]] + deleted + grid.deletions(forests)
    by_position = optima.local if scope == "local" else optima.within + deleted
    return np.maximum.reduceat(by_position[pooled.position].astype(np.int64), forests.first[roots])

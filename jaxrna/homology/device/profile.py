"""Forward and Backward on a device: windows of one size side by side, the longest models first."""

from collections.abc import Callable, Iterator

import numpy as np

from jaxrna.homology import windows
from jaxrna.homology.device.calls import most_within, size_for
from jaxrna.homology.device.strands import DeviceStrands
from jaxrna.homology.library import Library
from jaxrna.homology.windows import WindowRows
from jaxrna.host.ragged import Floats, Ints, bounds, spans
from jaxrna.host.runtime import dispatch
from jaxrna.host.runtime.workers import staged
from jaxrna.kernels import hmm_wide, strands_wide
from jaxrna.kernels.hmm_wide import ROWS, Lanes
from jaxrna.kernels.strands_wide import Target

_SMALL_STEPS = 1 << 12, 1 << 15
_STEP_CELLS = 1 << 22  # more would not make a step cheaper for its cells
# For each of a window's places, each cell of its row, and each of its tables.
_PLACE_BYTES, _ROW_BYTES, _TABLE_BYTES = 32, 48, 25


def _calls(
    some: WindowRows,
    strands: DeviceStrands,
    library: Library,
    target: Target,
    long: bool,
    lane_bytes: Callable[[int, int], int],
) -> Iterator[tuple[Ints, Lanes, int, int]]:
    """For each call: which windows, their lanes, their width, and the bytes that it needs."""
    device, lengths = strands.device, library.lengths[some["model"]]
    order = np.argsort(-lengths.astype(np.int16), kind="stable")
    numbers = windows.size_numbers(lengths[order])
    for number, size in enumerate(windows.SIZES):
        left, width = order[numbers == number], size.wide if long else size.width
        while len(left):
            rows = next(rows for rows in ROWS if rows >= lengths[left[0]])
            reading, each = _PLACE_BYTES * (rows + width), lane_bytes(rows, width)
            most = min(device.room // (reading + each), _STEP_CELLS // width)
            count = min(most_within(most), size_for(len(left), width, *_SMALL_STEPS))
            own, left = left[:count], left[count:]
            chosen = some[own]
            laid = windows.for_kernel(chosen, strands, chosen["diagonal"] - width // 2, count)
            args = strands_wide.side_by_side, count * reading, target, laid
            bases = device.call(*args, places=rows + width)
            yield own, Lanes(device.of(library, "profiles"), laid.model, bases), width, count * each


def passing(
    some: WindowRows, strands: DeviceStrands, library: Library, least: Floats
) -> Iterator[WindowRows]:
    """The windows that have their `least` bits by Forward, as `forward.scored` leaves them."""
    device = strands.device
    calls = _calls(some, strands, library, strands.target, False, lambda _, x: _ROW_BYTES * x)
    for own, lanes, width, needed in calls:
        lowest = np.full(len(lanes.model), np.nan, np.float32)
        lowest[: len(own)] = least[own]
        found = device.call(hmm_wide.forward, needed, lanes, lowest, width=width)
        lane, bits, ends = device.survivors(*found)
        kept = some[own[lane]]
        kept["bits"], kept["diagonal"] = bits, kept["diagonal"] + ends - width // 2
        yield kept


def bands(
    some: WindowRows,
    strands: DeviceStrands,
    library: Library,
    target: Target,
    long: bool,
    band: int,
) -> Ints:
    """The two results of `hmm.bands`."""

    def lane_bytes(rows: int, width: int) -> int:
        return width * (_TABLE_BYTES * rows + 2 * _ROW_BYTES)

    edges = bounds(lengths := library.lengths[some["model"]])
    found = np.empty((2, edges[-1]), np.int16)
    for own, lanes, width, needed in _calls(some, strands, library, target, long, lane_bytes):
        tables = strands.device.call(
            hmm_wide.bands, needed, lanes, width=width, long=long, band=band
        )
        columns = spans(edges[own], lengths[own])
        is_column = np.arange(tables[0].shape[1]) < staged(lengths[own], len(lanes.model))[:, None]
        for whole, table in zip(found, dispatch.fetched(tables), strict=True):
            whole[columns] = table[is_column]
    return found

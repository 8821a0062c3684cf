"""Inside on a device: the windows of all models end to end, as many as its memory holds."""

from typing import Any

import numpy as np

from jaxrna.homology import windows
from jaxrna.homology.device.calls import most_within, size_for
from jaxrna.homology.device.strands import DeviceStrands
from jaxrna.homology.library import Library
from jaxrna.homology.windows import NO_MATCH, Bands, Parsed, WindowRows
from jaxrna.host.ragged import Floats, Ints, bounds, capacity, cut, padded
from jaxrna.host.runtime import dispatch
from jaxrna.host.runtime.workers import staged
from jaxrna.kernels import inside_wide, strands_wide
from jaxrna.kernels.inside_wide import Batch
from jaxrna.kernels.strands_wide import Target

# One size sets all of a call's: for each column, there is room for a node and for so many more.
_SLOTS, _PLACES, _WINDOWS = 4, 2, 1 / 32
_SMALL_CALLS, _MOST_CELLS = (1 << 22, 1 << 25), 1 << 30  # of a table for each column; of all tables
_SMALL_STEPS, _STEP_CELLS, _LANE_COLUMNS = (1 << 14, 1 << 17), 1 << 22, 16
_LANE_TABLES, _COLUMN_BYTES, _PLACE_BYTES = 40, 200, 64


def _parsed(
    some: WindowRows,
    bands: Bands,
    places: Ints,
    needed: Floats,
    room: int,
    given: tuple[DeviceStrands, Library, Target, bool],
) -> tuple[Floats, Ints]:
    """One call. `places` has each window's first, and their number."""
    (strands, library, target, is_final), model, band = given, some["model"], bands.width
    device, count, (origins, sizes) = strands.device, int(_WINDOWS * room), places
    lengths, nodes = library.lengths[model], library.node_counts[model]
    offsets = [bounds(x) for x in (nodes, lengths, library.slot_counts[model], sizes)]
    shifts = offsets[-1][:-1] - origins  # from a strand's places to the call's
    laid = windows.for_kernel(some, strands, origins, count)
    fields: list[Any] = [
        device.of(library, "final_models" if is_final else "covariance_models"),
        device.of(library, "depths"),
        laid.model,
        *(staged((x[: len(some)] + shifts).clip(-1, 1 << 30), count) for x in laid[-2:]),
        staged(needed, count, np.float32),
        *(padded(x.astype(np.int32), count, x[-1]) for x in offsets),
        staged(bands.starts + (shifts := shifts.repeat(lengths)), room),
        staged(bands.jumps, room, np.int8),
    ]
    batch = Batch(*fields)
    args: Any = _PLACE_BYTES * _PLACES * room, target, laid, batch.places
    bases = device.call(strands_wide.end_to_end, *args, places=_PLACES * room)
    # Few lanes are idle, and few depths take several steps.
    lanes = 2 * int(nodes.sum()) // int(library.depth_counts[model].max())
    lanes = min(
        size_for(lanes, band**2, *_SMALL_STEPS), room // _LANE_COLUMNS, _STEP_CELLS // band**2
    )
    tables = (_SLOTS + is_final) * room + _LANE_TABLES * lanes
    sizes = {"band": band, "lanes": lanes, "slots": _SLOTS * room, "at_best_ends": is_final}
    args = 4 * band**2 * tables + _COLUMN_BYTES * room, batch, *bases
    bits, found = dispatch.fetched(device.call(inside_wide.inside, *args, **sizes))
    found = found[: len(shifts)]
    return bits[: len(some)], np.where(found < 0, NO_MATCH, found - shifts)


def in_bands(
    some: WindowRows,
    bands: Bands,
    strands: DeviceStrands,
    library: Library,
    target: Target,
    needed: Floats,
    is_final: bool,
) -> Parsed:
    """Inside's bits and parse of each window, as `stages.inside.in_bands` gives them."""
    model, band = some["model"], bands.width
    edges = bounds(lengths := library.lengths[model])
    origins = np.minimum.reduceat(bands.starts, edges[:-1]) - 1  # no band starts at 0
    places = np.stack([origins, np.maximum.reduceat(bands.starts, edges[:-1]) + band - origins])
    shares = lengths, library.node_counts[model], library.slot_counts[model] / _SLOTS
    efforts = np.ceil(np.max([*shares, places[1] / _PLACES], axis=0)).clip(1 / _WINDOWS).astype(int)
    column_bytes = (
        4 * band**2 * (_SLOTS + is_final + _LANE_TABLES / _LANE_COLUMNS) + 2 * _COLUMN_BYTES
    )
    most = min(int(strands.device.room / column_bytes), _MOST_CELLS // (_SLOTS * band**2))
    spare, found = int(1 / _WINDOWS), []  # for the offsets past the last window
    for part in cut(efforts, (most := most_within(most)) - spare):
        least = int(efforts[part].sum()) + spare
        room = min(size_for(least, band**2, *_SMALL_CALLS), capacity(least, most, 2))
        own = Bands(band, *(x[edges[part.start] : edges[part.stop]] for x in bands[1:]))
        given = strands, library, target, is_final
        found.append(_parsed(some[part], own, places[:, part], needed[part], room, given))
    return Parsed(some, *map(np.concatenate, zip(*found, strict=True)))

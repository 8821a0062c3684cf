"""Match probabilities of pairs of RNAs: one pair at a time, or many in each wide step."""

import json
from collections.abc import Iterator, Sequence
from functools import cache, partial
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from jaxrna.host.matches.sites import Sites, certain, lay_side
from jaxrna.host.ragged import Ints, bucket, capacity
from jaxrna.host.runtime import dispatch, memory, workers
from jaxrna.host.runtime.dispatch import Devices
from jaxrna.host.runtime.executables import compiled
from jaxrna.kernels import matches
from jaxrna.kernels.matches import Weights

_FEWEST_PLACES, _FEWEST_WIDE = 64, 128
_CELL_BYTES, _SQUARE_BYTES = 72, 10  # for two bases: one of each RNA, or both of one
_CONTEXT_BYTES = 16  # more for each cell, under the detailed model
_FEWEST_PAIRS = 4

Shape = tuple[int, int]


class MatchModel(NamedTuple):
    """Which model of match probabilities to use, and whether the RNAs' ends are free."""

    detailed: bool = False
    free_ends: bool = False  # only the detailed one heeds this


SMALLER = MatchModel()


@cache
def shipped(detailed: bool) -> Weights:
    """The trained weights of the detailed model, or of the smaller one."""
    name = "matches-detailed.json" if detailed else "matches.json"
    tables = json.loads((files("jaxrna.costs") / "learned" / name).read_text("ascii"))
    arrays = (np.array(tables[field], np.float32) for field in Weights._fields)
    return Weights._make(array / matches.WEIGHT_GRID for array in arrays)


def _places(n: int, m: int, devices: Devices) -> Shape:
    """For n up to m. Most shapes are square, so that few are compiled."""
    first, second = (
        capacity(k + 1, _FEWEST_WIDE, 2) if devices else bucket(k + 1, _FEWEST_PLACES)
        for k in (n, m)
    )
    return second if 4 * first >= second else first, second


def _bytes(model: MatchModel, n: int, m: int) -> int:
    return (_CELL_BYTES + _CONTEXT_BYTES * model.detailed) * n * m + _SQUARE_BYTES * (n * n + m * m)


def needed_bytes(model: MatchModel, n: int, m: int) -> int:
    """The memory for one pair of RNAs of these lengths."""
    return _bytes(model, *_places(min(n, m), max(n, m), ()))


def _call(
    model: MatchModel, pairs: Sequence[Sequence[Sites]], shape: Shape, devices: Devices
) -> list[Ints]:
    count = bucket(len(pairs), _FEWEST_PAIRS) if len(pairs) > 1 else 1
    lengths = " with ".join(f"{rna.length:,}" for rna in pairs[0])
    memory.require(count * _bytes(model, *shape), f"aligning {lengths} nt")
    sides = [
        lay_side([pair[k] for pair in pairs], count, shape[k], model.free_ends) for k in (0, 1)
    ]
    kernel = compiled(matches.percents, not devices)
    fetched = dispatch.fetched if devices else np.asarray
    found = dispatch.run_on(devices, lambda: fetched(kernel(shipped(model.detailed), *sides)))
    return [x[: a.length, : b.length].copy() for x, (a, b) in zip(found, pairs, strict=False)]


def _calls(
    model: MatchModel, pairs: dict[int, list[Sites]], devices: Devices
) -> Iterator[tuple[list[int], Shape]]:
    by_shape: dict[Shape, list[int]] = {}
    for k, (a, b) in pairs.items():
        by_shape.setdefault(_places(a.length, b.length, devices), []).append(k)
    for shape, alike in by_shape.items():
        # A `bucket` of this many pairs fits too.
        most = 2 * memory.on_devices(devices) // (3 * _bytes(model, *shape)) if devices else 1
        count = -(-len(alike) // most) if most >= _FEWEST_PAIRS else len(alike)
        yield from ((some.tolist(), shape) for some in np.array_split(alike, count))


def percents(
    pairs: Sequence[tuple[Sites, Sites]], devices: Devices = (), model: MatchModel = SMALLER
) -> list[Ints]:
    """For each pair, how likely each base of the first is to be aligned with each of the second.

    An RNA's alignment with itself is certain.
    """
    found = {k: certain(a.length) for k, (a, b) in enumerate(pairs) if a.equals(b)}
    left = {k: sorted(x, key=lambda rna: rna.length) for k, x in enumerate(pairs) if k not in found}
    calls = list(_calls(model, left, devices))
    tasks = (
        partial(_call, model, [left[k] for k in some], shape, devices) for some, shape in calls
    )
    results = workers.run(tasks, dispatch.tasks_at_a_time(devices))
    for (some, _), tables in zip(calls, results, strict=True):
        found |= dict(zip(some, tables, strict=True))
    return [found[k].T if a.length > b.length else found[k] for k, (a, b) in enumerate(pairs)]

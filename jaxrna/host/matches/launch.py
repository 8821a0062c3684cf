"""Match probabilities of pairs of RNAs: one pair at a time, or many in each wide step."""

import json
from collections.abc import Iterator, Sequence
from functools import cache, partial
from importlib.resources import files

import numpy as np

from jaxrna.host import devices, memory, workers
from jaxrna.host.devices import Cards
from jaxrna.host.executables import compiled
from jaxrna.host.matches.sites import Sites, certain, lay_side
from jaxrna.host.ragged import Ints, bucket, capacity
from jaxrna.kernels import matches
from jaxrna.kernels.matches import Weights

_FEWEST_PLACES, _FEWEST_WIDE = 64, 128
_CELL_BYTES, _SQUARE_BYTES = 72, 10  # for two bases: one of each RNA, or both of one
_FEWEST_PAIRS = 4

Shape = tuple[int, int]


@cache
def shipped() -> Weights:
    tables = json.loads((files("jaxrna.costs") / "learned" / "matches.json").read_text("ascii"))
    return Weights._make(np.array(tables[name], np.float32) / 256 for name in Weights._fields)


def _places(n: int, m: int, cards: Cards) -> Shape:
    """For n up to m. Most shapes are square, so that few are compiled."""
    first, second = (
        capacity(k + 1, _FEWEST_WIDE, 2) if cards else bucket(k + 1, _FEWEST_PLACES) for k in (n, m)
    )
    return second if 4 * first >= second else first, second


def _bytes(n: int, m: int) -> int:
    return _CELL_BYTES * n * m + _SQUARE_BYTES * (n * n + m * m)


def needed_bytes(n: int, m: int) -> int:
    return _bytes(*_places(min(n, m), max(n, m), ()))


def _call(pairs: Sequence[Sequence[Sites]], shape: Shape, cards: Cards) -> list[Ints]:
    count = bucket(len(pairs), _FEWEST_PAIRS) if len(pairs) > 1 else 1
    lengths = " with ".join(f"{rna.length:,}" for rna in pairs[0])
    memory.require(count * _bytes(*shape), f"aligning {lengths} nt")
    sides = [lay_side([pair[k] for pair in pairs], count, shape[k]) for k in (0, 1)]
    kernel = compiled(matches.percents, not cards)
    fetched = devices.fetched if cards else np.asarray
    found = devices.run_on(cards, lambda: fetched(kernel(shipped(), *sides)))
    return [x[: a.length, : b.length].copy() for x, (a, b) in zip(found, pairs, strict=False)]


def _calls(pairs: dict[int, list[Sites]], cards: Cards) -> Iterator[tuple[list[int], Shape]]:
    by_shape: dict[Shape, list[int]] = {}
    for k, (a, b) in pairs.items():
        by_shape.setdefault(_places(a.length, b.length, cards), []).append(k)
    for shape, alike in by_shape.items():
        # A `bucket` of this many pairs fits too.
        most = 2 * memory.on_cards(cards) // (3 * _bytes(*shape)) if cards else 1
        count = -(-len(alike) // most) if most >= _FEWEST_PAIRS else len(alike)
        yield from ((some.tolist(), shape) for some in np.array_split(alike, count))


def percents(pairs: Sequence[tuple[Sites, Sites]], cards: Cards = ()) -> list[Ints]:
    """For each pair, how likely each base of the first is to be aligned with each of the second.

    An RNA's alignment with itself is certain.
    """
    found = {k: certain(a.length) for k, (a, b) in enumerate(pairs) if a.equals(b)}
    left = {k: sorted(x, key=lambda rna: rna.length) for k, x in enumerate(pairs) if k not in found}
    calls = list(_calls(left, cards))
    tasks = (partial(_call, [left[k] for k in some], shape, cards) for some, shape in calls)
    results = workers.run(tasks, devices.tasks_at_a_time(cards))
    for (some, _), tables in zip(calls, results, strict=True):
        found |= dict(zip(some, tables, strict=True))
    return [found[k].T if a.length > b.length else found[k] for k, (a, b) in enumerate(pairs)]

"""Calls of the Affine-DO kernel: pairs of graphs in batches, under either schedule.

A graph is a `bytes` of columns, with the bits that `kernels.affine_do` describes.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache, partial
from itertools import accumulate, chain, groupby
from typing import Any, NamedTuple

import numpy as np

from jaxrna.errors import LimitError
from jaxrna.host.phylogeny.graphs import Scores, columns, gappy_columns
from jaxrna.host.ragged import Ints, bucket, capacity, cut
from jaxrna.host.runtime import dispatch, memory, workers, workspaces
from jaxrna.host.runtime.dispatch import Devices
from jaxrna.host.runtime.executables import compiled
from jaxrna.kernels import affine_do
from jaxrna.kernels.affine_do import NO_LIMIT, GraphPairs, Prices, Results, Tiling, infinity

Both = tuple[bytes, bytes]
# Of a narrow call. The shortest columns of so many pairs are staged without new pages.
_BATCH, _BLOCK_BYTES, _SHORTEST = 60, 64, 1024
_WORTH_A_WORKER = 20_000  # columns in a narrow call
_FEWEST_PAIRS, _FEW_PAIRS, _SHORTEST_WIDE = 16, 256, 64
_FIRST_BAND = 4  # a wide call first tries this fraction of the lanes, and then all
_WIDE_CELLS = 1 << 20  # in a step
_COLUMN_BYTES = 96  # a pair's arrays and a step's, for each column
_INFINITIES = {np.dtype(dtype): infinity(dtype) for dtype in (np.int16, np.int32)}


class Aligned(NamedTuple):
    """One pair's cost, and the graph or sequence that its path spells."""

    cost: int
    spelt: bytes


def _longest(pair: Both) -> int:
    return max(len(pair[0]), len(pair[1]))


def _dtype(longest: int, scores: Scores) -> np.dtype:
    step = scores.dearest_step
    for dtype, never in _INFINITIES.items():
        if 2 * longest * scores.extension + 4 * step < never and step < never // 8:
            return dtype
    raise LimitError(f"these costs on {longest:,} nt could overflow 32-bit sums")


def _pair_bytes(tiling: Tiling, trace: bool) -> int:
    return tiling.cells * trace + _COLUMN_BYTES * tiling.width


def _narrow_tiling(longest: int, dtype: np.dtype) -> Tiling:
    room, block = capacity(longest, _SHORTEST, 2), _BLOCK_BYTES // dtype.itemsize
    return Tiling(room, _BATCH, 1, block, room + block)


def _wide_tiling(longest: int, count: int, devices: Devices, is_whole: bool) -> Tiling:
    """For `count` pairs, or as many as one call takes."""
    room = bucket(longest, _SHORTEST_WIDE)
    lanes = room + 2 if is_whole else room // _FIRST_BAND
    fit = memory.on_devices(devices) // (2 * _pair_bytes(Tiling(room, 1, 1, lanes, lanes), True))
    most = max(2, min(_WIDE_CELLS // lanes, fit))
    # Small calls have few shapes between them.
    together = (
        bucket(min(count, most), min(_FEWEST_PAIRS, most))
        if count > _FEW_PAIRS
        else min(capacity(count, _FEWEST_PAIRS), most)
    )
    return Tiling(room, together, together, lanes, lanes)


def _laid_out(graphs: list[bytes], lengths: list[int], limits: Ints, tiling: Tiling) -> GraphPairs:
    starts = [*accumulate(lengths, initial=tiling.width)]
    room = 2 * (tiling.batch * tiling.longest + tiling.width)
    joined = workers.staged(columns(b"".join([bytes(tiling.width), *graphs])), room, np.int8)
    places = np.zeros((3, 2 * tiling.batch), np.int32)
    places[0] = starts[0]
    places[:, : len(graphs)] = starts[:-1], lengths, [*map(gappy_columns, graphs)]
    most = np.zeros(tiling.batch, np.int32)
    most[: len(limits)] = np.minimum(limits, NO_LIMIT)
    return GraphPairs._make([joined, *places.reshape(3, -1, 2), most, np.int32(len(limits))])


def _prices(scores: Scores, dtype: np.dtype) -> Prices:
    costs = scores.opening, scores.extension, scores.matrix
    return Prices._make(np.asarray(cost, dtype) for cost in costs)


@lru_cache(8)
def _prices_on_host(scores: Scores, dtype: np.dtype) -> Prices:
    """As JAX's arrays, which a call need not copy."""
    return dispatch.sent(_prices(scores, dtype), dispatch.host())


class Call:
    """The kernel and its arguments for some pairs."""

    def __init__(
        self,
        pairs: Sequence[Both],
        limits: Ints,
        scores: Scores,
        spelling: Ints | None,
        devices: Devices = (),
        is_whole: bool = False,
    ) -> None:
        graphs = [*chain(*pairs)]
        lengths, self.count, self.devices = [*map(len, graphs)], len(pairs), devices
        longest, self.spelling = max(lengths), spelling
        dtype = _dtype(longest, scores)
        self.tiling = tiling = (
            _wide_tiling(longest, len(pairs), devices, is_whole)
            if devices
            else _narrow_tiling(longest, dtype)
        )
        self.bytes = tiling.together * _pair_bytes(tiling, spelling is not None)
        self.pairs = _laid_out(graphs, lengths, limits, tiling)
        self.prices = (_prices if devices else _prices_on_host)(scores, dtype)
        static = {"tiling": tiling, "uniform": scores.uniform, "affine": scores.opening > 0}
        self.kernel = compiled(affine_do.align, not devices, True, **static)

    def _allocate(self, cells: int) -> Any:
        job = f"aligning sequences of {self.tiling.longest:,} nt"
        memory.require(self.bytes, job)
        if cells >= 1 << 31:
            memory.refuse(cells, job)
        return workers.zeros((self.tiling.together, cells), np.int8), None

    def _results(self) -> Results:
        cells = 1 if self.spelling is None else self.tiling.cells
        allocate = partial(self._allocate, cells)

        def use(kept: Any) -> Any:
            return self.kernel(kept[0], self.pairs, self.prices, self.spelling)

        if self.devices:
            return dispatch.fetched(use(allocate())[1])
        _, found = workspaces.using(("affine-do", cells), self.bytes, allocate, use)
        return Results._make(map(np.asarray, found))

    def run(self) -> list[Aligned | None]:
        """None where the band was too narrow."""
        found = dispatch.run_on(self.devices, self._results)
        costs, wanted, spelt, steps = (array[: self.count] for array in found)
        if self.spelling is None:
            both = zip(costs.tolist(), (wanted <= self.tiling.lanes).tolist(), strict=True)
            return [Aligned(cost, b"") if is_proved else None for cost, is_proved in both]
        rows = zip(
            costs.tolist(), wanted.tolist(), spelt, (spelt.shape[1] - steps).tolist(), strict=True
        )
        return [
            Aligned(cost, row[start:].tobytes().replace(b"\0", b""))
            if lanes <= self.tiling.lanes
            else None
            for cost, lanes, row, start in rows
        ]


def _batches(pairs: Sequence[Both], devices: Devices, is_whole: bool) -> Iterator[list[int]]:
    """Pairs' numbers. Those of a wide call need the same room."""
    lengths = [*map(_longest, pairs)]
    order = sorted(range(len(pairs)), key=lengths.__getitem__)
    for _, group in groupby(order, lambda k: devices and bucket(lengths[k], _SHORTEST_WIDE)):
        alike = list(group)
        longest = lengths[alike[-1]]
        if devices:
            share = -(-len(alike) // len(devices))
            size = min(share, _wide_tiling(longest, share, devices, is_whole).batch)
        else:
            size = min(
                _BATCH, max(-(-len(alike) // workers.idle()), _WORTH_A_WORKER // (2 * longest + 1))
            )
        if len(alike) <= size:
            yield alike
        else:
            yield from (alike[part] for part in cut(np.ones(len(alike)), size))


def aligned(
    pairs: Sequence[Both],
    scores: Scores,
    spelling: Ints | None,
    devices: Devices,
    limits: Ints | None = None,
) -> list[Aligned]:
    """Each pair's cost, which is exact up to its limit, and what its path spells."""
    most = np.full(len(pairs), NO_LIMIT) if limits is None else limits
    if not devices and len(pairs) <= _BATCH and sum(map(len, chain(*pairs))) <= _WORTH_A_WORKER:
        # A tree has many levels of a few pairs, which are sooner aligned than shared out.
        return [*filter(None, Call(pairs, most, scores, spelling).run())] if pairs else []
    found: dict[int, Aligned] = {}
    left: Sequence[int] = range(len(pairs))

    def run(batch: list[int], is_whole: bool) -> list[Aligned | None]:
        return Call(
            [pairs[k] for k in batch], most[batch], scores, spelling, devices, is_whole
        ).run()

    for is_whole in (False, True):
        batches = [
            [left[k] for k in some]
            for some in _batches([pairs[k] for k in left], devices, is_whole)
        ]
        tasks = [partial(run, batch, is_whole) for batch in batches]
        results = chain(*workers.run(tasks, dispatch.tasks_at_a_time(devices)))
        found |= {k: one for k, one in zip(chain(*batches), results, strict=True) if one}
        if not (left := [k for k in left if k not in found]):
            break
    return [found[k] for k in range(len(pairs))]

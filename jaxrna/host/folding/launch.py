"""Lay sequences out for the narrow schedule of folding, and run it."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxrna.host.folding.attempts import Attempt, BasePairs, RangeCheck, by_owner, range_checks
from jaxrna.host.folding.energies import energies, special_hairpins
from jaxrna.host.ragged import Floats, Ints, bounds, capacity, cut, expand
from jaxrna.host.runtime import dispatch, memory, workers, workspaces
from jaxrna.host.runtime.executables import Kernel, compiled
from jaxrna.kernels import mccaskill_narrow
from jaxrna.kernels.mccaskill_layout import (
    END,
    GROUP,
    LARGEST_LOOP,
    RING_ROWS,
    SPECIAL_SPANS,
    Tables,
)
from jaxrna.kernels.mccaskill_narrow import BLOCK, WEAVE, Outcome, Tiles, Workspace

_WOVEN_CELLS = 400_000  # in the square of a tile; more would spill from the second-level cache
_ALIKE = 0.85  # the shortest in a tile, as a share of the longest
_SIDE = 1200  # the tables grow by this much a side: the first holds 1,000 nt
_TILES, _PLACES = 64, 1 << 15  # in a call


class Shape(NamedTuple):
    """The sizes of a call's buffers.

    It depends on a sequence alone, and so does the code that folds it.
    """

    width: int  # the largest stride
    cells: int  # in a table

    @property
    def places(self) -> int:
        return max(self.width + WEAVE, _PLACES)

    @property
    def bytes(self) -> int:
        return 4 * (len(Tables._fields) * self.cells + RING_ROWS * self.width)


class Plan(NamedTuple):
    """The tiles of one call: arrays by tile, and then the sequences in the tiles' order."""

    woven: Ints
    lengths: Ints
    counts: Ints
    numbers: Ints


def _stride(length: Any, woven: Any = 1) -> Any:
    """The zeros after a row take a block's overshoot, and serve as those before the next row."""
    margin = np.maximum(BLOCK + (GROUP + 1) * woven, (LARGEST_LOOP + 1) * woven)
    return -(-(length * woven + margin) // WEAVE) * WEAVE


def shape_for(length: int, span: int) -> Shape:
    """The buffers for a sequence of this length, whose pairs span no more than `span`."""
    stride = int(_stride(length))
    side = _SIDE * math.ceil(math.sqrt(stride * (min(length, span) + 2 * GROUP + 1)) / _SIDE)
    return Shape(capacity(stride, 2 * side), side * side)


def kernel() -> Kernel:
    """The narrow kernel of folding."""
    return compiled(mccaskill_narrow.fold, True, True)


def workspace(shape: Shape) -> Workspace:
    """New buffers of this shape."""
    sizes = [shape.cells] * (len(Tables._fields) - 1) + [RING_ROWS * shape.width, shape.cells]
    *tables, found = (workers.zeros((size,), np.float32) for size in sizes)
    kinds = (WEAVE, np.float32), *[(BLOCK, np.int32)] * 2
    outcome = (workers.zeros((_TILES, size), kind) for size, kind in kinds)
    return Workspace(Tables(*tables), found, Outcome(*outcome))


def _woven(lengths: Ints, log_scales: Floats, span: int, width: int) -> Iterator[tuple[int, slice]]:
    """Tiles, for sequences that come by scale and then the longest first."""
    start, stops = 0, np.searchsorted(log_scales, log_scales, "right")
    while start < len(lengths):
        length = int(lengths[start])
        fit = min(
            WEAVE, _WOVEN_CELLS // (length * min(length, span)), width // (length + 3 * WEAVE)
        )
        alike = np.count_nonzero(lengths[start : stops[start]][:WEAVE] > _ALIKE * length - 5)
        # A power of two, of which a sixth may stay empty.
        woven = 1 << max(0, min(fit, int(alike) * 6 // 5).bit_length() - 1)
        yield woven, slice(start, start := start + min(woven, int(alike)))


def _plans(shape: Shape, lengths: Ints, log_scales: Floats, span: int) -> Iterator[Plan]:
    """One for each call."""
    order = np.lexsort((-lengths, log_scales))
    tiles = _woven(lengths[order], log_scales[order], span, shape.width - BLOCK)
    woven, starts, stops = np.array([(count, some.start, some.stop) for count, some in tiles]).T
    longest = lengths[order[starts]]
    strides = _stride(longest, woven)
    # A call is limited in its output, its letters and its tiles.
    shares = np.maximum(strides / (shape.places - WEAVE), 1 / _TILES) * shape.cells
    sizes = np.maximum(strides * np.minimum(longest, span) + BLOCK, np.ceil(shares))
    for some in cut(sizes, shape.cells):
        numbers = order[starts[some][0] : stops[some][-1]]
        yield Plan(woven[some], longest[some], (stops - starts)[some], numbers)


def lay_tiles(
    shape: Shape, plan: Plan, codes: Sequence[Ints], log_scales: Floats, span: int
) -> Tiles:
    """The kernel's argument for one call."""
    (tile, member), strides = expand(plan.counts), _stride(plan.lengths, plan.woven)
    starts, joined = WEAVE + bounds(strides), np.concatenate([codes[k] for k in plan.numbers])
    owner, base = expand(np.array([len(codes[k]) for k in plan.numbers]))
    places = (starts[tile] + member)[owner] + base * plan.woven[tile][owner]
    letters = workers.staged(np.full(starts[-1], END), shape.places)
    letters[places] = joined
    # Other spans read the first row.
    special = workers.staged(np.zeros((0, shape.places)), len(SPECIAL_SPANS) + 1, np.float32)
    special[1:, places] = special_hairpins(joined)
    outputs = bounds(strides * np.minimum(plan.lengths, span))
    return Tiles(
        letters,
        special.ravel(),
        workers.staged(starts[:-1], _TILES),
        workers.staged(outputs[:-1], _TILES),
        workers.staged(strides, _TILES),
        workers.staged(plan.woven, _TILES),
        workers.staged(plan.lengths, _TILES),
        workers.staged(log_scales[plan.numbers[member == 0]], _TILES, np.float32),
        workers.scalar(span),
        workers.scalar(len(strides)),
    )


def _likely(found: Floats, plan: Plan, tiles: Tiles, threshold: float) -> list[BasePairs]:
    last, firsts = tiles.tile_count - 1, bounds(plan.counts)
    used = tiles.outputs[last] + tiles.strides[last] * min(tiles.lengths[last], tiles.span_limit)
    cell = np.flatnonzero(found[:used] >= np.float32(threshold))
    tile = np.searchsorted(tiles.outputs[: last + 1], cell, "right") - 1
    span, place = np.divmod(cell - tiles.outputs[tile], tiles.strides[tile])
    left, member = np.divmod(place, plan.woven[tile])
    return by_owner(firsts[tile] + member, left, span, found[cell], firsts[-1])


def _range_checks(outcome: Outcome, plan: Plan, lengths: Ints, span: int) -> list[RangeCheck]:
    (tile, member), (log_z, reached, sound) = expand(plan.counts), map(np.asarray, outcome)
    own = np.arange(BLOCK) % plan.woven[tile, None] == member[:, None]
    reached, sound = reached[tile].min(1, where=own, initial=span), (sound[tile] | ~own).min(1)
    return range_checks(
        log_z[tile, member], reached, sound, np.minimum(lengths[plan.numbers], span)
    )


def attempt(
    codes: Sequence[Ints], log_scales: Floats, threshold: float, span: int
) -> Iterator[Attempt]:
    """Fold each sequence at its scale, by the narrow schedule."""
    lengths = np.array([*map(len, codes)])
    by_shape: dict[Shape, list[int]] = {}
    shapes = {length: shape_for(length, span) for length in set(lengths.tolist())}
    for number, length in enumerate(lengths.tolist()):
        by_shape.setdefault(shapes[length], []).append(number)
    for shape, numbers in by_shape.items():
        members = np.array(numbers)
        memory.require(shape.bytes, f"folding {lengths[members].max():,} nt")
        for plan in _plans(shape, lengths[members], log_scales[members], span):
            plan = plan._replace(numbers=members[plan.numbers])
            tiles = lay_tiles(shape, plan, codes, log_scales, span)
            work = _run(shape, tiles)
            pairs = _likely(np.asarray(work.found), plan, tiles, threshold)
            judged = _range_checks(work.outcome, plan, lengths, span)
            yield from zip(plan.numbers.tolist(), pairs, judged, strict=True)


def _run(shape: Shape, tiles: Tiles) -> Workspace:
    return workspaces.using(
        ("folding", shape),
        shape.bytes,
        lambda: workspace(shape),
        lambda work: kernel()(work, energies(dispatch.host()), tiles),
    )

"""Lay sequences out for the folding kernel, run it, and pick out the likely pairs."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from jaxrna.host import memory, workers
from jaxrna.host.executables import compiled
from jaxrna.host.folding.energies import energies, special_hairpins
from jaxrna.host.ragged import Floats, Ints, bounds, capacity, cut, expand
from jaxrna.kernels import mccaskill
from jaxrna.kernels.mccaskill_layout import (
    END,
    GROUP,
    LARGEST_LOOP,
    RING_ROWS,
    SPECIAL_SPANS,
    WEAVE,
    Outcome,
    Tables,
    Tiles,
    Workspace,
)

Pairs = tuple[Ints, Ints, Floats]
"""One RNA's 5' positions, 3' positions and probabilities, in 5' order."""

_BLOCK = 128  # cells in a step on CPU
_WOVEN_CELLS = 400_000  # in the square of a tile; more would spill from the second-level cache
_ALIKE = 0.85  # the shortest in a tile, as a share of the longest
_SIDE = 1200  # a CPU's tables grow by this much a side: the first holds 1,000 nt
_TILES, _PLACES = 64, 1 << 15  # in a call on CPU
_WIDE_CELLS = 1 << 24  # in a table on an accelerator


class Shape(NamedTuple):
    """Of a call's buffers. It depends on a sequence alone, and so does the code that folds it."""

    lanes: int
    block: int
    width: int  # the largest stride
    cells: int  # in a lane of a table
    tiles: int

    @property
    def places(self) -> int:
        return max(self.width + WEAVE, _PLACES * (self.tiles > 1))

    @property
    def bytes(self) -> int:
        return 4 * self.lanes * (len(Tables._fields) * self.cells + RING_ROWS * self.width)


class Plan(NamedTuple):
    """By tile; then by sequence, in the order of the tiles."""

    woven: Ints
    lengths: Ints
    counts: Ints
    numbers: Ints


class Verdict(NamedTuple):
    log_z: float  # as scaled
    sound_spans: int  # the inside pass is in range below this span
    sound: bool


def _stride(length: Any, block: int, woven: Any = 1) -> Any:
    """The zeros after a row take a block's overshoot, and serve as those before the next row."""
    margin = np.maximum(block + (GROUP + 1) * woven, (LARGEST_LOOP + 1) * woven)
    return -(-(length * woven + margin) // WEAVE) * WEAVE


def shape_for(length: int, span: int) -> Shape:
    if workers.on_cpu():
        stride = int(_stride(length, _BLOCK))
        side = _SIDE * math.ceil(math.sqrt(stride * (min(length, span) + 2 * GROUP + 1)) / _SIDE)
        return Shape(1, _BLOCK, capacity(stride, 2 * side), side * side, _TILES)
    block = capacity(length, 2 * _BLOCK, 2)
    width = int(_stride(block, block))
    cells = width * (capacity(min(length, span), 2 * _BLOCK, 2) + 2 * GROUP + 1)
    return Shape(max(1, (_WIDE_CELLS >> memory.pressure()) // cells), block, width, cells, 1)


def kernel(shape: Shape) -> Callable[..., Any]:
    return compiled(mccaskill.fold, workers.on_cpu(), True, block=shape.block)


def workspace(shape: Shape) -> Workspace:
    sizes = [shape.cells] * (len(Tables._fields) - 1) + [RING_ROWS * shape.width, shape.cells]
    *tables, found = (workers.zeros((shape.lanes, size), np.float32) for size in sizes)
    kinds = (WEAVE, np.float32), *[(shape.block, np.int32)] * 2
    outcome = (workers.zeros((shape.tiles, shape.lanes, size), kind) for size, kind in kinds)
    return Workspace(Tables(*tables), found, Outcome(*outcome))


def _woven(lengths: Ints, log_scales: Floats, span: int, width: int) -> Iterator[tuple[int, slice]]:
    """Tiles on CPU, for sequences that come by scale and then the longest first."""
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
    if shape.tiles == 1:
        order = np.argsort(-lengths, kind="stable")
        tiles = [(1, some) for some in cut(np.ones(len(order)), shape.lanes)]
    else:
        order = np.lexsort((-lengths, log_scales))
        tiles = list(_woven(lengths[order], log_scales[order], span, shape.width - _BLOCK))
    woven, starts, stops = np.array([(count, some.start, some.stop) for count, some in tiles]).T
    longest = lengths[order[starts]]
    strides = _stride(longest, shape.block, woven)
    # A call is limited in its output, its letters and its tiles.
    shares = np.maximum(strides / (shape.places - WEAVE), 1 / shape.tiles) * shape.cells
    sizes = np.maximum(strides * np.minimum(longest, span) + shape.block, np.ceil(shares))
    for some in cut(sizes, shape.cells):
        numbers = order[starts[some][0] : stops[some][-1]]
        yield Plan(woven[some], longest[some], (stops - starts)[some], numbers)


def _seats(plan: Plan) -> tuple[Ints, Ints, Ints]:
    """Each sequence's tile, lane and member."""
    tile, place = expand(plan.counts)
    return tile, *np.divmod(place, plan.woven[tile])


def lay_tiles(
    shape: Shape, plan: Plan, codes: Sequence[Ints], log_scales: Floats, span: int
) -> Tiles:
    (tile, lane, member), strides = _seats(plan), _stride(plan.lengths, shape.block, plan.woven)
    starts, joined = WEAVE + bounds(strides), np.concatenate([codes[k] for k in plan.numbers])
    owner, base = expand(np.array([len(codes[k]) for k in plan.numbers]))
    places = (starts[tile] + member)[owner] + base * plan.woven[tile][owner]
    letters = workers.staged(np.zeros((0, shape.places)), shape.lanes)
    letters[:, : starts[-1]], letters[lane[owner], places] = END, joined
    special = np.zeros((0, len(SPECIAL_SPANS) + 1, shape.places))  # other spans read the first row
    special = workers.staged(special, shape.lanes, np.float32)
    special[lane[owner], 1:, places] = special_hairpins(joined).T
    scales: Any = np.ones((shape.tiles, shape.lanes), np.float32)
    scales[tile, lane] = log_scales[plan.numbers]
    outputs = bounds(strides * np.minimum(plan.lengths, span))
    return Tiles(
        letters,
        special.reshape(shape.lanes, -1),
        workers.staged(starts[:-1], shape.tiles),
        workers.staged(outputs[:-1], shape.tiles),
        workers.staged(strides, shape.tiles),
        workers.staged(plan.woven, shape.tiles),
        workers.staged(plan.lengths, shape.tiles),
        scales,
        workers.scalar(span),
        workers.scalar(len(strides)),
    )


def _likely(found: Floats, plan: Plan, tiles: Tiles, threshold: float) -> list[Pairs]:
    last, firsts = tiles.tile_count - 1, bounds(plan.counts)
    used = tiles.outputs[last] + tiles.strides[last] * min(tiles.lengths[last], tiles.span_limit)
    lane, cell = np.divmod(np.flatnonzero(found[:, :used] >= np.float32(threshold)), used)
    tile = np.searchsorted(tiles.outputs[: last + 1], cell, "right") - 1
    span, place = np.divmod(cell - tiles.outputs[tile], tiles.strides[tile])
    left, member = np.divmod(place, plan.woven[tile])
    owner = firsts[tile] + lane + member
    order = np.argsort(owner * plan.lengths.max() + left, kind="stable")
    pairs = left[order], (left + span)[order], np.minimum(found[lane, cell], 1)[order]
    edges = np.searchsorted(owner[order], np.arange(firsts[-1] + 1)).tolist()
    return [(pairs[0][a:b], pairs[1][a:b], pairs[2][a:b]) for a, b in pairwise(edges)]


def _verdicts(outcome: Outcome, plan: Plan, span: int) -> Iterator[Verdict]:
    (tile, lane, member), (log_z, reached, sound) = _seats(plan), map(np.asarray, outcome)
    own = np.arange(sound.shape[2]) % plan.woven[tile, None] == member[:, None]
    spans, log_z = np.minimum(plan.lengths, span)[tile], log_z[tile, lane, member]
    reached = reached[tile, lane].min(axis=1, where=own, initial=span)
    sound = sound[tile, lane].all(axis=1, where=own) & (reached >= spans) & np.isfinite(log_z)
    return map(Verdict, log_z.tolist(), reached.tolist(), sound.tolist())


def attempt(
    codes: Sequence[Ints], log_scales: Floats, threshold: float, span: int
) -> Iterator[tuple[int, Pairs, Verdict]]:
    """Each sequence's number, its pairs, and whether they can be trusted."""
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
            verdicts = _verdicts(work.outcome, plan, span)
            yield from zip(plan.numbers.tolist(), pairs, verdicts, strict=True)


def _run(shape: Shape, tiles: Tiles) -> Workspace:
    return workers.with_workspace(
        ("folding", shape),
        lambda: workspace(shape),
        lambda work: kernel(shape)(work, energies(workers.device()), tiles),
    )

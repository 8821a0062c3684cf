"""Lay sequences out for the wide schedule of folding, and run it."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxrna.host.folding.attempts import Attempt, by_owner, range_checks
from jaxrna.host.folding.energies import energies, special_hairpins
from jaxrna.host.ragged import Floats, Ints, bounds, bucket, capacity, cut, expand, padded, spans
from jaxrna.host.runtime import dispatch, memory, workers
from jaxrna.host.runtime.dispatch import Devices
from jaxrna.host.runtime.executables import compiled
from jaxrna.kernels import mccaskill_wide
from jaxrna.kernels.mccaskill_layout import (
    END,
    GROUP,
    LARGEST_LOOP,
    RING_ROWS,
    SHORTEST_SPAN,
    Tables,
)
from jaxrna.kernels.mccaskill_wide import Phase, Sequences

_MARGIN = LARGEST_LOOP + 2  # places before the first sequence, for the loops around its pairs
_SHORT_SPANS = 128  # these have many cells and few terms, and a phase of their own
_SMALLEST = 1024  # of a block, and of a row
_LOOP_GROUPS = 64  # about: each holds a float for every cell of a step
_SLACK = 1.5  # the most that a `bucket` adds


class Call(NamedTuple):
    """The arguments and the shape of one call of the wide kernel."""

    given: Sequences
    cells: int
    phases: tuple[Phase, ...]

    @property
    def bytes(self) -> int:
        sums = self.phases[0].block * (_LOOP_GROUPS + 2 * self.phases[-1].terms // GROUP)
        rings = 2 * RING_ROWS * len(self.given.letters)  # one for each pass
        return 4 * (len(Tables._fields) * self.cells + rings + sums)

    @property
    def kernel(self) -> Any:
        return compiled(mccaskill_wide.fold, False, cells=self.cells, phases=self.phases)


def sizes(lengths: Ints, span: int) -> Floats:
    """An upper bound on each sequence's share of `Call.bytes`."""
    rows = np.minimum(lengths, span)
    floats = len(Tables._fields) * rows + 2 * RING_ROWS + _LOOP_GROUPS + rows
    return 4 * _SLACK * (lengths + 1) * floats


def lay_call(codes: Sequence[Ints], log_scales: Floats, span: int) -> Call:
    """One call for these sequences. The longest sequence comes first."""
    lengths, joined = np.array([*map(len, codes)]), np.concatenate(codes)
    starts, count = _MARGIN + bounds(lengths + 1), capacity(len(codes), 64, 2)
    letters = np.full(bucket(starts[-1] + _MARGIN, _SMALLEST), END, np.int32)
    letters[places := spans(starts[:-1], lengths)] = joined
    listed = special_hairpins(joined)
    special = np.zeros((len(listed) + 1, len(letters)), np.float32)  # other spans read row 0
    special[1:, places] = listed

    each = np.arange(min(lengths[0], span))
    longer = np.searchsorted(-lengths, -each)
    rows = bounds(starts[longer])
    cells = (bounds(lengths)[longer] - each * longer) * (each >= SHORTEST_SPAN)
    parts = np.split(cells, [_SHORT_SPANS] * (len(each) > _SHORT_SPANS))
    # Most spans then take one step, and the mean one fills half of it or more.
    phases = tuple(
        Phase(
            bucket(int(min(some.max(), 1.5 * some.mean())), _SMALLEST), capacity(stop, _SHORT_SPANS)
        )
        for some, stop in zip(parts, (_SHORT_SPANS, len(each)), strict=False)
    )
    blocks = np.repeat([phase.block for phase in phases], [*map(len, parts)])
    of_span, turn = expand(np.maximum(-(-cells // blocks), 1))
    given = [
        letters,
        special.ravel(),
        workers.staged(starts[:-1], count),
        workers.staged(lengths, count),
        workers.staged(log_scales, count, np.float32),
        padded(rows, phases[-1].terms + 1).astype(np.int32),
        workers.staged(
            np.column_stack([of_span, turn * blocks[of_span]]),
            capacity(len(turn), 2 * phases[-1].terms),
        ),
        workers.staged(np.searchsorted(of_span, bounds([*map(len, parts)]))),
        workers.scalar(span),
    ]
    return Call(Sequences._make(given), bucket(int(rows[-1]), _SHORT_SPANS * _SMALLEST), phases)


def _run(call: Call, numbers: Ints, threshold: float, devices: Devices) -> Iterator[Attempt]:
    def job() -> Any:
        return dispatch.fetched(call.kernel(energies(dispatch.current()), call.given))

    (found, *outcome), given, count = dispatch.run_on(devices, job), call.given, len(numbers)
    starts, lengths = np.asarray(given.starts[:count]), np.asarray(given.lengths[:count])
    rows = np.asarray(given.rows[: min(lengths[0], given.span_limit)])
    cell = np.flatnonzero(found >= np.float32(threshold))
    span = np.searchsorted(rows, cell, "right") - 1
    owner = np.searchsorted(starts, cell - rows[span], "right") - 1
    pairs = by_owner(owner, cell - rows[span] - starts[owner], span, found[cell], count)
    log_z, reached, outside = (array[:count] for array in outcome)
    judged = range_checks(log_z, reached, outside, np.minimum(lengths, given.span_limit))
    return zip(numbers.tolist(), pairs, judged, strict=True)


def attempt(
    codes: Sequence[Ints], log_scales: Floats, threshold: float, span: int, devices: Devices
) -> Iterator[Attempt]:
    """Fold each sequence at its scale, by the wide schedule."""
    lengths = np.array([*map(len, codes)])
    order = np.argsort(-lengths, kind="stable")
    for some in cut(sizes(lengths[order], span), memory.on_devices(devices)):
        call = lay_call([codes[k] for k in order[some]], log_scales[order[some]], span)
        memory.require(call.bytes, f"folding {lengths[order[some.start]]:,} nt")
        yield from _run(call, order[some], threshold, devices)

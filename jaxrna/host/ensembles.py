"""The pair probabilities of many RNAs as flat arrays: given, or from folding."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain, compress, islice
from typing import Any, NamedTuple

import numpy as np

from jaxrna.host.batch import encode
from jaxrna.host.folding.attempts import BasePairs
from jaxrna.host.folding.probabilities import (
    FILLING_BASES,
    FOLDING_CHECK,
    WORTH_A_DEVICE,
    as_pairs,
    probabilities,
)
from jaxrna.host.folding.windows import of_windows, starts_near, window_starts
from jaxrna.host.ragged import Bools, Floats, Ints, batched, bounds, cut
from jaxrna.host.runtime import dispatch, workers
from jaxrna.host.runtime.device_choice import devices_for
from jaxrna.host.tracks import CERTAIN, Tracks, joined
from jaxrna.records.pseudoknots import likely_structure
from jaxrna.records.record import PairProbability, Record, pairs_of, with_breaks, with_folding
from jaxrna.system.progress import phase

THRESHOLD = 0.02
"""Less likely pairs are not kept."""
WHOLE = 600
"""A longer sequence is folded in windows: far pairs are predicted poorly, and at cubic cost."""
WINDOW = 200  # windows overlap by half
_AT_A_TIME = 1 << 16  # bases in a task: a second or two

_NONE = as_pairs([], 0)


@dataclass(frozen=True)
class Ensembles:
    """The likely base pairs of many RNAs, end to end, by their 5' base."""

    tracks: Tracks
    counts: Ints  # per base: the pairs that it opens
    spans: Ints  # per pair: from its 5' to its 3' base
    probabilities: Floats

    @cached_property
    def _first_pairs(self) -> Ints:
        starts = self.tracks.offsets[:-1]
        return bounds(np.add.reduceat(self.counts, starts, dtype=np.int64))

    def pairs(self, rna: int, start: int = 0, stop: int | None = None) -> BasePairs:
        """Those within a stretch, counted from its start."""
        counts = self.counts[self.tracks.offsets[rna] : self.tracks.offsets[rna + 1]][:stop]
        left = np.repeat(np.arange(len(counts) - start), counts[start:])
        first = self._first_pairs[rna] + counts[:start].sum(dtype=np.int64)
        chosen = slice(first, first + len(left))
        pairs = left, left + self.spans[chosen], self.probabilities[chosen]
        return within(pairs, range(len(counts) - start))


def within(pairs: BasePairs, span: range) -> BasePairs:
    """The pairs that lie within a span, counted from its start."""
    left, right, probability = pairs
    kept = (left >= span.start) & (right < span.stop)
    return left[kept] - span.start, right[kept] - span.start, probability[kept]


def from_pairs(sequences: Sequence[str], pairs: Sequence[BasePairs]) -> Ensembles:
    """Join each sequence's pairs into flat arrays."""
    offsets = bounds([*map(len, sequences)])
    left, right, probability = map(np.concatenate, zip(_NONE, *pairs, strict=True))
    shift = np.repeat(offsets[:-1], [len(one[0]) for one in pairs])

    def by_base(end: Ints) -> Ints:
        total = np.bincount(end + shift, probability, offsets[-1])
        return np.rint(np.minimum(total, 1) * CERTAIN).astype(np.uint8)

    return Ensembles(
        Tracks(offsets, encode("".join(sequences)), by_base(left), by_base(right)),
        np.bincount(left + shift, minlength=offsets[-1]).astype(np.uint16),
        (right - left).astype(np.uint16),
        probability.astype(np.float32),
    )


def is_bare(record: Record) -> bool:
    """Whether a record has neither a structure nor pair probabilities."""
    return not record.given_structure and not record.probabilities


def given_pairs(record: Record) -> BasePairs:
    """A record's pair probabilities, or else its structure's pairs as certain ones."""
    if record.probabilities is None:
        return as_pairs([(i, j, 1.0) for i, j in pairs_of(record)], THRESHOLD)
    return as_pairs(record.probabilities, THRESHOLD)


class FoldingTask(NamedTuple):
    """Some sequences to fold, and a call that makes something of their pairs."""

    bases: int  # for a report of progress
    sequences: Sequence[str]
    threshold: float
    finish: Callable[[list[BasePairs]], Any]


def run_tasks(some: Sequence[FoldingTask], fills: bool | None = None) -> list[Any]:
    """Fold the sequences of some tasks together, and return each task's result.

    `fills` says if the whole job would fill a device.
    """
    found: dict[float, Iterator[BasePairs]] = {}
    for threshold in {task.threshold for task in some}:
        sequences = [one for task in some if task.threshold == threshold for one in task.sequences]
        found[threshold] = iter(probabilities(sequences, threshold, fills=fills))
    return [task.finish([*islice(found[task.threshold], len(task.sequences))]) for task in some]


def together(each: Iterable[FoldingTask], wide: bool) -> Iterator[list[FoldingTask]]:
    """Group tasks until they fill a device, if the schedule is `wide`.

    A task that folds by ViennaRNA instead ends its group.
    """

    def size(task: FoldingTask) -> float:
        return sum(map(len, task.sequences)) or FILLING_BASES * (task.bases > 0)

    return batched(each, size, FILLING_BASES * wide)


def _whole(
    records: Sequence[Record],
    folded: Bools,
    rest: Callable[[Record], BasePairs],
    found: list[BasePairs],
) -> Ensembles:
    left = iter(found)
    pairs = [next(left) if fold else rest(r) for r, fold in zip(records, folded, strict=True)]
    return from_pairs([record.sequence for record in records], pairs)


def _no_pairs(record: Record) -> BasePairs:
    return _NONE


def whole_tasks(
    records: Sequence[Record],
    folded: Bools,
    threshold: float,
    rest: Callable[[Record], BasePairs] = _no_pairs,
) -> Iterator[FoldingTask]:
    """Tasks that fold records whole, each giving the next bases' share of the arrays."""
    sizes = np.array([*map(len, records)], np.int64) * folded
    for part in cut(sizes + 1, _AT_A_TIME):
        sequences = [with_breaks(r.sequence, r) for r in compress(records[part], folded[part])]
        finish = partial(_whole, records[part], folded[part], rest)
        yield FoldingTask(int(sizes[part].sum()), sequences, threshold, finish)


def _stretch(
    sequence: str, starts: Ints, first: int, last: int, found: list[BasePairs]
) -> Ensembles:
    pairs = of_windows(found, starts, WINDOW, THRESHOLD)
    wide, chosen = from_pairs([sequence], [pairs]), (pairs[0] >= first) & (pairs[0] < last)
    tracks = wide.tracks.cut(*np.array([[0], [first], [last]]))
    counts = wide.counts[first:last]
    return Ensembles(tracks, counts, wide.spans[chosen], wide.probabilities[chosen])


def _window_tasks(sequence: str) -> Iterator[FoldingTask]:
    starts = window_starts(len(sequence), WINDOW)
    for first in range(0, len(sequence), _AT_A_TIME):
        last = min(first + _AT_A_TIME, len(sequence))
        near = starts_near(starts, first, last, WINDOW)
        low, high = near[0], near[-1] + WINDOW
        finish = partial(_stretch, sequence[low:high], near - low, first - low, last - low)
        windows = [sequence[start : start + WINDOW] for start in near.tolist()]
        yield FoldingTask(last - first, windows, THRESHOLD, finish)


def tasks(records: Sequence[Record]) -> Iterator[FoldingTask]:
    """Tasks that give each record's dot plot, or else its structure, or else its fold."""
    bare = np.array([*map(is_bare, records)], bool)
    long = [k for k, r in enumerate(records) if bare[k] and len(r) > WHOLE and not r.breaks]
    for start, stop in zip([-1, *long], [*long, len(records)], strict=True):
        yield from whole_tasks(
            records[start + 1 : stop], bare[start + 1 : stop], THRESHOLD, given_pairs
        )
        if stop < len(records):
            yield from _window_tasks(records[stop].sequence)


def ensembles_of(records: Sequence[Record]) -> Ensembles:
    """The pair probabilities of these records. Bare ones are folded."""
    bare = sum(len(record) for record in records if is_bare(record))
    fills = bare >= WORTH_A_DEVICE
    devices = devices_for(FOLDING_CHECK, fills)
    groups = (partial(run_tasks, some, fills) for some in together(tasks(records), bool(devices)))
    parts = [from_pairs([], [])]
    with phase(sum(map(len, records)) if bare > _AT_A_TIME else 0, "bases folded") as progress:
        for part in chain.from_iterable(workers.run(groups, dispatch.tasks_at_a_time(devices))):
            parts.append(part)
            progress(len(part.counts))
    tracks = joined([part.tracks for part in parts])
    fields = zip(*((p.counts, p.spans, p.probabilities) for p in parts), strict=True)
    tracks = replace(tracks, offsets=bounds([*map(len, records)]))
    return Ensembles(tracks, *map(np.concatenate, fields))


def with_entries(record: Record, entries: Sequence[PairProbability]) -> Record:
    """The record with these pair probabilities, and their centroid as its structure."""
    return with_folding(record, likely_structure(len(record), entries), entries)

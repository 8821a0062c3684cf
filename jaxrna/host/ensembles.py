"""The pair probabilities of many RNAs as flat arrays: given, or from folding."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain, compress, islice
from typing import Any, NamedTuple

import numpy as np

from jaxrna.host import devices, workers
from jaxrna.host.batch import encode
from jaxrna.host.folding.attempts import Pairs
from jaxrna.host.folding.probabilities import (
    FILLING_BASES,
    FOLDING,
    WORTH_A_CARD,
    as_pairs,
    probabilities,
)
from jaxrna.host.folding.windows import of_windows, starts_near, window_starts
from jaxrna.host.ragged import Floats, Ints, batched, bounds, cut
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
    tracks: Tracks
    counts: Ints  # per base: the pairs that it opens
    spans: Ints  # per pair: from its 5' to its 3' base
    probabilities: Floats

    @cached_property
    def _first_pairs(self) -> Ints:
        starts = self.tracks.offsets[:-1]
        return bounds(np.add.reduceat(self.counts, starts, dtype=np.int64))

    def pairs(self, rna: int, start: int = 0, stop: int | None = None) -> Pairs:
        """Those within a stretch, counted from its start."""
        counts = self.counts[self.tracks.offsets[rna] : self.tracks.offsets[rna + 1]][:stop]
        left = np.repeat(np.arange(len(counts) - start), counts[start:])
        first = self._first_pairs[rna] + counts[:start].sum(dtype=np.int64)
        chosen = slice(first, first + len(left))
        pairs = left, left + self.spans[chosen], self.probabilities[chosen]
        return within(pairs, range(len(counts) - start))


def within(pairs: Pairs, span: range) -> Pairs:
    """Counted from the span's start."""
    left, right, probability = (x[(pairs[0] >= span.start) & (pairs[1] < span.stop)] for x in pairs)
    return left - span.start, right - span.start, probability


def from_pairs(sequences: Sequence[str], pairs: Sequence[Pairs]) -> Ensembles:
    offsets = bounds([*map(len, sequences)])
    left, right, probability = map(np.concatenate, zip(_NONE, *pairs, strict=True))
    shift = np.repeat(offsets[:-1], [len(one[0]) for one in pairs])

    def chance(end: Ints) -> Ints:
        total = np.bincount(end + shift, probability, offsets[-1])
        return np.rint(np.minimum(total, 1) * CERTAIN).astype(np.uint8)

    return Ensembles(
        Tracks(offsets, encode("".join(sequences)), chance(left), chance(right)),
        np.bincount(left + shift, minlength=offsets[-1]).astype(np.uint16),
        (right - left).astype(np.uint16),
        probability.astype(np.float32),
    )


def is_bare(record: Record) -> bool:
    return not record.given_structure and not record.probabilities


def given_pairs(record: Record) -> Pairs:
    if record.probabilities is None:
        return as_pairs([(i, j, 1.0) for i, j in pairs_of(record)], THRESHOLD)
    return as_pairs(record.probabilities, THRESHOLD)


class Task(NamedTuple):
    """Some sequences to fold, and a call that makes something of their pairs."""

    bases: int  # for a report of progress
    sequences: Sequence[str]
    threshold: float
    finish: Callable[[list[Pairs]], Any]


def run_tasks(some: Sequence[Task], fills: bool | None = None) -> list[Any]:
    """Their sequences are folded together. `fills` says if the whole job would fill a card."""
    found: dict[float, Iterator[Pairs]] = {}
    for threshold in {task.threshold for task in some}:
        sequences = [one for task in some if task.threshold == threshold for one in task.sequences]
        found[threshold] = iter(probabilities(sequences, threshold, fills=fills))
    return [task.finish([*islice(found[task.threshold], len(task.sequences))]) for task in some]


def together(each: Iterable[Task], wide: bool) -> Iterator[list[Task]]:
    """Enough for a card. A task that folds by ViennaRNA instead ends its group."""

    def size(task: Task) -> float:
        return sum(map(len, task.sequences)) or FILLING_BASES * (task.bases > 0)

    return batched(each, size, FILLING_BASES * wide)


def _whole(
    records: Sequence[Record], folded: Ints, rest: Callable[[Record], Pairs], found: list[Pairs]
) -> Ensembles:
    left = iter(found)
    pairs = [next(left) if fold else rest(r) for r, fold in zip(records, folded, strict=True)]
    return from_pairs([record.sequence for record in records], pairs)


def _no_pairs(record: Record) -> Pairs:
    return _NONE


def whole_tasks(
    records: Sequence[Record],
    folded: Ints,
    threshold: float,
    rest: Callable[[Record], Pairs] = _no_pairs,
) -> Iterator[Task]:
    """Each gives the next bases' share of the arrays."""
    sizes = np.array([*map(len, records)], np.int64) * folded
    for part in cut(sizes + 1, _AT_A_TIME):
        sequences = [with_breaks(r.sequence, r) for r in compress(records[part], folded[part])]
        finish = partial(_whole, records[part], folded[part], rest)
        yield Task(int(sizes[part].sum()), sequences, threshold, finish)


def _stretch(sequence: str, starts: Ints, first: int, last: int, found: list[Pairs]) -> Ensembles:
    pairs = of_windows(found, starts, WINDOW, THRESHOLD)
    wide, chosen = from_pairs([sequence], [pairs]), (pairs[0] >= first) & (pairs[0] < last)
    tracks = wide.tracks.cut(*np.array([[0], [first], [last]]))
    counts = wide.counts[first:last]
    return Ensembles(tracks, counts, wide.spans[chosen], wide.probabilities[chosen])


def _window_tasks(sequence: str) -> Iterator[Task]:
    starts = window_starts(len(sequence), WINDOW)
    for first in range(0, len(sequence), _AT_A_TIME):
        last = min(first + _AT_A_TIME, len(sequence))
        near = starts_near(starts, first, last, WINDOW)
        low, high = near[0], near[-1] + WINDOW
        finish = partial(_stretch, sequence[low:high], near - low, first - low, last - low)
        windows = [sequence[start : start + WINDOW] for start in near.tolist()]
        yield Task(last - first, windows, THRESHOLD, finish)


def tasks(records: Sequence[Record]) -> Iterator[Task]:
    """For each record's dot plot, or else its structure, or else its fold."""
    bare = np.array([*map(is_bare, records)], bool)
    long = [k for k, r in enumerate(records) if bare[k] and len(r) > WHOLE and not r.breaks]
    for start, stop in zip([-1, *long], [*long, len(records)], strict=True):
        yield from whole_tasks(
            records[start + 1 : stop], bare[start + 1 : stop], THRESHOLD, given_pairs
        )
        if stop < len(records):
            yield from _window_tasks(records[stop].sequence)


def ensembles_of(records: Sequence[Record]) -> Ensembles:
    bare = sum(len(record) for record in records if is_bare(record))
    fills = bare >= WORTH_A_CARD
    cards = devices.cards_for(FOLDING, fills)
    groups = (partial(run_tasks, some, fills) for some in together(tasks(records), bool(cards)))
    parts = [from_pairs([], [])]
    with phase(sum(map(len, records)) if bare > _AT_A_TIME else 0, "bases folded") as progress:
        for part in chain.from_iterable(workers.run(groups, devices.tasks_at_a_time(cards))):
            parts.append(part)
            progress(len(part.counts))
    tracks = joined([part.tracks for part in parts])
    fields = zip(*((p.counts, p.spans, p.probabilities) for p in parts), strict=True)
    tracks = replace(tracks, offsets=bounds([*map(len, records)]))
    return Ensembles(tracks, *map(np.concatenate, fields))


def with_entries(record: Record, entries: Sequence[PairProbability]) -> Record:
    """Its structure is then the centroid."""
    return with_folding(record, likely_structure(len(record), entries), entries)

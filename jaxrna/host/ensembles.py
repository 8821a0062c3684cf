"""The pair probabilities of many RNAs as flat arrays: given, or from folding."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from jaxrna import folding
from jaxrna.host.batch import encode
from jaxrna.host.ragged import Floats, Ints, bounds, cut
from jaxrna.host.tracks import CERTAIN, Tracks, joined
from jaxrna.pseudoknots import likely_structure
from jaxrna.record import PairProbability, Record, pairs_of, restructured, with_breaks

THRESHOLD = 0.02
"""Less likely pairs are not kept."""
WHOLE = 600
"""A longer sequence is folded in windows: far pairs are predicted poorly, and at cubic cost."""
WINDOW = 200  # windows overlap by half
_AT_A_TIME = 1 << 18  # bases to fold in one go

Pairs = tuple[Ints, Ints, Floats]
"""One RNA's 5' positions, 3' positions and probabilities, in 5' order."""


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


def as_pairs(entries: Sequence[PairProbability]) -> Pairs:
    left, right, probability = np.array(sorted(entries), np.float32).reshape(-1, 3).T
    kept = probability >= np.float32(THRESHOLD)
    return left[kept].astype(np.int64), right[kept].astype(np.int64), probability[kept]


def within(pairs: Pairs, span: range) -> Pairs:
    """Counted from the span's start."""
    left, right, probability = (x[(pairs[0] >= span.start) & (pairs[1] < span.stop)] for x in pairs)
    return left - span.start, right - span.start, probability


def as_entries(pairs: Pairs) -> list[PairProbability]:
    return list(zip(*(array.tolist() for array in pairs), strict=True))


def from_pairs(sequences: Sequence[str], pairs: Sequence[Pairs]) -> Ensembles:
    offsets = bounds([*map(len, sequences)])
    left, right, probability = map(np.concatenate, zip(as_pairs([]), *pairs, strict=True))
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


def _joined(parts: Sequence[Ensembles]) -> Ensembles:
    fields = zip(*((p.counts, p.spans, p.probabilities) for p in parts), strict=True)
    return Ensembles(joined([part.tracks for part in parts]), *map(np.concatenate, fields))


def _fold(sequences: Sequence[str]) -> list[Pairs]:
    calls = [(sequence, THRESHOLD) for sequence in sequences]
    return [*map(as_pairs, folding.fold_all(folding.probabilities, calls))]


def _window_starts(length: int) -> Ints:
    return np.append(np.arange(0, length - WINDOW, WINDOW // 2), length - WINDOW)


def _averaged(starts: Ints, found: Sequence[Pairs]) -> Pairs:
    """Each pair's mean over the windows that hold it, scaled so that no base exceeds 1."""
    left, right, probability = map(np.concatenate, zip(*found, strict=True))
    keys = (left + np.repeat(starts, [len(one[0]) for one in found])) * WINDOW + right - left
    keys, place = np.unique(keys, return_inverse=True)
    left, right = keys // WINDOW, keys // WINDOW + keys % WINDOW
    holding = np.searchsorted(starts, left, "right") - np.searchsorted(
        starts + WINDOW, right, "right"
    )
    mean = np.bincount(place, probability, len(keys)) / holding
    total = np.bincount(np.append(left, right), np.tile(mean, 2), 1)
    mean /= np.maximum(1, np.maximum(total[left], total[right]))
    kept = mean >= THRESHOLD
    return left[kept], right[kept], mean[kept].astype(np.float32)


def _in_windows(sequence: str) -> Ensembles:
    """A stretch at a time, so that a genome takes little more memory than its result."""
    starts, parts = _window_starts(len(sequence)), []
    for first in range(0, len(sequence), _AT_A_TIME):
        last = min(first + _AT_A_TIME, len(sequence))
        # A base's chances depend on its partners' totals, and so on windows two lengths away.
        near = starts[(starts > first - 2 * WINDOW) & (starts < last + WINDOW)]
        low, high = near[0], near[-1] + WINDOW
        pairs = _averaged(near - low, _fold([sequence[k : k + WINDOW] for k in near.tolist()]))
        wide = from_pairs([sequence[low:high]], [pairs])
        chosen = (pairs[0] >= first - low) & (pairs[0] < last - low)
        tracks = wide.tracks.cut(*np.array([[0], [first - low], [last - low]]))
        counts = wide.counts[first - low : last - low]
        parts.append(Ensembles(tracks, counts, wide.spans[chosen], wide.probabilities[chosen]))
    whole = _joined(parts)
    tracks = whole.tracks
    one = Tracks(tracks.offsets[[0, -1]], tracks.codes, tracks.opening, tracks.closing)
    return Ensembles(one, whole.counts, whole.spans, whole.probabilities)


def is_bare(record: Record) -> bool:
    return not record.given_structure and not record.probabilities


def _given(record: Record) -> Pairs:
    if record.probabilities is None:
        return as_pairs([(i, j, 1.0) for i, j in pairs_of(record)])
    return as_pairs(record.probabilities)


def _short(records: Sequence[Record]) -> Ensembles:
    folded = iter(_fold([with_breaks(r.sequence, r) for r in records if is_bare(r)]))
    pairs = [next(folded) if is_bare(record) else _given(record) for record in records]
    return from_pairs([record.sequence for record in records], pairs)


def is_windowed(record: Record) -> bool:
    return is_bare(record) and len(record) > WHOLE and not record.breaks


def ensembles_of(records: Sequence[Record]) -> Ensembles:
    """A record's dot plot, or else its structure, or else its fold."""

    def parts() -> Iterator[Ensembles]:
        long = [k for k, record in enumerate(records) if is_windowed(record)]
        for start, stop in zip([-1, *long], [*long, len(records)], strict=True):
            some = records[start + 1 : stop]
            yield from (_short(some[part]) for part in cut([*map(len, some)], _AT_A_TIME))
            if stop < len(records):
                yield _in_windows(records[stop].sequence)

    return _joined(list(chain([from_pairs([], [])], parts())))


def with_entries(record: Record, entries: Sequence[PairProbability]) -> Record:
    """Its structure is then the centroid."""
    return restructured(record, likely_structure(len(record), entries), entries)

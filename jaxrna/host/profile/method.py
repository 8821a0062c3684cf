"""The profile method behind the common interface."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from jaxrna.costs.settings import Settings
from jaxrna.host.batch import Batch
from jaxrna.host.consensus import shared_pairs, within
from jaxrna.host.effort import RnaSize
from jaxrna.host.ensembles import ensembles_of, is_bare, with_entries
from jaxrna.host.folding.probabilities import as_entries
from jaxrna.host.method import CheckSizes, Method, Task
from jaxrna.host.profile import launch, schedules
from jaxrna.host.profile.launch import Query
from jaxrna.host.profile.scheme import SCOPE_ENDS, Path, Scheme
from jaxrna.host.ragged import Floats, Ints, cut
from jaxrna.host.runtime.dispatch import Devices
from jaxrna.host.tracks import LETTERS, Tracks
from jaxrna.records.alignment import Trace, gapped_rows
from jaxrna.records.record import Record, predict_structures

_TASK_ROWS = 4 * launch.ROWS  # enough to make up for laying out the targets


def tracks_of(batch: Batch) -> Tracks:
    """A batch's tracks, for which it is folded once."""
    return batch.memo("tracks", lambda: ensembles_of(batch.records).tracks)


def account(
    path: Path,
    records: tuple[Record, Record],
    spans: tuple[range, range],
    settings: Settings,
    score: float,
    features: dict[str, float],
) -> Trace:
    """The `Trace` of a path.

    Pairs count as matched where both RNAs have them; they were not scored as pairs.
    """
    predict_structures(records)  # for a dot plot that came without a structure
    mate = dict(zip(*(side.tolist() for side in path.bases), strict=True))
    shared = shared_pairs(records, mate.items())
    structures = within(records[0], spans[0]), within(records[1], spans[1])
    rows = gapped_rows(records, spans, structures, mate.items(), shared)
    pairs = tuple(((i, j), (mate[i], mate[j])) for i, j in shared)
    return Trace(*records, settings, score, tuple(mate.items()), features, rows=rows, pairs=pairs)


class Profile(Method):
    """The alignment of bases with their pairing states, as a pairwise method."""

    stripe, decoys = 256, 1000
    check_sizes = CheckSizes(queries=32, many=4096, few=1024)

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.scheme, self.ends = Scheme(settings.costs), SCOPE_ENDS[settings.scope]
        self.symmetric = settings.scope != "small-in-large"

    def seconds(self, a: RnaSize, b: RnaSize, alone: bool = True) -> float:
        return 4e-9 * a.length * b.length + 4e-4 if alone else 5e-10 * a.length * b.length

    def prepare(self, records: Sequence[Record]) -> list[Record]:
        """Give bare sequences their pair probabilities."""
        folded = ensembles_of([record for record in records if is_bare(record)])
        found = map(folded.pairs, range(len(folded.tracks)))
        return [with_entries(r, as_entries(next(found))) if is_bare(r) else r for r in records]

    def _queries(self, tracks: Tracks) -> list[Query]:
        each = np.split(tracks.letters, tracks.offsets[1:-1])
        return [Query(letters, self.scheme.table) for letters in each]

    def filling(self, bases: int) -> int:
        return schedules.FILLING_CELLS // bases

    def _block(
        self, queries: list[Query], targets: Tracks, chosen: Ints, devices: Devices
    ) -> Floats:
        units = schedules.score_units(self.scheme, queries, self.ends, targets, chosen, devices)
        return self.scheme.scores(units)

    def cross_tasks(self, queries: Batch, targets: Batch, devices: Devices) -> Iterator[Task]:
        swap = self.symmetric and len(queries) > len(targets)  # the larger set fills lanes best
        few, many = [*map(tracks_of, (queries, targets))][:: -1 if swap else 1]
        rows = self._queries(few)

        def block(some: slice, chosen: Ints) -> tuple[Any, Floats]:
            scores = self._block(rows[some], many, chosen, devices)
            return ((chosen, some), scores.T) if swap else ((some, chosen), scores)

        for chosen in schedules.target_groups(self.scheme, many.lengths, devices):
            yield from (partial(block, some, chosen) for some in cut(few.lengths, _TASK_ROWS))

    def pair_tasks(
        self, queries: Batch, targets: Batch, left: Ints, right: Ints, devices: Devices
    ) -> Iterator[Task]:
        rows, many = self._queries(tracks_of(queries)), tracks_of(targets)

        def block(pairs: Ints) -> tuple[Any, Floats]:
            return pairs, self._block([rows[left[pairs[0]]]], many, right[pairs], devices)[0]

        order = np.argsort(left, kind="stable")
        for same in np.split(order, np.flatnonzero(np.diff(left[order])) + 1):
            for group in schedules.target_groups(self.scheme, many.lengths[right[same]], devices):
                yield partial(block, same[group])

    def compute_self_scores(self, batch: Batch) -> Floats:
        """The diagonal, where no two of its letters gain more than the mean of each with itself."""
        if not len(batch):
            return np.zeros(0)
        tracks, table = tracks_of(batch), self.scheme.table
        own = table.diagonal()
        scores = self.scheme.scores(np.add.reduceat(own[tracks.letters], tracks.offsets[:-1]))
        bad = (2 * table > own[:, None] + own) | np.diag(own < 0)
        present = np.zeros((len(batch), LETTERS), np.float32)
        present[np.repeat(np.arange(len(batch)), tracks.lengths), tracks.letters] = 1
        rest = np.flatnonzero((present @ bad * present).any(axis=1))
        scores[rest] = self.paired(batch, batch, rest, rest)
        return scores

    def trace(self, query: Record, target: Record) -> Trace:
        both, scope = tracks_of(Batch([query, target])), self.settings.scope
        first, second = self._queries(both)
        (path,) = launch.paths(self.scheme, first, self.ends, both.view(1, 2))
        part = [range(*ends) for ends in zip(path.start, path.stop, strict=True)]
        spans = (
            part[0] if scope == "local" else range(len(query)),
            range(len(target)) if scope == "global" else part[1],
        )
        features = self.scheme.features(path, first.rows, second.rows, scope)
        score = float(self.scheme.scores(path.score))
        return account(path, (query, target), spans, self.settings, score, features)


METHOD = Profile

"""The scan of `homologs`: windows on the targets pass the cascade, once for each iteration."""

import logging
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import astuple, replace
from functools import cached_property, partial
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np

from jaxrna.host.homology import rescoring
from jaxrna.host.homology.cascade import Cascade
from jaxrna.host.homology.model import shipped
from jaxrna.host.homology.pieces import Pieces, all_of, overlap_for, window_counts, windows
from jaxrna.host.homology.query import QueryProfile
from jaxrna.host.ragged import Ints, bounds, cut
from jaxrna.io.reading.reader import Aligned
from jaxrna.io.reports.table import printable
from jaxrna.records.record import Record
from jaxrna.scan import homolog_queries
from jaxrna.scan.hits import Extent, Hit, Row, significance
from jaxrna.scan.homolog_regions import Regions
from jaxrna.scan.homolog_unit import PLACED, HomologUnit
from jaxrna.scan.journal import Journal
from jaxrna.scan.parts import MINUS, stored_ensembles
from jaxrna.scan.request import SIGNIFICANT, HomologSearch
from jaxrna.scan.runners import Runner
from jaxrna.scan.scan import WHOLE, Scan, Shard, facts, merged, query_blocks
from jaxrna.scan.selection import Selection, Thresholds, place_order
from jaxrna.scan.targets import Targets
from jaxrna.significance import homologs as nulls
from jaxrna.significance.homologs import HomologNull
from jaxrna.system.progress import Progress

_CERTAIN, _SURE = 1e-4, 1e-3  # E-values: beyond doubt, and good enough to join a profile
_UNIT_BASES = 1 << 20
_SIGHTINGS = 4  # of one hit, at most: in two windows, and split in two


class _Group(NamedTuple):
    """The queries of a block that share their windows."""

    block: slice
    overlap: int
    queries: Ints


class _Place(NamedTuple):
    group: int
    segment: int
    strand: str
    windows: slice


def _fitted(
    search: HomologSearch, queries: list[QueryProfile], decoys: Pieces, passing: float
) -> HomologNull:
    cascade = Cascade(search.settings.costs, shipped().weights, queries)
    return nulls.fit(cascade, decoys, passing, shipped())


class HomologScan(Scan):
    row, title = PLACED, "homologs"

    def __init__(
        self,
        search: HomologSearch,
        queries: Sequence[Record | Aligned],
        targets: Targets,
        shard: Shard = WHOLE,
    ) -> None:
        super().__init__(targets, shard)
        self.search, self.members = search, homolog_queries.members_of(queries)
        self.profiles = [
            homolog_queries.profile_of(query.name, members)
            for query, members in zip(queries, self.members, strict=True)
        ]
        for profile in (profile for profile in self.profiles if profile.masked):
            note = "%s has %d bases in tandem repeats, which are not counted as matches"
            logging.getLogger("jaxrna").warning(note, printable(profile.name), profile.masked)
        longest = int(targets.lengths.max(initial=1))
        overlaps = np.array([overlap_for(len(profile), longest) for profile in self.profiles])
        self.groups = [
            _Group(block, overlap, block.start + np.flatnonzero(overlaps[block] == overlap))
            for block in query_blocks(len(queries))
            for overlap in np.unique(overlaps[block]).tolist()
        ]
        counts = {k: int(window_counts(targets.lengths, k).sum()) for k in set(overlaps.tolist())}
        self.trials = [max(1, counts[k] * len(search.parts)) for k in overlaps.tolist()]
        self.places = list(self._places())
        # Each shard needs the profiles that the earlier iterations make, and so runs those whole.
        last = (search.iterations - 1) * len(self.places)
        self.units = [*range(last), *range(last + shard[0], last + len(self.places), shard[1])]
        self.unit_count, self.total_pairs = len(self.units), sum(map(self._pairs, self.units))
        self.decoys = search.decoys or nulls.DECOYS
        self.revisions = rescoring.REVISIONS * search.crossing
        self.selection = Selection(search.top, None, None, True, self.revisions, search.thresholds)
        given = [
            (q.name, facts(q.records), q.present) if isinstance(q, Aligned) else facts([q])
            for q in queries
        ]
        choices = (
            search.top,
            astuple(search.thresholds),
            search.candidates,
            self.decoys,
            search.seed,
        )
        stages = (
            search.settings.digest,
            shipped().digest,
            search.strand,
            search.iterations,
            search.crossing,
        )
        self._identify(given, [choices, stages], len(self.places))

    def _windows(self, segment: int, overlap: int) -> tuple[Ints, Ints, Ints]:
        first, last = self.targets.first[segment : segment + 2]
        return windows(self.targets.lengths[first:last], overlap)

    def _places(self) -> Iterator[_Place]:
        for number, group in enumerate(self.groups):
            for segment in range(len(self.targets.first) - 1):
                _, starts, stops = self._windows(segment, group.overlap)
                for part in cut(stops - starts, _UNIT_BASES):
                    yield from (_Place(number, segment, s, part) for s in self.search.parts)

    def _place(self, unit: int) -> _Place:
        return self.places[unit % len(self.places)]

    def _pairs(self, unit: int) -> int:
        place = self._place(unit)
        return len(self.groups[place.group].queries) * (place.windows.stop - place.windows.start)

    def _pieces(
        self, segment: int, strand: str, overlap: int, chosen: slice | Ints
    ) -> tuple[Pieces, Ints]:
        """Some of a segment's windows, and their targets' numbers."""
        rnas, starts, stops = (array[chosen] for array in self._windows(segment, overlap))
        tracks = stored_ensembles(self.targets.segment(segment), strand).tracks
        return Pieces.of(tracks, rnas, starts, stops), rnas + self.targets.first[segment]

    def _decoy_pieces(self, overlap: int) -> Pieces:
        rng, strand = np.random.RandomState(self.search.seed), self.search.parts[0]
        first = bounds(window_counts(self.targets.lengths, overlap))[self.targets.first]
        chosen = (
            (np.arange(self.decoys) + rng.rand(self.decoys)) * first[-1] / self.decoys
        ).astype(int)
        segments = np.searchsorted(first, chosen, "right") - 1
        parts = (
            self._pieces(k, strand, overlap, chosen[segments == k] - first[k])[0]
            for k in np.unique(segments)
        )
        return all_of(list(parts)).decoys(rng)

    def _selection(self, iteration: int) -> Selection:
        if iteration == self.search.iterations - 1:
            return self.selection
        return Selection(None, None, None, True, 0, Thresholds(max_evalue=_SURE))

    def _tasks(self, units: list[int], wanted: Selection, runner: Runner) -> Iterator[HomologUnit]:
        """For units of one group and one iteration."""
        group, search = self.groups[self._place(units[0]).group], self.search
        queries, trials = [self.profiles[k] for k in group.queries], self.trials[group.queries[0]]
        assert wanted.thresholds
        most = wanted.thresholds.max_evalue or math.inf
        candidates = search.expected_candidates
        fit = partial(
            _fitted, search, queries, self._decoy_pieces(group.overlap), candidates / trials
        )
        (null,) = runner([fit])
        # A revision may yet lift a hit over the threshold.
        log_p = math.log(most / trials) + null.slope * rescoring.LARGEST_GAIN * bool(
            wanted.revisions
        )
        limited = wanted.top and wanted.thresholds.min_relative is None
        kept = _SIGHTINGS * (wanted.top or 0) + rescoring.REVISIONS if limited else None
        for place in map(self._place, units):
            pieces = self._pieces(place.segment, place.strand, group.overlap, place.windows)
            yield HomologUnit(
                search.settings.costs,
                queries,
                group.queries,
                null,
                *pieces,
                place.strand == MINUS,
                kept,
                log_p,
                math.log(SIGNIFICANT / trials),
            )

    def _units_of(self, iteration: int) -> list[int]:
        return [unit for unit in self.units if unit // len(self.places) == iteration]

    def run(self, journal: Journal, runner: Runner, progress: Progress) -> None:
        progress(sum(map(self._pairs, journal.frames)))
        for iteration in range(self.search.iterations):
            if iteration:
                self._add_sure_hits(self._selection(0)(self._rows(journal, iteration - 1)))
            left = (unit for unit in self._units_of(iteration) if unit not in journal.frames)
            for _, some in groupby(left, lambda unit: self._place(unit).group):
                todo = list(some)
                tasks = (
                    unit.hits for unit in self._tasks(todo, self._selection(iteration), runner)
                )
                for unit, found in zip(todo, runner(tasks), strict=True):
                    journal.add(unit, found)
                    progress(self._pairs(unit))

    def _add_sure_hits(self, rows: Iterable[Row]) -> None:
        found = {}
        for query, some in groupby(rows, lambda row: row.hit.query_index):
            sure = list(some)
            sure = sure[:: -(-len(sure) // homolog_queries.MAX_MEMBERS)]
            found[query] = self._regions.members(self.profiles[query], sure)
        self.profiles = [
            replace(
                homolog_queries.profile_of(profile.name, self.members[k] + found.get(k, [])),
                shown=profile.shown,
            )
            for k, profile in enumerate(self.profiles)
        ]

    @cached_property
    def _regions(self) -> Regions:
        return Regions(self.targets, self.search.settings)

    def _found(self, journal: Journal, iteration: int) -> Iterator[Ints]:
        for block, some in groupby(
            self._units_of(iteration), lambda k: self.groups[self._place(k).group].block
        ):
            yield from merged(journal, block, list(some), None)

    def _rows(self, journal: Journal, iteration: int) -> Iterator[Row]:
        for found in self._found(journal, iteration):
            yield from self._described(found)

    def _described(self, found: Ints) -> Iterator[Row]:
        for values, label in zip(found.tolist(), self.targets.labels(found["target"]), strict=True):
            query, target, key, log_p, _, scan_score, relative, minus, *places = values
            profile, extent, length = (
                self.profiles[query],
                Extent(*places[2:]),
                label["target_length"],
            )
            if minus:
                extent = extent._replace(
                    target_start=length - extent.target_stop,
                    target_stop=length - extent.target_start,
                )
            hit = Hit(
                query=profile.name,
                score=0.0 - key,
                relative=relative,
                rank=0,
                query_length=len(profile),
                query_index=query,
                target_index=target,
                scan_score=scan_score,
                strand="-" if minus else "+",
                **label,
                **significance(log_p, self.trials[query], len(self.profiles)),
                **extent.columns(len(profile)),
            )
            yield Row(key, hit, window=(places[0], places[1]))

    def rows(self, journal: Journal) -> Iterator[Row]:
        for found in self._found(journal, self.search.iterations - 1):
            anchors = np.zeros(len(self.profiles))
            anchors[found["query"]] = found["anchor"]
            null = HomologNull(anchors, anchors, shipped().slope)
            for _, some in groupby(self._described(found), lambda row: row.hit.query_index):
                yield from self._with_revisions(sorted(some, key=place_order), null)

    def _with_revisions(self, rows: list[Row], null: HomologNull) -> list[Row]:
        query = rows[0].hit.query_index
        doubtful = (k for k, row in enumerate(rows) if (row.hit.evalue or 0) > _CERTAIN)
        chosen = list(islice(doubtful, self.revisions))
        gains = self._regions.gains(self.profiles[query], [rows[k] for k in chosen])
        for k, gain in zip(chosen, gains.tolist(), strict=True):
            score = round(rows[k].hit.score + gain, 2) + 0.0
            log_p = float(null.log_p(np.array(query), np.array(score)))
            changes = {"score": score} | significance(log_p, self.trials[query], len(self.profiles))
            rows[k] = rows[k]._replace(revision=changes)
        return rows

    def aligned(self, rows: Iterable[Row]) -> Iterator[Row]:
        for query, group in groupby(rows, lambda row: row.hit.query_index):
            some = list(group)
            for row, trace in zip(
                some, self._regions.traces(self.profiles[query], some), strict=True
            ):
                yield row._replace(hit=replace(row.hit, alignment=trace))

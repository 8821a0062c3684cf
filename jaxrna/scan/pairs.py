"""The scan of `search`: fit the null, score whole targets, and rescore and align those kept."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import astuple, replace
from functools import cached_property, partial
from itertools import chain, compress, groupby, islice, pairwise
from typing import Any

import numpy as np

from jaxrna.errors import LimitError
from jaxrna.host.batch import Batch, encode, identical
from jaxrna.host.extent import Extent
from jaxrna.host.method import WORTH_A_DEVICE
from jaxrna.host.ragged import Ints, Rows, batched
from jaxrna.host.registry import method_for
from jaxrna.host.runtime import workers
from jaxrna.io.database import Arrays
from jaxrna.methods import CROSSING
from jaxrna.records.record import Record
from jaxrna.scan.hits import Hit, Row, significance
from jaxrna.scan.journal import Journal
from jaxrna.scan.oversized import Limits, places_that_fit
from jaxrna.scan.request import PairSearch
from jaxrna.scan.runners import Runner, wide_tasks
from jaxrna.scan.scan import WHOLE, Scan, Shard, facts, merged, query_blocks
from jaxrna.scan.selection import Selection
from jaxrna.scan.stored import bases_together
from jaxrna.scan.targets import Targets
from jaxrna.scan.unit import FOUND, Cutoffs, NullModel, Unit, hits_of, scores_of
from jaxrna.significance import relative
from jaxrna.significance.null import fit_null, source_weights
from jaxrna.system.progress import Progress
from jaxrna.system.vienna import MAX_FOLD_LENGTH

_DESCRIBED, _ALIGNED = 1 << 16, 1024  # hits at a time
_MOST_BASES_TOGETHER = 1 << 26  # their arrays take some GB on the host
_TASKS_FOR_A_WORKER = 3  # at least, where units are joined, so that all end together
_NO_PVALUE = dict.fromkeys(("pvalue", "evalue", "bonferroni"))


class PairScan(Scan):
    """A search by a pairwise method."""

    row = FOUND

    def __init__(
        self,
        search: PairSearch,
        queries: list[Record],
        prepared: list[Record],
        targets: Targets,
        shard: Shard = WHOLE,
        skip: bool = False,
    ) -> None:
        """With `skip`, a hit that is too large to rescore is reported and left out."""
        self.targets, self.shard, self.work = targets, shard, "pairs"
        self.skip = skip
        self.search, self.given, self.title = search, queries, str(search.settings)
        self.engine, self.queries = method_for(search.settings), prepared
        self.final = method_for(search.rescore or search.settings)
        self.decoys = search.decoy_count
        self.blocks = query_blocks(len(queries))
        least_score, least_relative, most = astuple(search.thresholds)
        self.cutoffs = Cutoffs(
            search.kept,
            -np.inf if least_score is None else least_score,
            -np.inf if least_relative is None else least_relative,
            np.inf if most is None else math.log(most / max(len(targets), 1)),
        )
        units = [
            (block, segment, part)
            for block in self.blocks
            for segment, (start, stop) in enumerate(pairwise(targets.first.tolist()))
            for part in self._parts(block, stop - start)
        ]
        self.units = dict(list(enumerate(units))[shard[0] :: shard[1]])
        self.unit_count, self.fits = len(self.units), search.fits_null
        self.sample = relative.sample_size(self.decoys, len(targets)) * search.pools_null
        self.total_work = sum(map(self._pairs, self.units))
        self.total_work += len(queries) * (self.decoys + self.sample) * self.fits
        self._identify(facts(queries), targets.index["digest"], search.identity, len(units))
        rescore = search.rescore.digest if search.rescore else None
        self.selection = Selection(search.top, search.kept, rescore, search.has_pvalues)

    def _parts(self, block: slice, count: int) -> Iterator[slice]:
        size = max(8, self.engine.unit_pairs // (block.stop - block.start))
        return (slice(start, min(start + size, count)) for start in range(0, count, size))

    def _pairs(self, unit: int) -> int:
        block, _, part = self.units[unit]
        return (block.stop - block.start) * (part.stop - part.start)

    def _bases(self, unit: int) -> int:
        _, segment, part = self.units[unit]
        return int(self.targets.lengths[self.targets.first[segment] :][part].sum())

    @cached_property
    def _null_targets(self) -> tuple[list[Arrays], list[Arrays]]:
        seed, settings = self.search.seed, self.search.settings
        sample = self.targets.sample(self.sample, seed, settings) if self.sample else []
        return self.targets.decoys(self.decoys, seed, settings), sample

    def _run(
        self,
        job: Callable[[list[Unit]], list[Any]],
        units: Iterable[Unit],
        queries: Batch,
        bases: int,
        runner: Runner,
    ) -> Iterator[Any]:
        """The job's results. Neighbours among so many `bases` of targets may go together."""
        filling = self.engine.filling(int(queries.offsets[-1]))
        most = wide_tasks(runner, self.engine.check, bases >= WORTH_A_DEVICE * filling)
        # Even shares, so that the last one fills a device too.
        share = bases / math.ceil(bases / min(filling, _MOST_BASES_TOGETHER)) if most else 0
        if not most and runner is workers.run:
            share = bases_together(self.targets.segment(0, False), self.search.settings, queries)
            share = min(share, bases / (_TASKS_FOR_A_WORKER * workers.count()))
        groups = batched(units, lambda unit: unit.bases, share)
        return chain.from_iterable(runner((partial(job, group) for group in groups), most))

    def _null(self, block: slice, queries: Batch, runner: Runner, progress: Progress) -> NullModel:
        def scored(segments: list[Arrays]) -> list[Any]:
            found, bases = [], sum(int(arrays["lengths"].sum()) for arrays in segments)
            units = (
                Unit(
                    self.search.settings,
                    self.cutoffs,
                    None,
                    queries,
                    0,
                    arrays,
                    part,
                    0,
                    int(arrays["lengths"][part].sum()),
                )
                for arrays in segments
                for part in self._parts(block, len(arrays["lengths"]))
            )
            for some in self._run(scores_of, units, queries, bases, runner):
                found.append(some)
                progress(some[0].size)
            return [*map(np.hstack, zip(*found, strict=True))]

        decoys, sample = self._null_targets
        scores, relatives, lengths = scored(decoys)
        if self.search.null == "length":
            return fit_null(scores, lengths)
        weights = source_weights(self.targets.lengths, lengths)
        return relative.fit(relatives, weights, scored(sample)[1] if sample else None)

    def _unit(self, number: int, queries: Batch, null: NullModel | None) -> Unit:
        block, segment, part = self.units[number]
        arrays, first = self.targets.segment(segment), self.targets.first[segment] + part.start
        return Unit(
            self.search.settings,
            self.cutoffs,
            null,
            queries,
            block.start,
            arrays,
            part,
            first,
            self._bases(number),
        )

    def run(self, journal: Journal, runner: Runner, progress: Progress) -> None:
        progress(sum(map(self._pairs, journal.frames)))
        left = [k for k in self.units if k not in journal.frames]
        self.targets.check(self.units[k][1] for k in left)
        for block, some in groupby(left, lambda k: self.units[k][0]):
            queries, todo = Batch(self.queries[block]), list(some)
            null: NullModel | None = self.search.calibration
            if self.fits:
                null = self._null(block, queries, runner, progress)
            units, bases = (self._unit(k, queries, null) for k in todo), sum(map(self._bases, todo))
            for k, found in zip(
                todo, self._run(hits_of, units, queries, bases, runner), strict=True
            ):
                journal.add(k, found)
                progress(self._pairs(k))

    def rows(self, journal: Journal) -> Iterator[Row]:
        for block in self.blocks:
            units = [k for k, unit in self.units.items() if unit[0] == block]
            for found in merged(journal, block, units, self.search.kept):
                rows = self._described(found)
                yield from self._rescored(rows) if self.search.rescore else rows

    def _described(self, whole: Rows) -> Iterator[Row]:
        ranks = np.arange(len(whole)) - np.searchsorted(whole["query"], whole["query"]) + 1
        counts = len(self.targets), len(self.given)
        for start in range(0, len(whole), _DESCRIBED):
            found = whole[start : start + _DESCRIBED]
            for (i, j, key, score, share), label, rank in zip(
                found.tolist(),
                self.targets.labels(found["target"]),
                ranks[start:][: len(found)].tolist(),
                strict=True,
            ):
                query = self.given[i]
                hit = Hit(
                    query=query.name,
                    score=score,
                    relative=share,
                    rank=rank,
                    query_length=len(query),
                    query_index=i,
                    target_index=j,
                    scan_score=score,
                    **label,
                    **(significance(key, *counts) if self.search.has_pvalues else _NO_PVALUE),
                )
                yield Row(key, hit)

    def _for_final(self, records: list[Record]) -> list[Record]:
        if self.search.rescore and self.search.rescore.declared is CROSSING:
            # The ensemble is there to make up for a single structure that may be wrong.
            records = [
                r
                if r.probabilities or len(r) > MAX_FOLD_LENGTH
                else Record(r.name, r.sequence, family=r.family, breaks=r.breaks)
                for r in records
            ]
        return self.final.prepare(records)

    @cached_property
    def _final_queries(self) -> Batch:
        return Batch(self._for_final(self.given) if self.search.rescore else self.queries)

    def _with_targets(self, rows: Iterable[Row]) -> Iterator[tuple[list[Row], list[Record], Ints]]:
        """Some rows, their distinct targets, and each row's place among those."""
        rows = iter(rows)
        while some := list(islice(rows, _ALIGNED)):
            distinct, places = np.unique(
                [row.hit.target_index for row in some], return_inverse=True
            )
            yield some, self._for_final(self.targets.records(distinct, self.final.settings)), places

    def _rescored(self, rows: Iterable[Row]) -> Iterator[Row]:
        engine, queries = self.final, self._final_queries
        limits = Limits(engine, queries.records)
        for some, records, places in self._with_targets(rows):
            kept = places_that_fit(limits, records, self.skip)
            fits, targets = np.isin(places, kept), Batch([records[k] for k in kept])
            some, right = list(compress(some, fits)), np.searchsorted(kept, places[fits])
            left = np.array([row.hit.query_index for row in some], int)
            scores = engine.paired(queries, targets, left, right)
            own = engine.self_scores(queries)[left], engine.self_scores(targets)[right]
            both = scores.tolist(), engine.relative(scores, *own).tolist()
            for row, score, share in zip(some, *both, strict=True):
                yield Row(row.key, replace(row.hit, score=score, relative=share))

    def aligned(self, rows: Iterable[Row]) -> Iterator[Row]:
        queries = self._final_queries.records

        def one(row: Row, target: Record) -> Row:
            query = queries[row.hit.query_index]
            try:
                trace, place = self.final.align(query, target), {}
            except LimitError as error:
                cause = f"{query.name} and {target.name} are too large to align: {error.cause}"
                raise LimitError(cause) from None
            if trace.bases:
                i, j = np.array(trace.bases).T
                same = identical(encode(query.sequence)[i], encode(target.sequence)[j])
                (extent,) = Extent.rows(np.zeros(1, int), i, j, same).tolist()
                place = Extent(*extent).columns(len(query))
            return Row(row.key, replace(row.hit, alignment=trace, **place))

        for some, records, places in self._with_targets(rows):
            yield from workers.run(
                partial(one, row, records[k]) for row, k in zip(some, places, strict=True)
            )

"""The scan of `homologs`: each chunk of target passes the pipeline, once for each iteration."""

import logging
import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import astuple, replace
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from jaxrna.homology import pipeline, significance
from jaxrna.homology.chunks import MINUS, PLUS, Plan, strand_counts
from jaxrna.homology.family import families_of, with_members
from jaxrna.homology.library import Library
from jaxrna.homology.model import model_of
from jaxrna.host.extent import Extent
from jaxrna.host.ragged import Floats, Ints
from jaxrna.io.reading.reader import Aligned
from jaxrna.io.reports.table import printable
from jaxrna.records.record import Record
from jaxrna.scan import homolog_hits
from jaxrna.scan.contigs import Contigs
from jaxrna.scan.hits import Hit, Row
from jaxrna.scan.hits import significance as significance_columns
from jaxrna.scan.journal import Journal
from jaxrna.scan.request import HomologSearch
from jaxrna.scan.runners import Runner
from jaxrna.scan.scan import WHOLE, Scan, Shard, facts
from jaxrna.scan.selection import Selection, Thresholds
from jaxrna.system.counting import counting
from jaxrna.system.progress import Progress

log = logging.getLogger("jaxrna")

_INCLUDED = 1e-3  # the E-value of a hit that joins the next iteration's model
_MOST_INCLUDED = 200  # more would add little
_SHORTEST = 8  # nt
_STRANDS = {"plus": PLUS, "minus": MINUS, "both": PLUS | MINUS}


def _strands(chosen: str | None, is_dna: Ints) -> Ints:
    if chosen:
        return np.full(len(is_dna), _STRANDS[chosen], np.int8)
    notes = (
        (is_dna.sum(), "both strands of {} target{s} spelled with T"),
        (
            (~is_dna).sum(),
            "the plus strand of {} target{s} spelled with U or given with a structure",
        ),
    )
    if searched := " and ".join(counting(note, int(count)) for count, note in notes if count):
        log.warning("searching %s; --strand chooses otherwise", searched)
    return np.where(is_dna, PLUS | MINUS, PLUS).astype(np.int8)


class HomologScan(Scan):
    row, title, work = np.dtype(np.uint8), "homologs", "bases"

    def __init__(
        self,
        search: HomologSearch,
        queries: Sequence[Record | Aligned],
        contigs: Contigs,
        shard: Shard = WHOLE,
    ) -> None:
        self.search, self.contigs, self.shard = search, contigs, shard
        self.families = families_of(queries)
        self.libraries = [Library([*map(model_of, self.families)])]
        for model in (model for model in self.libraries[0].models if model.masked):
            note = "%s has %d bases in tandem repeats, which are not counted as matches"
            log.warning(note, printable(model.name), model.masked)
        for family in (family for family in self.families if len(family) < _SHORTEST):
            log.warning("%s is too short to have significant hits", printable(family.name))
        strands = _strands(search.strand, contigs.is_dna)
        self.plan = Plan(
            contigs.lengths[: None if queries else 0], strands[: None if queries else 0]
        )
        searched = max(int(contigs.lengths @ strand_counts(strands)), 1)
        self.bases = search.target_bases or searched
        if self.bases < searched:
            note = "--target-bases is below the %s bases that are searched, so E-values are too low"
            log.warning(note, f"{searched:,}")
        # Each shard needs the models that the earlier iterations make, and so runs those whole.
        chunks, last = len(self.plan), (search.iterations - 1) * len(self.plan)
        self.units = [*range(last), *range(last + shard[0], last + chunks, shard[1])]
        self.unit_count, self.total_work = len(self.units), sum(map(self._size, self.units))
        self.selection = Selection(search.top, None, None, True, None, search.thresholds)
        given = [
            (q.name, facts(q.records), q.present) if isinstance(q, Aligned) else facts([q])
            for q in queries
        ]
        choices = search.top, astuple(search.thresholds), search.candidates, search.iterations
        structures = [q.consensus for q in queries if isinstance(q, Aligned)]
        space = self.bases, search.strand or int(contigs.is_dna.sum())
        self._identify(given, contigs.digest, [choices, structures, space], chunks)
        self.identity["model"] = significance.scores_digest()

    def outdates(self, stored: Mapping[str, object]) -> bool:
        """Is that the header of a checkpoint for these queries, with another model's scores?"""
        same = (stored.get(key) == self.identity[key] for key in ("queries", "model"))
        return next(same) and not next(same)

    def _size(self, unit: int) -> int:
        pieces = self.plan.pieces(unit % len(self.plan))
        return int((pieces.own_stop - pieces.own_start).sum())

    def _units_of(self, iteration: int) -> list[int]:
        return [unit for unit in self.units if unit // len(self.plan) == iteration]

    def run(self, journal: Journal, runner: Runner, progress: Progress) -> None:
        self.journal = journal
        progress(sum(map(self._size, journal.frames)))
        for iteration in range(self.search.iterations):
            if iteration:
                self.libraries.append(self._next_library(iteration - 1))
            most = self.search.thresholds.max_evalue or math.inf
            most = most if iteration == self.search.iterations - 1 else _INCLUDED
            left = [unit for unit in self._units_of(iteration) if unit not in journal.frames]
            if left:
                self._run(left, most, runner, progress)

    def _run(self, units: list[int], most: float, runner: Runner, progress: Progress) -> None:
        library, running = self.libraries[-1], deque[Any]()
        least = pipeline.Least.of(library, self.bases, self.search.expected_candidates, most)

        def tasks() -> Iterator[Any]:
            for chunk, label in self.contigs.chunks(self.plan, (k % len(self.plan) for k in units)):
                running.append((chunk, label))
                yield partial(homolog_hits.search, chunk, library, least)

        for unit, found in zip(units, runner(tasks()), strict=True):
            self.journal.add(unit, homolog_hits.frame(unit, found, *running.popleft()))
            progress(self._size(unit))

    def _next_library(self, iteration: int) -> Library:
        included = Selection(None, None, None, True, None, Thresholds(max_evalue=_INCLUDED))
        models = [model_of(family) for family in self.families]
        for query, group in groupby(included(self._rows(iteration)), lambda x: x.hit.query_index):
            rows = list(group)
            rows = rows[:: -(-len(rows) // _MOST_INCLUDED)]
            texts = [self._text(row) for row in rows]
            members = [
                ((row.hit.query_start or 1) - 1, text.sequence[text.before :], text.matches)
                for row, text in zip(rows, texts, strict=True)
            ]
            models[query] = model_of(with_members(self.families[query], members))
        return Library(models)

    def _text(self, row: Row) -> homolog_hits.Text:
        assert row.stored
        return homolog_hits.text_in(self.journal, *row.stored)

    def _rows(self, iteration: int) -> Iterator[Row]:
        parts = (homolog_hits.rows_in(self.journal, unit) for unit in self._units_of(iteration))
        found = np.concatenate([np.zeros(0, homolog_hits.ROW), *parts])
        found = found[np.lexsort((found["target"], -found["score"], found["query"]))]
        tail = self.libraries[iteration].tails.final
        log_ps = np.log(2) * tail.log_rate(found["query"], found["score"])
        ranks = np.arange(1, len(found) + 1) - np.searchsorted(found["query"], found["query"])
        for values, log_p, rank in zip(map(np.void.item, found), log_ps, ranks, strict=True):
            query, target, length, minus, score, scan_score, relative, *rest = values
            family, extent, stored = self.families[query], Extent(*rest[:-3]), tuple(rest[-3:])
            name, its_family, description = homolog_hits.label_in(self.journal, *stored)
            hit = Hit(
                query=family.name,
                target=name,
                score=score,
                relative=relative,
                rank=int(rank),
                family=its_family,
                query_length=len(family),
                target_length=length,
                query_index=query,
                target_index=target,
                scan_score=scan_score,
                description=description,
                strand="-" if minus else "+",
                **significance_columns(float(log_p), self.bases, len(self.families)),
                **extent.columns(len(family)),
            )
            yield Row(-score, hit, stored=stored)

    def rows(self, journal: Journal) -> Iterator[Row]:
        return self._rows(self.search.iterations - 1)

    def aligned(self, rows: Iterable[Row]) -> Iterator[Row]:
        for row in rows:
            trace = homolog_hits.trace(row.hit, self._text(row), self.families[row.hit.query_index])
            yield row._replace(hit=replace(row.hit, alignment=trace))

    def stages(self) -> dict[str, Floats]:
        """What each took in, what it let through, and its seconds, over all units."""
        tallies = (homolog_hits.tally_in(self.journal, unit) for unit in self.units)
        return dict(zip(pipeline.STAGES, sum(tallies, pipeline.Tally().table), strict=True))

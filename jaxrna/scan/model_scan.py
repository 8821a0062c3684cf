"""What the searches with family models share: a unit is one chunk of target against all models."""

import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby, islice
from typing import Any

import numpy as np

from jaxrna.homology import pipeline
from jaxrna.homology.chunks import MINUS, PLUS, Chunking, strand_counts
from jaxrna.homology.device import schedule
from jaxrna.homology.family import Family
from jaxrna.homology.library import Library
from jaxrna.homology.model_set import ModelSet
from jaxrna.homology.thresholds import StageThresholds
from jaxrna.host.extent import Extent
from jaxrna.host.ragged import Bools, Floats, Ints
from jaxrna.host.runtime.workers import Stream
from jaxrna.io.reports import multiple_rows
from jaxrna.records.multiple import Columns
from jaxrna.scan import flanks, homolog_hits
from jaxrna.scan.contigs import Contigs
from jaxrna.scan.hit_family import LONGEST_UNASKED, HitFamily
from jaxrna.scan.hits import Hit, Row, significance
from jaxrna.scan.journal import Journal
from jaxrna.scan.request import HomologSearch
from jaxrna.scan.runners import Runner
from jaxrna.scan.scan import Scan
from jaxrna.system.counting import counting
from jaxrna.system.progress import Progress

log = logging.getLogger("jaxrna")

_STRANDS = {"plus": PLUS, "minus": MINUS, "both": PLUS | MINUS}


def _strands(chosen: str | None, is_dna: Bools) -> Ints:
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


class ModelScan(Scan):
    """The base of the searches with family models."""

    row, work = np.dtype(np.uint8), "bases"
    journal: Journal
    units: list[int]  # a unit's chunk is its remainder by the number of chunks

    def __init__(self, search: HomologSearch, models: ModelSet, contigs: Contigs) -> None:
        self.models, self.contigs, self.flank = models, contigs, search.flank
        strands = _strands(search.strand, contigs.is_dna)
        self.plan = Chunking(*(x[: None if len(models) else 0] for x in (contigs.lengths, strands)))
        self.searched = max(int(contigs.lengths @ strand_counts(strands)), 1)
        self.bases = search.target_bases or self.searched

    def _note_space(self) -> None:
        if self.bases < self.searched:
            note = "--target-bases is below the %s bases that are searched, so E-values are too low"
            log.warning(note, f"{self.searched:,}")

    def _take(self, units: Iterable[int]) -> None:
        self.units = [*units]
        self.unit_count, self.total_work = len(self.units), sum(map(self._size, self.units))

    def _size(self, unit: int) -> int:
        subsequences = self.plan.subsequences(unit % len(self.plan))
        return int((subsequences.own_stop - subsequences.own_start).sum())

    def _run(
        self,
        units: Sequence[int],
        least: Callable[[Library], StageThresholds],
        runner: Runner,
        progress: Progress,
    ) -> None:
        """Those that the journal lacks."""
        units, running = [k for k in units if k not in self.journal.frames], deque[Any]()
        parts = [(library, least(library)) for library in self.models.libraries if units]
        subsequences = (self.plan.subsequences(k % len(self.plan)) for k in units)
        places = np.array([x.places for x in subsequences], np.int64)
        fills = schedule.fills(int(places.sum()), parts)
        (devices,) = runner([partial(schedule.capacity, fills)])
        groups = [units[part] for part in schedule.together(places, parts, devices)]
        chunks = self.contigs.chunks(self.plan, (k % len(self.plan) for k in units))

        def tasks() -> Iterator[Any]:
            for group in groups:
                running.append(some := [*islice(chunks, len(group))])
                yield partial(homolog_hits.search, [x[0] for x in some], parts, fills)

        results = runner(Stream(tasks(), len(groups)), devices and devices.tasks)
        for group, each in zip(groups, results, strict=True):
            for unit, found, chunk in zip(group, each, running.popleft(), strict=True):
                self.journal.add(unit, homolog_hits.frame(unit, found, *chunk))
                progress(self._size(unit))

    def text(self, row: Row) -> homolog_hits.Text:
        assert row.stored
        return homolog_hits.text_in(self.journal, *row.stored)

    def _significance(self, found: np.void, log_p: float) -> dict[str, Any]:
        return significance(log_p, self.bases, len(self.models))

    def _hit(self, found: np.void, **fields: Any) -> Hit:
        return Hit(**fields)

    def _rows(self, units: Iterable[int]) -> Iterator[Row]:
        """By query, and then by score."""
        parts = (homolog_hits.rows_in(self.journal, unit) for unit in units)
        every = np.concatenate([np.zeros(0, homolog_hits.ROW), *parts])
        every = every[np.lexsort((every["target"], -every["score"], every["query"]))]
        log_ps = np.log(2) * self.models.tail.log_rate(every["query"], every["score"])
        ranks = np.arange(1, len(every) + 1) - np.searchsorted(every["query"], every["query"])
        for found, log_p, rank in zip(every, log_ps, ranks, strict=True):
            query, target, length, minus, score, scan_score, relative, _, _, *rest = found.item()
            model, extent, stored = self.models.models[query], Extent(*rest[:-3]), tuple(rest[-3:])
            text = homolog_hits.text_in(self.journal, *stored)
            name, family, description = text.label
            probabilities = self._significance(found, float(log_p))
            hit = self._hit(
                found,
                query=model.name,
                target=name,
                score=score,
                relative=relative,
                rank=int(rank),
                family=family,
                query_length=len(model),
                target_length=length,
                query_index=query,
                target_index=target,
                scan_score=scan_score,
                description=description,
                strand="-" if minus else "+",
                sequence=text.sequence[text.before :][: extent.target_stop - extent.target_start],
                **probabilities | ({"bit_score": score} if model.source else {}),
                **extent.columns(len(model)),
            )
            yield Row(-score, hit, stored=stored)

    def aligned(self, rows: Iterable[Row]) -> Iterator[Row]:
        for row in rows:
            model = self.models.models[row.hit.query_index]
            trace = homolog_hits.trace(row.hit, self.text(row), model)
            yield row._replace(hit=replace(row.hit, alignment=trace))

    def with_flanks(self, rows: Iterable[Row]) -> Iterable[Row]:
        return flanks.added([*rows], self.contigs, self.flank) if self.flank else rows

    def _given(self, query: int) -> Family | None:
        """What its model was built from, where that is still known."""
        return None

    def family(self, query: int, hits: Sequence[Hit]) -> HitFamily:
        return HitFamily(self.models.models[query], self._given(query), hits)

    def as_stockholm(self, hits: Iterable[Hit]) -> Iterator[str]:
        """An alignment for each query that has hits."""
        query = None
        for query, own in groupby(hits, lambda hit: hit.query_index):
            yield multiple_rows.as_stockholm(self.family(query, [*own]).columns())
        if query is None:
            log.warning("there are no hits, and so there is no alignment")

    def quick_family(self, hits: Sequence[Hit]) -> Columns | None:
        is_quick = hits[0].query_length <= LONGEST_UNASKED
        return self.family(hits[0].query_index, hits).columns() if is_quick else None

    def stages(self) -> dict[str, Floats]:
        """What each took in, what it let through, and its seconds, over all units."""
        counts = (homolog_hits.counts_in(self.journal, unit) for unit in self.units)
        return dict(zip(pipeline.STAGES, sum(counts, pipeline.StageCounts().table), strict=True))

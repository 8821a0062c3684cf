"""The scan of `homologs`: each chunk of target passes the pipeline, once for each iteration."""

import hashlib
import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple
from functools import partial
from itertools import groupby

from jaxrna.homology import significance
from jaxrna.homology.family import Family, of_consensus
from jaxrna.homology.infernal import Mode
from jaxrna.homology.model_set import ModelSet, models_of, prepared
from jaxrna.homology.rebuild import rebuilt
from jaxrna.homology.thresholds import StageThresholds
from jaxrna.io.reading.queries import Aligned, Query
from jaxrna.io.reports.table import printable
from jaxrna.records.families import InfernalModel
from jaxrna.scan.contigs import Contigs
from jaxrna.scan.hits import Row
from jaxrna.scan.journal import Journal
from jaxrna.scan.model_scan import ModelScan
from jaxrna.scan.request import INCLUDED, HomologSearch
from jaxrna.scan.runners import Runner
from jaxrna.scan.scan import WHOLE, Shard, facts
from jaxrna.scan.selection import Selection, Thresholds
from jaxrna.system.counting import counting
from jaxrna.system.progress import Progress

log = logging.getLogger("jaxrna")

_SHORTEST = 8  # nt


def _facts(query: Query) -> object:
    if isinstance(query, InfernalModel):
        arrays = query.moves, query.singles, query.pairs, query.profile.bases
        numbers = hashlib.sha256(b"".join(x.tobytes() for x in arrays)).hexdigest()
        return query.name, numbers, query.calibrations
    if isinstance(query, Aligned):
        return query.name, facts(query.records), query.present
    return facts([query])


class HomologScan(ModelScan):
    """A search with the model of each query."""

    title = "homologs"

    def __init__(
        self,
        search: HomologSearch,
        queries: Sequence[Query],
        contigs: Contigs,
        shard: Shard = WHOLE,
    ) -> None:
        self.search, self.families, self.shard = search, prepared(queries), shard
        self.first = ModelSet(models_of(self.families, Mode()))
        self.first.note_uncalibrated()
        for model in self.first.models:
            if model.masked:
                note = "%s has %d bases in tandem repeats, which are not counted as matches"
                log.warning(note, printable(model.name), model.masked)
            if len(model) < _SHORTEST:
                log.warning("%s is too short to have significant hits", printable(model.name))
        super().__init__(search, self.first, contigs)
        self._note_space()
        # Each shard needs the models that the earlier iterations make, and so runs those whole.
        chunks, last = len(self.plan), (search.iterations - 1) * len(self.plan)
        self._take([*range(last), *range(last + shard[0], last + chunks, shard[1])])
        self.selection = Selection(
            search.top, None, None, True, None, search.thresholds, search.flank
        )
        choices = search.top, astuple(search.thresholds), search.candidates, search.iterations
        structures = [q.heading.consensus for q in queries if isinstance(q, Aligned)]
        space = self.bases, search.strand or int(contigs.is_dna.sum())
        self._identify(
            [*map(_facts, queries)], contigs.digest, [choices, structures, space], chunks
        )
        self.identity["model"] = significance.scores_digest()

    def outdates(self, stored: Mapping[str, object]) -> bool:
        """Is that the header of a checkpoint for these queries, with another model's scores?"""
        same = (stored.get(key) == self.identity[key] for key in ("queries", "model"))
        return next(same) and not next(same)

    def _units_of(self, iteration: int) -> list[int]:
        return [unit for unit in self.units if unit // len(self.plan) == iteration]

    def run(self, journal: Journal, runner: Runner, progress: Progress) -> None:
        self.journal, search = journal, self.search
        progress(sum(map(self._size, journal.frames)))
        for iteration in range(search.iterations):
            if iteration:
                self.models = self._next_models(iteration - 1)
            most = search.thresholds.max_evalue or math.inf
            least = partial(
                StageThresholds.of,
                bases=self.bases,
                candidates=search.expected_candidates,
                max_evalue=most if iteration == search.iterations - 1 else INCLUDED,
            )
            self._run(self._units_of(iteration), least, runner, progress)

    def _given(self, query: int) -> Family | None:
        return given if isinstance(given := self.families[query], Family) else None

    def _next_models(self, iteration: int) -> ModelSet:
        included = Selection(None, None, None, True, None, Thresholds(max_evalue=INCLUDED))
        found = [*included(self._rows(self._units_of(iteration)))]
        log.warning(counting("round %d includes {} hit{s}", len(found)), iteration + 1)
        models = [*self.first.models]
        for query, group in groupby(found, lambda x: x.hit.query_index):
            x, sequences = self.models.models[query], [row.hit.sequence or "" for row in group]
            family = self._given(query) or of_consensus(x.name, x.sequence, x.marks, x.about)
            models[query] = rebuilt(family, x, sequences).model
        return ModelSet(models)

    def rows(self, journal: Journal) -> Iterator[Row]:
        return self._rows(self._units_of(self.search.iterations - 1))

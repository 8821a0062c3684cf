"""The scan of `annotate`, `cmscan` and `cmsearch`: each model has its own threshold."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import astuple
from typing import Any

import numpy as np

from jaxrna.homology.chunks import strand_counts
from jaxrna.homology.library import Library
from jaxrna.homology.model import Model
from jaxrna.homology.model_set import ModelSet
from jaxrna.homology.significance import scores_digest
from jaxrna.homology.thresholds import StageThresholds
from jaxrna.records.ontology import feature_type
from jaxrna.scan import loci
from jaxrna.scan.contigs import Contigs
from jaxrna.scan.hits import Locus, Row, significance
from jaxrna.scan.journal import Journal
from jaxrna.scan.model_scan import ModelScan
from jaxrna.scan.request import LibrarySearch
from jaxrna.scan.runners import Runner
from jaxrna.scan.scan import WHOLE
from jaxrna.system.progress import Progress

_TRUNCATED = {(False, False): "", (True, False): "5'", (False, True): "3'", (True, True): "5'&3'"}
_SPANNED, _MATCHED = 0.8, 2 / 3  # of the model's columns, by a whole gene


def _cutoff(model: Model, name: str | None) -> float | None:
    """Rfam's are in Infernal's bits, and mean nothing for a model that is built here."""
    return model.source.cutoffs.get(name) if model.source and name else None


class LibraryScan(ModelScan):
    """A search with a library of models."""

    title, shard = "annotate", WHOLE

    def __init__(self, search: LibrarySearch, models: ModelSet, contigs: Contigs) -> None:
        super().__init__(search, models, contigs)
        self.search = search
        if search.space == "library":
            self._note_space()
        self._take(range(len(self.plan)))
        self.own_bases = self.plan.lengths * strand_counts(self.plan.strands)
        own = np.array([_cutoff(model, search.cutoff) for model in models.models], float)
        if search.settles_overlaps:
            own[own <= 0] = math.nan  # a placeholder, which would let chance claim any locus
        self.cutoffs = np.where(np.isnan(own), np.array(search.thresholds.min_score, float), own)
        choices = astuple(search.thresholds), search.cutoff, search.space, search.is_strict
        space = self.bases, search.strand or int(contigs.is_dna.sum())
        self._identify(models.digest, contigs.digest, [choices, space], len(self.plan))
        self.identity["model"] = scores_digest()

    def _trials(self, own_bases: int) -> int:
        """What a p-value is multiplied by, in a target of so many bases on the searched strands."""
        bases = max(own_bases, 1) if self.search.space == "sequence" else self.bases
        return bases * (1 if self.search.space == "model" else len(self.models))

    def _least(self, library: Library) -> StageThresholds:
        most = self.search.thresholds.max_evalue or math.inf
        cutoffs, trials = self.cutoffs[library.numbers], self._trials(int(self.own_bases.min()))
        # A global calibration calls even a negative score significant, and chance gives many.
        by_evalue = np.maximum(library.tails.final.bits(most / trials), 0)
        reported = np.where(np.isnan(cutoffs), by_evalue, cutoffs)
        # One short contig does not loosen the filters for a whole genome.
        usual = self._trials(int(self.own_bases.mean()))
        return StageThresholds.above(
            library, reported, self.search.is_strict & np.isnan(cutoffs), usual
        )

    def run(self, journal: Journal, runner: Runner, progress: Progress) -> None:
        self.journal = journal
        progress(sum(map(self._size, journal.frames)))
        self._run(self.units, self._least, runner, progress)

    def _significance(self, found: np.void, log_p: float) -> dict[str, Any]:
        trials = self._trials(int(self.own_bases[found["target"]]))
        return significance(log_p, trials, len(self.models) if self.search.space == "model" else 1)

    def _hit(self, found: np.void, **fields: Any) -> Locus:
        model, truncated = self.models.models[found["query"]], _TRUNCATED[*found["is_cut"].tolist()]
        is_short = fields["coverage"] < _SPANNED or found["matched"] < _MATCHED * len(model)
        return Locus(
            **fields,
            accession=model.about.accession,
            query_description=model.about.description,
            clan=model.about.clan,
            type=feature_type(model.name, model.about),
            truncated=truncated,
            partial=bool(truncated or is_short),
            bias=round(float(found["loss"]), 2),
        )

    def rows(self, journal: Journal) -> Iterator[Row]:
        most = self.search.thresholds.max_evalue or math.inf
        for row in self._rows(self.units):
            cutoff = self.cutoffs[row.hit.query_index]
            if (row.hit.evalue or 0) <= most if math.isnan(cutoff) else row.hit.score >= cutoff:
                yield row

    def chosen(self, rows: Iterable[Row]) -> Iterator[Row]:
        return (loci.one_family_each if self.search.settles_overlaps else loci.apart)(rows)

"""A search as Infernal's `cmsearch` or `cmscan` makes it, with its hits in their terms."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from jaxrna.api import pipeline
from jaxrna.api.inputs import as_settings
from jaxrna.errors import InputError
from jaxrna.homology.infernal import Mode
from jaxrna.homology.model import Model
from jaxrna.homology.model_set import ModelSet, load_library
from jaxrna.homology.scoring import InfernalHMM
from jaxrna.io.infernal.clans import read_clans
from jaxrna.io.infernal.hits import Entry, ReportedHit
from jaxrna.io.infernal.report import Consensus
from jaxrna.methods import PROFILE
from jaxrna.scan.hits import LEAST_PVALUE, Locus, Row
from jaxrna.scan.library import LibraryScan
from jaxrna.scan.request import LibrarySearch
from jaxrna.scan.selection import Thresholds
from jaxrna.system.progress import Bar


@dataclass(frozen=True)
class Options:
    """The flags of `cmsearch` or `cmscan` that decide the hits."""

    is_scan: bool
    mode: Mode
    reported: Thresholds
    included: Thresholds
    cutoff: str | None  # which is then both of those
    strand: str
    bases: int | None
    is_strict: bool
    clans: str | None
    skip_invalid: bool


def _entry(model: Model) -> Entry:
    return Entry(model.name, model.about.accession, model.about.description, len(model))


class Results:
    """The hits of a search, by query and in Infernal's terms."""

    def __init__(self, results: pipeline.Results, options: Options) -> None:
        assert isinstance(results.scan, LibraryScan)
        self._scan, self._options = results.scan, options
        self.hits: dict[int, list[ReportedHit]] = defaultdict(list)  # by query, best first
        self.consensus: dict[str, Consensus] = {}
        for row in sorted(results.rows(False), key=self._order):
            query = row.hit.target_index if options.is_scan else row.hit.query_index
            self.hits[query].append(self._hit(row))

    @staticmethod
    def _order(row: Row) -> tuple[float, float]:
        return (row.hit.evalue or 0) * (row.hit.pvalue != LEAST_PVALUE), -row.hit.score

    def _hit(self, row: Row) -> ReportedHit:
        hit, text = row.hit, self._scan.text(row)
        assert isinstance(hit, Locus) and hit.target_start and hit.target_end
        assert hit.query_start and hit.query_end
        model = self._scan.models.models[hit.query_index]
        if model.name not in self.consensus:
            self.consensus[model.name] = Consensus(model.sequence, model.partner.tolist())
        start, end = (hit.target_start, hit.target_end)[:: -1 if hit.strand == "-" else 1]
        return ReportedHit(
            model=_entry(model),
            sequence=Entry(hit.target, "", hit.description, hit.target_length),
            clan=hit.clan,
            is_profile=isinstance(model.scoring, InfernalHMM),
            model_from=hit.query_start,
            model_to=hit.query_end,
            start=start,
            end=end,
            strand=hit.strand,
            truncated=hit.truncated,
            bias=hit.bias,
            score=hit.score,
            evalue=self._order(row)[0],
            is_included=bool(self._options.cutoff) or self._options.included.admit(hit),
            bases=hit.sequence or "",
            matches=text.matches.tolist(),
        )

    def queries(self) -> Iterator[Entry]:
        """Also those with no hits."""
        if not self._options.is_scan:
            return map(_entry, self._scan.models.models)
        each = zip(self._scan.contigs.labels(), self._scan.contigs.lengths.tolist(), strict=True)
        return (Entry(name, "", description, length) for (name, _, description), length in each)


def _models(path: str, options: Options) -> ModelSet:
    clans = options.clans and read_clans(options.clans)
    models = load_library(path, options.mode, only_infernal=True)
    for model in models.models:
        if options.cutoff and model.source and options.cutoff not in model.source.cutoffs:
            raise InputError(f"{model.name} has no {options.cutoff} threshold", path)
    return models.in_clans(clans) if clans else models


@contextmanager
def search(models: str, sequences: str, options: Options, progress: Bar) -> Iterator[Results]:
    """Search a file of sequences with a file of Infernal's models."""
    request = LibrarySearch(
        as_settings(PROFILE.name, None, "local", None),
        top=None,
        thresholds=options.reported,
        strand=options.strand,
        target_bases=options.bases,
        cutoff=options.cutoff,
        space="sequence" if options.is_scan and not options.bases else "model",
        is_strict=options.is_strict,
        settles_overlaps=False,
    )
    how = pipeline.Execution(skip_invalid=options.skip_invalid, progress=progress)
    with pipeline.run(request, _models(models, options), [sequences], how) as results:
        yield Results(results, options)

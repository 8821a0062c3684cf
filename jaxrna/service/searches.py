"""The jobs of /v1/search, /v1/homologs and /v1/annotate."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxrna.api import pipeline
from jaxrna.api.annotate import annotation
from jaxrna.api.homologs import homolog_search
from jaxrna.api.search import pair_search
from jaxrna.draw.svg import as_svg
from jaxrna.errors import InputError, LimitError
from jaxrna.homology.family import FOLDED_ROWS
from jaxrna.homology.model_set import ModelSet
from jaxrna.host.effort import RnaSize, size_of, typical
from jaxrna.host.ensembles import WHOLE, WINDOW
from jaxrna.host.ragged import Ints
from jaxrna.host.registry import method_for
from jaxrna.io.reading.objects import as_source
from jaxrna.io.reading.queries import Aligned, Query, read_grouped
from jaxrna.io.reports import intervals
from jaxrna.io.reports.features import as_gff3
from jaxrna.methods import PROFILE
from jaxrna.records.families import InfernalModel
from jaxrna.records.record import Record
from jaxrna.scan.hits import Hit, hit_dict, trace_of
from jaxrna.scan.parts import PLUS, served
from jaxrna.scan.request import HitOptions, PairSearch, Request
from jaxrna.scan.selection import Thresholds
from jaxrna.scan.targets import Targets
from jaxrna.service import limits, models
from jaxrna.service.jobs import (
    Answer,
    Job,
    check_format,
    checked_costs,
    checked_records,
    checked_settings,
)
from jaxrna.service.limits import check_count, check_seconds, fold_seconds, folding_seconds
from jaxrna.system.progress import counted, phase
from jaxrna.system.vienna import MAX_FOLD_LENGTH
from jaxrna.views.annotation import contig_maps, type_counts
from jaxrna.views.hits_page import best_ranked, for_page
from jaxrna.views.rendering import picture_of

_REBUILD_SECONDS = 0.01  # for each column of a query with some dozens of hits


class _Among:
    """The targets that a request brings, or else the server's."""

    def __init__(self, request: models.HitsRequest, database: Targets | None) -> None:
        long = isinstance(request, models.HomologsRequest)
        self.inline = checked_records(request.targets or [], "targets", long)
        if not self.inline and (database is None or request.targets is not None):
            raise InputError(
                "give some targets" + "; this server has no database" * (database is None)
            )
        self.database = None if self.inline else database
        self.lengths: Ints = (
            self.database.lengths if self.database else np.array([*map(len, self.inline)])
        )

    def folding_seconds(self, request: PairSearch) -> float:
        def seconds(part: str) -> float:
            if self.database:
                lengths = self.database.unfolded(part)
            else:
                bare = np.array([not record.given_structure for record in self.inline])
                lengths = self.lengths[bare & served(part, self.lengths)]
            long = (lengths > WHOLE) & (part == PLUS)
            windows = np.full(2 * lengths[long].sum(dtype=int) // WINDOW, WINDOW)
            return fold_seconds(np.append(lengths[~long], windows), request.settings.declared.reads)

        return sum(map(seconds, request.parts))


def _hit_options(body: models.HitsRequest) -> HitOptions:
    thresholds = Thresholds(body.min_score, body.min_relative, body.max_evalue)
    return HitOptions(
        top=body.top,
        thresholds=thresholds,
        decoys=body.decoys,
        seed=body.seed,
        candidates=body.candidates,
    )


def _aligns(body: models.HitsRequest) -> bool:
    return body.alignments or body.pictures or body.view


def _check_hits(body: models.HitsRequest, count: int) -> None:
    check_count(
        count, *((limits.MAX_PICTURES, "pictures") if body.pictures else (limits.MAX_HITS, "hits"))
    )


def _answers(hits: Sequence[Hit], view: bool, has_pictures: bool) -> list[Answer]:
    drawn, pictures = best_ranked(hits, limits.MAX_PICTURES * has_pictures), {}
    for k in counted(drawn, "hits drawn", len(drawn)):
        pictures[k] = {"svg": as_svg(picture_of(trace_of(hits[k])))}
    answers = (hit_dict(hit) | (for_page(hit) if view else {}) for hit in hits)
    return [answer | pictures.get(k, {}) for k, answer in enumerate(answers)]


def _text(form: str, scan: Any, hits: Sequence[Hit]) -> str:
    if form == "stockholm":
        return "".join(scan.as_stockholm(hits))
    intervals.write_intervals(out := io.StringIO(), form, map(hit_dict, hits))
    return out.getvalue()


def _job(
    body: models.HitsRequest,
    request: Request,
    queries: Sequence[Any],
    among: _Among,
    seconds: float,
) -> Job:
    def run() -> Answer:
        how, aligns = pipeline.Execution(progress=phase), _aligns(body)
        with pipeline.run(request, queries, among.inline or among.database, how) as results:
            rows = list(results.rows(False))
            _check_hits(body, len(rows))
            found = counted(results.aligned(rows), "hits aligned", len(rows)) if aligns else rows
            hits = [row.hit for row in found]
            form = getattr(body, "format", None)
            answer: Answer = {"text": _text(form, results.scan, hits)} if form else {}
        # The page can have any other alignment drawn by /v1/align.
        is_viewed = body.view and request.locates_hits
        answer["hits"] = _answers(hits, body.view, body.pictures or is_viewed)
        if is_viewed:
            answer["queries"] = [query.name for query in queries]
            answer["hits"] = [x | {"gff3": intervals.line("gff3", x)} for x in answer["hits"]]
        return answer

    return Job(check_seconds(seconds), run)


def _rescoring_seconds(request: PairSearch, queries: Sequence[Record], among: _Among) -> float:
    """The candidates are taken to be the targets of the query's length or next above it; or under
    another scope than global, the longest."""
    assert request.rescore and request.kept
    engine, lengths, seconds = method_for(request.rescore), np.sort(among.lengths), 0.0
    last = max(len(lengths) - request.kept, 0)
    for query in queries:
        is_global = request.settings.scope == "global"
        first = min(int(np.searchsorted(lengths, len(query))), last) if is_global else last
        chosen = lengths[first : first + request.kept]
        each = engine.seconds(size_of(query), typical(chosen.astype(float)), alone=False)
        folding = fold_seconds(chosen, request.rescore.declared.reads)
        seconds = check_seconds(seconds + float(np.sum(each)) + folding)
    return seconds


def search(body: models.SearchRequest, database: Targets | None) -> Job:
    """The job of /v1/search."""
    settings, queries = checked_settings(body), checked_records(body.queries, "queries")
    request, among = (
        pair_search(settings, _hit_options(body), None, body.rescore, body.null),
        _Among(body, database),
    )
    engine, total = method_for(settings), len(among.lengths)
    if among.database and among.lengths.max() > MAX_FOLD_LENGTH:
        for cause in among.database.too_long_to_fold().values():
            raise LimitError(f"the server's database holds {cause}")
    if among.inline:
        sizes, counts = (
            RnaSize(*np.array([*map(size_of, among.inline)]).T),
            np.ones(total, np.int64),
        )
    else:
        lengths, counts = np.unique(among.lengths, return_counts=True)
        sizes = typical(lengths.astype(float))
    _check_hits(body, hits := len(queries) * min(body.top, total))
    decoys = engine.decoys if body.decoys is None else body.decoys
    reads = settings.declared.reads
    seconds = 0.1 + folding_seconds(queries, reads) + 3e-4 * decoys
    seconds += folding_seconds(among.inline, reads) * decoys / total * (reads == "ensemble")
    seconds += hits * (0.02 * _aligns(body) + 0.5 * body.pictures)
    for query in queries:
        each = engine.seconds(size_of(query), sizes, alone=False)
        seconds = check_seconds(seconds + float(np.sum(each * counts)) * (1 + decoys / total))
    if request.rescore:
        seconds += _rescoring_seconds(request, queries, among)
    return _job(body, request, queries, among, seconds + among.folding_seconds(request))


def homologs(body: models.HomologsRequest, database: Targets | None) -> Job:
    """The job of /v1/homologs."""
    queries: list[Query] = [*checked_records(body.queries, "queries")]
    if body.stockholm is not None:
        queries += read_grouped(as_source(body.stockholm, "stockholm"))
    check_format(body.format, ("gff3", "stockholm"))
    if not queries:
        raise InputError("give some queries, or an alignment as stockholm")
    costs, among = checked_costs(body.costs, PROFILE.name), _Among(body, database)
    request = homolog_search(costs, _hit_options(body), body.strand, body.iterations, body.rescore)
    given = (q for q in queries if not isinstance(q, InfernalModel))
    rnas = [q.records if isinstance(q, Aligned) else [q] for q in given]
    columns = sum(len(q.records[0] if isinstance(q, Aligned) else q) for q in queries)
    bases = 2 * float(among.lengths.sum(dtype=float))
    # Measured for a column: against a base, and against a candidate with those filtered for it.
    cells = columns * (3e-11 * bases + 7e-6 * min(request.expected_candidates, 1 + bases / 50))
    seconds = 0.2 + sum(folding_seconds(members[:FOLDED_ROWS], PROFILE.reads) for members in rnas)
    seconds += body.iterations * (cells + 1e-7 * bases) + 2 * body.view
    seconds += _REBUILD_SECONDS * columns * (body.iterations - 1 + (body.format == "stockholm"))
    return _job(body, request, queries, among, seconds + 0.5 * limits.MAX_PICTURES * body.pictures)


def annotate(body: models.AnnotateRequest, library: ModelSet | None) -> Job:
    """The job of /v1/annotate."""
    if library is None:
        raise InputError("this server has no library; start it with --library")
    if not (contigs := checked_records(body.targets, "targets", long=True)):
        raise InputError("give some targets")
    request = annotation(body.max_evalue, body.cutoff, body.strand)

    def run() -> Answer:
        with pipeline.run(request, library, contigs, pipeline.Execution(progress=phase)) as results:
            rows = list(results.rows(False))
            check_count(len(rows), limits.MAX_HITS, "hits")
            found = results.aligned(rows) if body.alignments or body.view else rows
            loci: list[Any] = [row.hit for row in found]
        hits = _answers(loci, body.view, body.view)
        answer: Answer = {"hits": hits, "gff3": "".join(as_gff3(hits))}
        if body.view:
            answer["types"] = type_counts(loci)
            answer["maps"] = [*map(as_svg, contig_maps(loci, limits.MAX_PICTURES))]
        return answer

    # Measured for a column against a base, with the candidates that it has.
    columns, bases = sum(map(len, library.models)), 2 * sum(map(len, contigs))
    return Job(check_seconds(0.2 + 1e-7 * bases + 2.5e-11 * columns * bases + 2 * body.view), run)

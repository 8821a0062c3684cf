"""Check a request and turn it into a job: what to run, and about how long that takes."""

import io
import logging
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jaxrna.api.inputs import as_settings, note_pseudoknots
from jaxrna.api.msa import MultipleAlignment, check_records, msa_with, pair_engine
from jaxrna.api.pairwise import Alignment, align_with, score_pairs
from jaxrna.api.tree_inputs import Leaves, edit_costs, topologies
from jaxrna.costs import preset
from jaxrna.costs.settings import Settings
from jaxrna.errors import InputError
from jaxrna.host.effort import size_of
from jaxrna.host.method import method_for
from jaxrna.host.multiple.guide import pair_count
from jaxrna.host.phylogeny.recipe import Recipe, TreeAligner
from jaxrna.io.reading.reader import stream
from jaxrna.io.reports import multiple_rows
from jaxrna.io.reports.table import printable
from jaxrna.io.trees import tree_report
from jaxrna.records.record import Record, has_two_strands, record_type
from jaxrna.scan.targets import Targets
from jaxrna.service import limits, models
from jaxrna.service.limits import check_count, check_seconds, folding_seconds
from jaxrna.system.progress import Progress, counted, phase
from jaxrna.views.rendering import TEXT_FORMATS

Answer = dict[str, Any]
_notes: ContextVar[list[str] | None] = ContextVar("notes", default=None)


def _divert(record: logging.LogRecord) -> bool:
    if (notes := _notes.get()) is not None:
        notes.append(record.getMessage())
    return notes is None


logging.getLogger("jaxrna").addFilter(_divert)


@contextmanager
def noting(notes: list[str]) -> Iterator[None]:
    """What the package would tell a user goes to the client, not to the server's log."""
    token = _notes.set(notes)
    try:
        yield
    finally:
        _notes.reset(token)


@dataclass
class Job:
    seconds: float
    run: Callable[[], Answer]
    # Jobs that score pairs under the same settings can run as one.
    settings: Settings | None = None
    pairs: list[tuple[Record, Record]] = field(default_factory=list)


def score_answers(jobs: Sequence[Job], progress: Progress | None = None) -> list[Answer]:
    assert jobs[0].settings
    pairs = [pair for job in jobs for pair in job.pairs]
    both = zip(
        *(x.tolist() for x in score_pairs(method_for(jobs[0].settings), pairs, progress)),
        strict=True,
    )
    results = ({"score": score, "relative": relative} for score, relative in both)
    return [{"results": [next(results) for _ in job.pairs]} for job in jobs]


def checked_costs(costs: Any, method: str | None) -> Any:
    """A name is never taken for a path."""
    return preset(method, costs) if isinstance(costs, str) else costs


def checked_settings(options: models.Options) -> Settings:
    costs = checked_costs(options.costs, options.method)
    settings = as_settings(options.method, options.mode, options.scope or "global", costs)
    method_for(settings)  # which refuses what it cannot do
    return settings


def _record(rna: models.Rna, place: str, long: bool = False) -> Record:
    entries = (
        None if rna.probabilities is None else [(i - 1, j - 1, p) for i, j, p in rna.probabilities]
    )
    try:
        is_bare = rna.structure is None and entries is None and not rna.breaks
        if (kind := record_type(len(rna.sequence), is_bare, long)) is Record:
            check_count(len(rna.sequence), limits.MAX_LENGTH, "nt an RNA")
        return kind(
            rna.name or place,
            rna.sequence.upper().replace("U", "T") if rna.dna else rna.sequence,
            rna.structure,
            probabilities=entries,
            breaks=rna.breaks,
            description=rna.description,
        )
    except InputError as error:
        raise type(error)(error.cause, place) from None


def checked_records(rnas: list[models.Rna], place: str, long: bool = False) -> list[Record]:
    """With `long`, a bare sequence is limited only by the work that it takes."""
    check_count(len(rnas), limits.MAX_RECORDS, place)
    return [_record(rna, f"{place}[{k}]", long) for k, rna in enumerate(rnas)]


def _pairs_seconds(settings: Settings, pairs: list[tuple[Record, Record]]) -> float:
    sizes = [(size_of(a), size_of(b)) for a, b in pairs]
    seconds = sum(method_for(settings).seconds(a, b) for a, b in sizes)
    return seconds + folding_seconds([r for pair in pairs for r in pair], settings.declared.reads)


def score(request: models.ScoreRequest) -> Job:
    check_count(2 * len(request.pairs), limits.MAX_RECORDS, "RNAs")
    settings = checked_settings(request)
    pairs = [
        (_record(p.a, f"pairs[{k}].a"), _record(p.b, f"pairs[{k}].b"))
        for k, p in enumerate(request.pairs)
    ]
    note_pseudoknots(settings, *pairs)

    def run() -> Answer:
        with phase(len(pairs), "pairs") as progress:
            return score_answers([job], progress)[0]

    job = Job(check_seconds(_pairs_seconds(settings, pairs)), run, settings, pairs)
    return job


def _check_format(request: models.Shown, choices: Collection[str]) -> None:
    if request.format is not None and request.format not in choices:
        raise InputError(f"choose from {', '.join(choices)}", "format")


def _shown(found: Alignment | MultipleAlignment, request: models.Shown) -> Answer:
    text = {"text": found.format(request.format)} if request.format else {}
    return found.to_dict() | text | ({"svg": found.svg()} if request.picture else {})


def align(request: models.AlignRequest, database: Targets | None) -> Job:
    _check_format(request, TEXT_FORMATS)
    if isinstance(request.b, models.Rna):
        target = _record(request.b, "b")
    elif database is not None and request.b.database_index < len(database):
        check_count(int(database.lengths[request.b.database_index]), limits.MAX_LENGTH, "nt an RNA")
        (target,) = database.records(np.array([request.b.database_index]))
    else:
        raise InputError("this server has no such record", "b.database_index")
    settings, pair = checked_settings(request), (_record(request.a, "a"), target)

    def run() -> Answer:
        return _shown(align_with(method_for(settings), [pair[0]], [pair[1]]), request)

    return Job(
        check_seconds(2 * _pairs_seconds(settings, [pair]) + 0.01 + 0.5 * request.picture), run
    )


def msa(request: models.MsaRequest) -> Job:
    check_records(records := checked_records(request.rnas, "rnas"))
    _check_format(request, multiple_rows.FORMATS)
    engine = pair_engine(request.method, checked_costs(request.costs, request.method))
    lengths, typical = np.array([*map(len, records)]), size_of(max(records, key=len))
    each = 2 * engine.seconds(typical, typical) if engine else 1e-6 * float(np.mean(lengths**2))
    reads = engine.settings.declared.reads if engine else "ensemble"
    seconds = pair_count(lengths) * (each + 1e-3) + folding_seconds(records, reads)

    def run() -> Answer:
        return _shown(msa_with(engine, records, request.strand), request)

    return Job(check_seconds(seconds + 0.5 * request.picture), run)


def tree_align(request: models.TreeRequest) -> Job:
    recipe = Recipe(request.algorithm, request.iterate, request.rounds, request.lp_bound)
    leaves = Leaves(request.sequences)
    costs = edit_costs(request.substitution, request.gap_open, request.gap_extend)
    # As a list, so that the text is never taken for a path.
    trees = topologies([request.trees] if isinstance(request.trees, str) else request.trees, leaves)
    aligner, count = TreeAligner(leaves.fragments, costs, recipe), len(leaves.names)
    longest = np.array([[*map(len, fragments)] for fragments in leaves.fragments]).max(axis=0)
    check_count(int(longest.max()), limits.MAX_LENGTH, "nt a locus")
    rounds = min(request.rounds, 20) * bool(request.iterate)
    all_pairs = recipe.lp_bound or recipe.algorithm in ("lifted", "fixed-states")
    alignments = count * (8 + 12 * rounds) + count**2 * all_pairs
    seconds = (
        alignments * float(np.sum(1e-9 * longest**2 + 1e-4)) + count**3 * 1e-6 * recipe.lp_bound
    )
    seconds += (
        count
        * rounds
        * float(np.sum(4e-7 * np.maximum(longest, 32) ** 3.0))
        * (request.iterate == "exact")
    )

    def run() -> Answer:
        found = counted(aligner.align(trees), "trees", len(trees))
        return {"results": [*map(tree_report.as_dict, found)]}

    return Job(check_seconds(seconds * len(trees)), run)


def read(body: bytes, name: str) -> Job:
    def run() -> Answer:
        source, found, size = io.BytesIO(body), [], 0
        source.name = printable(name[:200])
        for record in stream([source], long=True):
            rna: Answer = {
                "name": record.name,
                "sequence": record.sequence,
                "structure": record.given_structure,
            }
            if record.probabilities is not None:
                rna["probabilities"] = [[i + 1, j + 1, p] for i, j, p in record.probabilities]
            if has_two_strands(record):
                rna["dna"] = True
            if record.breaks:
                rna["breaks"] = record.breaks
            if description := record.description[: models.MAX_TEXT]:
                rna["description"] = description
            found.append(rna)
            size += len(record.name + description) + 2 * len(record)
            size += 20 * len(record.probabilities or ())
            check_count(len(found), limits.MAX_RECORDS, "records")
            check_count(size, limits.MAX_BODY, "bytes once unpacked")
        return {"records": found}

    # Compressed input can be far larger than it looks.
    return Job(1 if body.startswith(b"\x1f\x8b") else 1e-3 + 2e-7 * len(body), run)

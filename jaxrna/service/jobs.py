"""Check a request and turn it into a job: what to run, and about how long that takes."""

import io
import logging
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jaxrna.api.inputs import as_settings
from jaxrna.api.msa import MultipleAlignment, check_records, msa_with, pair_engine
from jaxrna.api.pairwise import Alignment, align_with
from jaxrna.api.tree_inputs import Leaves, edit_costs, topologies
from jaxrna.costs import preset
from jaxrna.costs.settings import Settings
from jaxrna.errors import InputError, JaxrnaError, LimitError
from jaxrna.host.effort import size_of
from jaxrna.host.multiple.guide import pair_count
from jaxrna.host.phylogeny.recipe import Recipe, TreeAligner
from jaxrna.host.registry import method_for
from jaxrna.io.files.compression import codec_of
from jaxrna.io.files.text import read_text
from jaxrna.io.reading.queries import Aligned, read_grouped
from jaxrna.io.reading.reader import stream
from jaxrna.io.reports import multiple_rows
from jaxrna.io.reports.table import printable
from jaxrna.io.trees import tree_report
from jaxrna.records.record import Limit, Record, has_two_strands
from jaxrna.scan.targets import Targets
from jaxrna.service import limits, models
from jaxrna.service.limits import check_count, check_seconds, folding_seconds
from jaxrna.system.progress import counted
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
    """Send the package's notes to this list for the client, and not to the server's log."""
    token = _notes.set(notes)
    try:
        yield
    finally:
        _notes.reset(token)


@dataclass
class Job:
    """What a request runs, and about how many seconds that takes."""

    seconds: float
    run: Callable[[], Answer]
    # Jobs that score pairs under the same settings can run as one.
    settings: Settings | None = None
    pairs: list[tuple[Record, Record]] = field(default_factory=list)


def failure(error: JaxrnaError) -> Answer:
    """An error as an answer, with its status."""
    return {"detail": str(error), "status": 413 if isinstance(error, LimitError) else 422}


def checked_costs(costs: Any, method: str | None) -> Any:
    """A request's costs. A name is never taken for a path."""
    return preset(method, costs) if isinstance(costs, str) else costs


def checked_settings(options: models.Options) -> Settings:
    """A request's settings, which its method must accept."""
    costs = checked_costs(options.costs, options.method)
    settings = as_settings(options.method, options.mode, options.scope or "global", costs)
    method_for(settings)  # which refuses what it cannot do
    return settings


def checked_record(rna: models.Rna, place: str, long: bool = False) -> Record:
    """A request's RNA as a record. An error names its `place` in the body."""
    entries = (
        None if rna.probabilities is None else [(i - 1, j - 1, p) for i, j, p in rna.probabilities]
    )
    try:
        is_bare = rna.structure is None and entries is None and not rna.breaks
        if not (is_bare and long):
            check_count(len(rna.sequence), limits.MAX_LENGTH, "nt an RNA")
        return Record(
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
    """A request's RNAs as records.

    With `long`, a bare sequence is limited only by the work that it takes.
    """
    check_count(len(rnas), limits.MAX_RECORDS, place)
    return [checked_record(rna, f"{place}[{k}]", long) for k, rna in enumerate(rnas)]


def pairs_seconds(settings: Settings, pairs: list[tuple[Record, Record]]) -> float:
    """About how long these pairs take, with their folding."""
    sizes = [(size_of(a), size_of(b)) for a, b in pairs]
    seconds = sum(method_for(settings).seconds(a, b) for a, b in sizes)
    return seconds + folding_seconds([r for pair in pairs for r in pair], settings.declared.reads)


def check_format(form: str | None, choices: Collection[str]) -> None:
    """Refuse a format that is not among the choices."""
    if form is not None and form not in choices:
        raise InputError(f"choose from {', '.join(choices)}", "format")


def _shown(found: Alignment | MultipleAlignment, request: models.Shown) -> Answer:
    text = {"text": found.format(request.format)} if request.format else {}
    return found.to_dict() | text | ({"svg": found.svg()} if request.picture else {})


def align(request: models.AlignRequest, database: Targets | None) -> Job:
    """The job of /v1/align."""
    check_format(request.format, TEXT_FORMATS)
    if isinstance(request.b, models.Rna):
        target = checked_record(request.b, "b")
    elif database is not None and request.b.database_index < len(database):
        check_count(int(database.lengths[request.b.database_index]), limits.MAX_LENGTH, "nt an RNA")
        (target,) = database.records(np.array([request.b.database_index]))
    else:
        raise InputError("this server has no such record", "b.database_index")
    settings, pair = checked_settings(request), (checked_record(request.a, "a"), target)

    def run() -> Answer:
        return _shown(align_with(method_for(settings), [pair[0]], [pair[1]]), request)

    return Job(
        check_seconds(2 * pairs_seconds(settings, [pair]) + 0.01 + 0.5 * request.picture), run
    )


def msa(request: models.MsaRequest) -> Job:
    """The job of /v1/msa."""
    check_records(records := checked_records(request.rnas, "rnas"))
    check_format(request.format, multiple_rows.FORMATS)
    engine = pair_engine(request.method, checked_costs(request.costs, request.method))
    lengths, typical = np.array([*map(len, records)]), size_of(max(records, key=len))
    each = 2 * engine.seconds(typical, typical) if engine else 1e-6 * float(np.mean(lengths**2))
    reads = engine.settings.declared.reads if engine else "ensemble"
    seconds = pair_count(lengths) * (each + 1e-3) + folding_seconds(records, reads)

    def run() -> Answer:
        return _shown(msa_with(engine, records, request.strand), request)

    return Job(check_seconds(seconds + 0.5 * request.picture), run)


def tree_align(request: models.TreeRequest) -> Job:
    """The job of /v1/tree-align."""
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


def as_rna(record: Record) -> Answer:
    """A record as an answer has it."""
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
    return rna


def read(body: bytes, name: str, queries: bool, contigs: bool) -> Job:
    """The job of /v1/read."""

    def source() -> io.BytesIO:
        opened = io.BytesIO(body)
        opened.name = printable(name[:200])
        return opened

    def records() -> Answer:
        found, size = [], 0
        for record in stream(
            [source()], limit=Limit(limits.MAX_BODY, limits.MAX_BODY), contigs=contigs
        ):
            found.append(rna := as_rna(record))
            size += len(record.name + rna.get("description", "")) + 2 * len(record)
            size += 20 * len(record.probabilities or ())
            check_count(len(found), limits.MAX_RECORDS, "records")
            check_count(size, limits.MAX_BODY, "bytes once unpacked")
        return {"records": found}

    def grouped() -> Answer:
        with noting([]):
            found = records()  # which keeps to the limits
        if any(isinstance(query, Aligned) for query in read_grouped(source())):
            return {"records": [], "stockholm": read_text(source())}
        return found

    # Compressed input can be far larger than it looks.
    seconds = 1 if codec_of(body) else 1e-3 + 2e-7 * len(body)
    return Job(seconds * (1 + queries), grouped if queries else records)

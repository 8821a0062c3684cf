"""A search from start to end. The commands, the functions and the routes all run this."""

import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from jaxrna.api.inputs import note_pseudoknots
from jaxrna.api.pairwise import Alignment
from jaxrna.homology.model_set import ModelSet
from jaxrna.host.registry import method_for
from jaxrna.io.reading.objects import as_stream, is_path
from jaxrna.records.record import READ
from jaxrna.scan import oversized
from jaxrna.scan.contigs import open_contigs
from jaxrna.scan.hits import Hit, Row
from jaxrna.scan.homologs import HomologScan
from jaxrna.scan.journal import Journal, open_journal, own_checkpoint, stored_identity
from jaxrna.scan.library import LibraryScan
from jaxrna.scan.pairs import PairScan
from jaxrna.scan.preparation import Preparation
from jaxrna.scan.request import HomologSearch, LibrarySearch, PairSearch, Request
from jaxrna.scan.runners import Runner, open_runner
from jaxrna.scan.scan import WHOLE, Scan, Shard, digest, facts
from jaxrna.scan.targets import Targets, open_targets
from jaxrna.system.progress import Bar, counted, no_bar

log = logging.getLogger("jaxrna")


@dataclass(frozen=True)
class Execution:
    """How a search is run. None of this changes its hits."""

    checkpoint: str | None = None
    resume: bool = False
    shard: Shard | None = None
    scheduler: str | None = None
    local_cluster: int | None = None
    skip_invalid: bool = False
    progress: Bar = no_bar


@dataclass(frozen=True)
class Results:
    """A finished scan, from which its rows can be read."""

    scan: Scan
    journal: Journal
    whole: bool

    def rows(self, alignments: bool) -> Iterator[Row]:
        """A shard leaves the final choice to `merge`."""
        rows = counted(self.scan.rows(self.journal), "hits")
        rows = iter(self.scan.with_flanks(self.scan.chosen(rows) if self.whole else rows))
        return self.aligned(rows) if alignments else rows

    def aligned(self, rows: Iterable[Row]) -> Iterator[Row]:
        for row in self.scan.aligned(rows):
            yield row._replace(hit=replace(row.hit, alignment=Alignment(**vars(row.hit.alignment))))


def _as_stored(
    search: PairSearch, queries: Sequence[Any], targets: Targets, checkpoint: str
) -> PairSearch:
    """The search under the defaults of an earlier release, if the checkpoint is of that one."""
    stored = stored_identity(checkpoint)
    if stored.get("targets") != targets.index["digest"] or stored.get("queries") != digest(
        facts(queries)
    ):
        return search
    nulls = [search.null, *["length"] * (stored.get("version") == 1)]
    meanings = [search.settings] if search.calibration else search.settings.in_any_release()
    earlier = [replace(search, settings=settings) for settings in meanings]
    for one in (replace(one, null=null) for one in earlier for null in nulls):
        if digest(*one.identity) == stored.get("settings"):
            if one.settings != search.settings:
                log.warning(
                    "the checkpoint is for --costs %s, so this run is too", one.settings.costs.name
                )
            if one.null != search.null:
                log.warning(
                    "the checkpoint has the p-values of --null length, so this run does too"
                )
            return one
    return search


@contextmanager
def _pair_scan(
    request: PairSearch, queries: Sequence[Any], targets: Any, how: Execution
) -> Iterator[tuple[Scan, Runner]]:
    with (
        open_targets(targets, request.parts, how.skip_invalid) as opened,
        open_runner(how.scheduler, how.local_cluster) as runner,
    ):
        request = (
            _as_stored(request, queries, opened, how.checkpoint) if how.checkpoint else request
        )
        note_pseudoknots(request.settings, queries, known=opened.index["pseudoknots"])
        engine, skip = method_for(request.settings), how.skip_invalid
        fold = partial(Targets.holding, parts=request.parts, how=Preparation(runner, how.progress))
        queries, prepared = oversized.fitting(engine, queries, skip, mutual=False)
        fitting = oversized.fitting_targets(engine, prepared, opened, fold, skip)
        yield PairScan(request, queries, prepared, fitting, how.shard or WHOLE, skip), runner


@contextmanager
def _homolog_scan(
    request: HomologSearch, queries: Sequence[Any], targets: Any, how: Execution
) -> Iterator[tuple[Scan, Runner]]:
    with (
        open_contigs(targets, how.skip_invalid) as contigs,
        open_runner(how.scheduler, how.local_cluster) as runner,
    ):
        scan = HomologScan(request, queries, contigs, how.shard or WHOLE)
        if how.checkpoint and scan.outdates(stored_identity(how.checkpoint)):
            note = "%s holds the scores of an earlier model, so the search starts afresh"
            log.warning(note, how.checkpoint)
            os.unlink(how.checkpoint)
        yield scan, runner


@contextmanager
def _library_scan(
    request: LibrarySearch, models: ModelSet, targets: Any, how: Execution
) -> Iterator[tuple[Scan, Runner]]:
    with (
        open_contigs(targets, how.skip_invalid) as contigs,
        open_runner(how.scheduler, how.local_cluster) as runner,
    ):
        yield LibraryScan(request, models, contigs), runner


_SCANS: dict[type, Any] = {
    PairSearch: _pair_scan,
    HomologSearch: _homolog_scan,
    LibrarySearch: _library_scan,
}


@contextmanager
def run(
    request: Request, queries: Sequence[Any] | ModelSet, targets: Any, how: Execution
) -> Iterator[Results]:
    """Run a search.

    `targets` are sources, records or open `Targets`. The checkpoint goes once the block ends.
    """
    with ExitStack() as stack:
        scan, runner = stack.enter_context(_SCANS[type(request)](request, queries, targets, how))
        checkpoint = how.checkpoint and own_checkpoint(how.checkpoint, scan.identity, how.resume)
        journal = stack.enter_context(open_journal(checkpoint, scan.identity, scan.row))
        if journal.frames:
            log.warning("resuming with %d of %d units done", len(journal.frames), scan.unit_count)
        with how.progress(scan.total_work, scan.work) as progress:
            scan.run(journal, runner, progress or (lambda _: None))
        yield Results(scan, journal, how.shard is None)
    if checkpoint:
        os.unlink(checkpoint)


def _are_sources(given: Any) -> bool:
    first = (
        given[0] if isinstance(given, Sequence) and given and not isinstance(given, str) else None
    )
    return is_path(first) or hasattr(first, "read")


def hits(
    request: Request,
    queries: Sequence[Any] | ModelSet,
    targets: Any,
    alignments: bool,
    how: Execution,
) -> list[Hit]:
    """Run a search, and list its hits. `targets` are as a caller of the functions gives them."""
    if not is_path(targets) and not _are_sources(targets):
        how_read = (READ, False, True) if request.locates_hits else ()
        targets = as_stream(targets, "target", *how_read)
    with run(request, queries, targets, how) as results:
        return [row.hit for row in results.rows(alignments)]

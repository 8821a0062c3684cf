"""The best targets for each query."""

import os
from collections.abc import Iterator
from dataclasses import fields
from typing import Any

from jaxrna.api.inputs import CostsLike, Path, Records, as_records, as_settings, note_pseudoknots
from jaxrna.api.refine import Refiner
from jaxrna.host.method import Progress
from jaxrna.io.alignment_json import as_dict
from jaxrna.record import Record
from jaxrna.scan.hits import Hit, Keyed, describe
from jaxrna.scan.journal import Journal, open_journal
from jaxrna.scan.runners import open_runner
from jaxrna.scan.scan import Scan, Search
from jaxrna.scan.targets import Targets, open_targets
from jaxrna.settings import Settings
from jaxrna.significance.calibration import Calibration, read_calibration

_COLUMNS = [field.name for field in fields(Hit)][:-1]


def hit_dict(hit: Hit) -> dict[str, Any]:
    row = {name: getattr(hit, name) for name in _COLUMNS}
    if hit.alignment:
        row["alignment"] = as_dict(hit.alignment)
    return row


def as_calibration(given: Calibration | Path | None) -> Calibration | None:
    return read_calibration(os.fspath(given)) if isinstance(given, str | os.PathLike) else given


def as_rescoring(method: str | None) -> Settings | None:
    return None if method is None else as_settings(method, None, "global", None)


def start_scan(
    search: Search, queries: list[Record], targets: Targets, shard: tuple[int, int] = (0, 1)
) -> Scan:
    note_pseudoknots(search.settings, queries, known=targets.index["pseudoknots"])
    return Scan(search, queries, targets, shard)


def hits_of(scan: Scan, journal: Journal, alignments: bool, whole: bool = True) -> Iterator[Keyed]:
    """After the scan has run. Unless this is the `whole` search, every candidate is kept."""
    hits, refiner = describe(scan, scan.merged(journal)), Refiner(scan)
    if scan.search.rescore:
        hits = refiner.reranked(refiner.rescored(hits)) if whole else refiner.rescored(hits)
    return refiner.aligned(hits) if alignments else hits


def search_targets(
    search: Search,
    queries: list[Record],
    targets: Targets,
    alignments: bool,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> list[Hit]:
    scan = start_scan(search, queries, targets)
    with open_journal(None, scan.identity, False) as journal, open_runner(scheduler) as runner:
        scan.run(journal, runner, progress)
        return [hit for _, hit in hits_of(scan, journal, alignments)]


def search(
    queries: Records,
    targets: Records,
    *,
    top: int | None = 10,
    method: str | None = None,
    mode: str | None = None,
    scope: str = "global",
    costs: CostsLike = None,
    min_score: float | None = None,
    min_relative: float | None = None,
    max_evalue: float | None = None,
    alignments: bool = False,
    decoys: int | None = None,
    seed: int = 0,
    calibration: Calibration | Path | None = None,
    rescore: str | None = None,
    candidates: int | None = None,
    scheduler: str | None = None,
) -> list[Hit]:
    """Each query's `top` hits, or all for None, most significant first.

    `targets` may be a database. With `decoys=0` there are no p-values, and `relative` ranks.
    `rescore` is a method that ranks the best `candidates` again.
    `scheduler` is the address of a Dask cluster.
    """
    settings, thresholds = (
        as_settings(method, mode, scope, costs),
        (min_score, min_relative, max_evalue),
    )
    wanted = Search(
        settings,
        top,
        *thresholds,
        decoys,
        seed,
        as_calibration(calibration),
        as_rescoring(rescore),
        candidates,
    )
    records = as_records(queries)
    with open_targets(targets, settings) as opened:
        return search_targets(wanted, records, opened, alignments, scheduler)

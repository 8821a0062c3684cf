"""What `search` and `homologs` share: options, and the way from the pipeline to the output."""

import glob
import logging
import os
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Argument, Option

from jaxrna.cli import hit_table, options
from jaxrna.cli.terminal import progress_bar, results
from jaxrna.errors import InputError

if TYPE_CHECKING:
    from jaxrna.scan.request import Request

Targets = Annotated[list[str], Argument(help="A database, or files and folders.")]
MinScore = Annotated[float | None, Option(metavar="S", help="Keep no lower score.")]
MinRelative = Annotated[float | None, Option(metavar="R", help="Keep no lower relative score.")]
Alignments = Annotated[bool, Option("--alignments", help="Align the kept hits.")]
FORMATS = *hit_table.FORMATS, "html"
Format = Annotated[str, options.format_option(FORMATS)]
Resume = Annotated[
    bool, Option("--resume", help="Refuse a checkpoint of another run, and do not start afresh.")
]
Checkpoint = Annotated[
    str | None, Option(metavar="FILE", help="Where to keep it.  [default: OUTPUT.checkpoint]")
]
Shard = Annotated[
    str | None, Option(metavar="I/N", help="Do one Nth of the work, for `jaxrna merge`.")
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on a Dask cluster.")]
LocalCluster = Annotated[
    int | None, Option(metavar="N", min=1, help="Start a Dask cluster of N workers here.")
]


class Report(NamedTuple):
    form: str
    columns: str | None
    alignments: bool
    output: str | None


class Spread(NamedTuple):
    resume: bool
    checkpoint: str | None
    shard: str | None
    scheduler: str | None
    local_cluster: int | None


def checkpoint_for(given: str | None, output: str | None) -> str | None:
    if given is not None or output is None or output == "-":
        return given
    return f"{output}.checkpoint" if os.path.isfile(output) or not os.path.exists(output) else None


def _checkpoint(given: str | None, output: str | None, resume: bool) -> str | None:
    given = checkpoint_for(given, output)
    if resume and given is None:
        raise InputError("--resume needs the -o FILE or the --checkpoint FILE of the earlier run")
    if resume and not glob.glob(f"{glob.escape(given or '')}*"):
        logging.getLogger("jaxrna").warning("there is no %s; starting from the beginning", given)
    return given


def scan(
    request: "Request",
    queries: Sequence[Any],
    targets: list[str],
    skip_invalid: bool,
    report: Report,
    spread: Spread,
    after: Callable[[Any], None] | None = None,
) -> None:
    """`after` sees the scan once its units are done."""
    from jaxrna.api import pipeline
    from jaxrna.scan import shards
    from jaxrna.scan.hit_family import hits_as_stockholm
    from jaxrna.scan.hits import hit_dict
    from jaxrna.scan.request import HomologSearch
    from jaxrna.views.hits_page import hits_page

    options.leave_gpus_to_workers(spread.scheduler, spread.local_cluster)
    placed = isinstance(request, HomologSearch)
    forms = *FORMATS, *["stockholm"] * placed
    options.check_format(report.form, forms, None if spread.shard else report.output)
    is_table, is_family = report.form in hit_table.FORMATS, report.form == "stockholm"
    if spread.shard and not is_table:
        raise InputError(f"a shard has its own format; {report.form} needs a whole search")
    if is_family and report.columns:
        raise InputError("stockholm has no columns to choose")
    form = report.form if is_table else "tsv"
    columns = hit_table.choose_columns(
        report.columns, form, request.has_pvalues, report.alignments, placed
    )
    aligned = is_family or hit_table.needs_alignments(columns, form, placed)
    how = pipeline.Execution(
        _checkpoint(spread.checkpoint, report.output, spread.resume),
        spread.resume,
        shards.parse_shard(spread.shard) if spread.shard else None,
        spread.scheduler,
        spread.local_cluster,
        skip_invalid,
        progress_bar,
    )
    with pipeline.run(request, queries, targets, how) as found:
        if after:
            after(found.scan)
        rows = found.rows(aligned)
        if how.shard:
            with results(report.output) as out:
                shards.write_shard(
                    out, found.scan.identity, found.scan.selection, aligned, how.shard, rows
                )
        elif report.form == "html":
            page = hits_page(
                found.scan.title,
                [query.name for query in queries],
                list(rows),
                found.aligned,
                [column for column in columns if column != "alignment"],
                chosen=bool(report.columns),
                placed=placed,
            )
            with results(report.output) as out:
                out.writelines(page)
        elif is_family:
            with results(report.output) as out:
                out.writelines(hits_as_stockholm(row.hit for row in rows))
        else:
            hit_table.write_hits(report.output, form, columns, (hit_dict(row.hit) for row in rows))

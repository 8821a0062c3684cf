"""What the searches' commands share: options, and the way from the pipeline to the output."""

import glob
import logging
import os
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Argument, Option

from jaxrna.cli import hit_table, options
from jaxrna.cli.terminal import progress_bar, results
from jaxrna.errors import InputError
from jaxrna.io.reports.table import WRITERS, write_tsv

if TYPE_CHECKING:
    from jaxrna.api.pipeline import Execution, Results
    from jaxrna.scan.hits import Row
    from jaxrna.scan.request import Request

Targets = Annotated[list[str], Argument(help="A database, or files and folders.")]
MinScore = Annotated[float | None, Option(metavar="S", help="Keep no lower score.")]
MinRelative = Annotated[float | None, Option(metavar="R", help="Keep no lower relative score.")]
Alignments = Annotated[bool, Option("--alignments", help="Align the kept hits.")]
Strand = Annotated[
    str | None,
    Option(
        metavar="plus|minus|both",
        help="Of the targets.  [default: both if spelled with T and bare, or else plus]",
    ),
]
TargetBases = Annotated[
    int | None,
    Option(metavar="N", help="Of the whole search, counting each strand, if this is a part."),
]
Stats = Annotated[
    bool, Option("--stats", help="Report what each stage took in, let through and cost.")
]
Flank = Annotated[
    int, Option(metavar="N", help="Add so many bases to either end of each hit's sequence.")
]
FORMATS = *hit_table.FORMATS, "html"
MODEL_FORMATS = *FORMATS, "fasta", "stockholm"
HOMOLOG_FORMATS = *MODEL_FORMATS, "a3m"
_ROWS = *WRITERS, "parquet"
_NO_COUNTS = (
    "an HSA may reorder bases, so its identity, length, mismatches and gap opens are not those of "
    "a gapped alignment; --method crossing has one"
)
Format = Annotated[str | None, options.format_option(FORMATS)]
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
    """The options that say what is written."""

    form: str
    columns: str | None
    alignments: bool
    output: str | None
    depth: int | None = None  # of a3m


class Spread(NamedTuple):
    """The options that say where a search runs, and how it resumes."""

    resume: bool
    checkpoint: str | None
    shard: str | None
    scheduler: str | None
    local_cluster: int | None


def checkpoint_for(given: str | None, output: str | None) -> str | None:
    """The checkpoint's path: as given, or beside an output that is a file."""
    if given is not None or output is None or output == "-":
        return given
    return f"{output}.checkpoint" if os.path.isfile(output) or not os.path.exists(output) else None


def chosen_checkpoint(given: str | None, output: str | None, resume: bool) -> str | None:
    """As `checkpoint_for`, with the checks and notes of `--resume`."""
    given = checkpoint_for(given, output)
    if resume and given is None:
        raise InputError("--resume needs the -o FILE or the --checkpoint FILE of the earlier run")
    if resume and not glob.glob(f"{glob.escape(given or '')}*"):
        logging.getLogger("jaxrna").warning("there is no %s; starting from the beginning", given)
    return given


def check_targets(paths: Sequence[str]) -> None:
    """Refuse a missing target before a library is built, which can take a minute."""
    for path in paths:
        try:
            os.stat(0 if path == "-" else path)
        except OSError as error:
            raise InputError(error.strerror or str(error), path) from None


def write_stats(scan: Any) -> None:
    """Write each stage's counts to standard error."""
    rows = ([name, int(x[0]), int(x[1]), f"{x[2]:.2f}"] for name, x in scan.stages().items())
    write_tsv(sys.stderr, ("stage", "took", "passed", "seconds"), rows)


class Layout(NamedTuple):
    """A report whose options have been checked."""

    report: Report
    columns: list[str]
    is_aligned: bool
    is_placed: bool


def checked(
    report: Report, request: "Request", is_shard: bool, known: tuple[str, ...] = hit_table.COLUMNS
) -> Layout:
    """Check a report's options against the search."""
    placed, flank = request.locates_hits, getattr(request, "flank", 0)
    is_table = report.form in hit_table.FORMATS
    if is_shard and not is_table:
        raise InputError(f"a shard has its own format; {report.form} needs a whole search")
    if report.form not in FORMATS:
        hit_table.refuse_columns(report.form, report.columns)
    form = report.form if is_table else "tsv"
    columns = hit_table.choose_columns(
        report.columns, form, request.has_pvalues, report.alignments, placed, known, flank
    )
    if request.settings.declared.picture == "trees" and (
        report.form == "blast" or not set(columns).isdisjoint(hit_table.COUNTS)
    ):
        logging.getLogger("jaxrna").warning(_NO_COUNTS)
    if flank and report.form != "fasta" and not (report.form in _ROWS and "sequence" in columns):
        raise InputError("--flank needs --format fasta, or a table with the column sequence")
    return Layout(report, columns, hit_table.needs_alignments(columns, form, placed), placed)


def execution(spread: Spread, output: str | None, skip_invalid: bool) -> "Execution":
    """How to run the search, from the options."""
    from jaxrna.api.pipeline import Execution
    from jaxrna.scan.shards import parse_shard

    options.leave_gpus_to_workers(spread.scheduler, spread.local_cluster)
    return Execution(
        chosen_checkpoint(spread.checkpoint, output, spread.resume),
        spread.resume,
        parse_shard(spread.shard) if spread.shard else None,
        spread.scheduler,
        spread.local_cluster,
        skip_invalid,
        progress_bar,
    )


def write(
    found: "Results",
    rows: Iterable["Row"],
    layout: Layout,
    queries: Sequence[str],
    above: Iterable[str] = (),
) -> None:
    """Write a search's rows in the report's format.

    For a page or an alignment, the rows come by query. A page has the HTML `above` them.
    """
    from jaxrna.scan.hits import hit_dict
    from jaxrna.views.hits_page import hits_page

    report, columns = layout[:2]
    if report.form in hit_table.FORMATS:
        hits = (hit_dict(row.hit) for row in rows)
        return hit_table.write_hits(report.output, report.form, columns, hits)
    scan: Any = found.scan
    if report.form == "fasta":
        return hit_table.write_sequences(report.output, (row.hit for row in rows), scan.flank)
    if report.form == "a3m":
        text = scan.family(0, [row.hit for row in rows]).as_a3m(report.depth)
    elif report.form == "stockholm":
        text = scan.as_stockholm(row.hit for row in rows)
    else:
        text = hits_page(
            found.scan.title,
            queries,
            list(rows),
            found.aligned,
            scan.quick_family,
            [column for column in columns if column != "alignment"],
            chosen=bool(report.columns),
            placed=layout.is_placed,
            above=above,
        )
    with results(report.output) as out:
        out.writelines(text)


def scan(
    request: "Request",
    queries: Sequence[Any],
    targets: list[str],
    skip_invalid: bool,
    report: Report,
    spread: Spread,
    stats: bool = False,
) -> None:
    """Run a search, and write its hits or its shard."""
    from jaxrna.api import pipeline
    from jaxrna.scan import shards

    layout = checked(report, request, bool(spread.shard))
    how = execution(spread, report.output, skip_invalid)
    with pipeline.run(request, queries, targets, how) as found:
        if stats:
            write_stats(found.scan)
        rows = found.rows(layout.is_aligned)
        if not how.shard:
            return write(found, rows, layout, [query.name for query in queries])
        with results(report.output) as out:
            identity, selection = found.scan.identity, found.scan.selection
            shards.write_shard(out, identity, selection, layout.is_aligned, how.shard, rows)

"""The command `jaxrna homologs`: a query's relatives."""

from typing import Annotated

from typer import Argument, Option

from jaxrna.cli import hit_table, options, scanning
from jaxrna.errors import InputError, LimitError
from jaxrna.host.runtime import compile_cache
from jaxrna.io.files import text
from jaxrna.io.reading.queries import read_grouped

_IDLE = "Has no effect."


def homologs(
    queries: Annotated[
        str,
        Argument(help="Sequences or structures; an alignment, or Infernal's model, is one query."),
    ],
    targets: scanning.Targets,
    aligned: Annotated[
        bool | None,
        Option(
            "--aligned/--no-aligned",
            help="Are the queries the rows of one alignment?  [default: if the file shows that]",
        ),
    ] = None,
    top: Annotated[
        int | None,
        Option(metavar="K", min=1, help="Keep no more hits per query; in a3m, no more rows."),
    ] = None,
    every: Annotated[bool, Option("--all", help="Keep every pair, whatever its E-value.")] = False,
    max_evalue: Annotated[
        float | None, Option(metavar="E", help="Keep no higher E-value.  [default: 0.01]")
    ] = None,
    strand: scanning.Strand = None,
    iterations: Annotated[
        int,
        Option(
            metavar="N", help="Searches in all; each next model is built from the included hits."
        ),
    ] = 1,
    target_bases: scanning.TargetBases = None,
    min_score: scanning.MinScore = None,
    min_relative: scanning.MinRelative = None,
    candidates: Annotated[
        int | None,
        Option(
            metavar="N",
            help="About how many unrelated windows are scored in full, per query.  [default: 100]",
        ),
    ] = None,
    stats: scanning.Stats = False,
    alignments: scanning.Alignments = False,
    columns: hit_table.Columns = None,
    form: Annotated[str | None, options.format_option(scanning.HOMOLOG_FORMATS)] = None,
    flank: scanning.Flank = 0,
    output: options.Output = None,
    skip_invalid: options.SkipInvalid = False,
    memory: options.Memory = None,
    resume: scanning.Resume = False,
    checkpoint: scanning.Checkpoint = None,
    shard: scanning.Shard = None,
    scheduler: scanning.Scheduler = None,
    local_cluster: scanning.LocalCluster = None,
    costs: Annotated[str | None, Option(metavar="PRESET|FILE", help=_IDLE)] = None,
    decoys: Annotated[int | None, Option(metavar="N", help=_IDLE)] = None,
    seed: Annotated[int, Option(metavar="N", help=_IDLE)] = 0,
    rescore: Annotated[str | None, Option(metavar="crossing|none", help=_IDLE)] = None,
) -> None:
    """Find each query's relatives, whole or within reads, transcripts and genomes.

    This is a heuristic: filters pick the candidates that a covariance model scores in full.
    """
    form = options.chosen_format(form, scanning.HOMOLOG_FORMATS, None if shard else output)
    try:
        given = read_grouped(queries, skip_invalid, aligned=aligned)
    except LimitError as error:
        cause = f"{error.cause}; the queries come first, and have up to 5,000 nt each"
        raise LimitError(cause, error.source, error.line) from None
    if form == "a3m" and len(given) != 1:
        raise InputError(f"a3m holds one query, and this has {len(given):,}", text.label(queries))
    compile_cache.enable()
    from jaxrna.api.homologs import homolog_search
    from jaxrna.scan.request import SIGNIFICANT, HitOptions
    from jaxrna.scan.selection import Thresholds

    most = SIGNIFICANT if max_evalue is None and not every else max_evalue
    wanted = HitOptions(
        top=None if every or form == "a3m" else top,
        thresholds=Thresholds(min_score, min_relative, most),
        decoys=decoys,
        seed=seed,
        candidates=candidates,
    )
    scanning.scan(
        homolog_search(costs, wanted, strand, iterations, rescore, target_bases, flank),
        given,
        targets,
        skip_invalid,
        scanning.Report(form, columns, alignments, output, None if every else top),
        scanning.Spread(resume, checkpoint, shard, scheduler, local_cluster),
        stats,
    )

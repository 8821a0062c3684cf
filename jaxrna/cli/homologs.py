"""`jaxrna homologs`."""

from typing import Annotated

from typer import Argument, Option

from jaxrna.cli import hit_table, options, scanning
from jaxrna.host import compile_cache
from jaxrna.io.reading.reader import read_grouped
from jaxrna.methods import CROSSING


def homologs(
    queries: Annotated[
        str, Argument(help="Sequences or structures; a Stockholm alignment is one query.")
    ],
    targets: scanning.Targets,
    top: Annotated[
        int | None, Option(metavar="K", min=1, help="Keep no more hits per query.")
    ] = None,
    every: Annotated[bool, Option("--all", help="Keep every pair, whatever its E-value.")] = False,
    max_evalue: Annotated[
        float | None, Option(metavar="E", help="Keep no higher E-value.  [default: 0.01]")
    ] = None,
    strand: options.Strand = "plus",
    iterations: Annotated[
        int,
        Option(metavar="N", help="Searches in all; each next one by a profile of the sure hits."),
    ] = 1,
    costs: Annotated[
        str | None, Option(metavar="PRESET|FILE", help="Of the profile method, for the scan.")
    ] = None,
    min_score: scanning.MinScore = None,
    min_relative: scanning.MinRelative = None,
    decoys: Annotated[
        int | None, Option(metavar="N", help="Shuffled targets for E-values.  [default: 512]")
    ] = None,
    seed: options.Seed = 0,
    rescore: Annotated[
        str, Option(metavar="crossing|none", help="The second opinion on doubtful hits.")
    ] = CROSSING.name,
    candidates: Annotated[
        int | None,
        Option(
            metavar="N", help="About how many strangers pass the scan, per query.  [default: 100]"
        ),
    ] = None,
    alignments: scanning.Alignments = False,
    columns: hit_table.Columns = None,
    form: Annotated[str, options.format_option((*scanning.FORMATS, "stockholm"))] = "tsv",
    output: options.Output = None,
    skip_invalid: options.SkipInvalid = False,
    memory: options.Memory = None,
    resume: scanning.Resume = False,
    checkpoint: scanning.Checkpoint = None,
    shard: scanning.Shard = None,
    scheduler: scanning.Scheduler = None,
    local_cluster: scanning.LocalCluster = None,
) -> None:
    """Find each query's relatives, whole or within transcripts and genomes.

    This is a heuristic: a quick scan picks the candidates that are scored in full.
    """
    given = read_grouped(queries, skip_invalid)
    compile_cache.enable()
    options.set_memory(memory)
    from jaxrna.api.homologs import homolog_search
    from jaxrna.scan.request import SIGNIFICANT
    from jaxrna.scan.selection import Thresholds

    most = SIGNIFICANT if max_evalue is None and not every else max_evalue
    common = (
        None if every else top,
        Thresholds(min_score, min_relative, most),
        decoys,
        seed,
        candidates,
    )
    scanning.scan(
        homolog_search(costs, common, strand, iterations, rescore),
        given,
        targets,
        skip_invalid,
        scanning.Report(form, columns, alignments, output),
        scanning.Spread(resume, checkpoint, shard, scheduler, local_cluster),
    )

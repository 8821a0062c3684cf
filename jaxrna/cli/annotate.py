"""The command `jaxrna annotate`: a genome's RNAs, from a library."""

from typing import Annotated, Any

from typer import Argument, Option

from jaxrna.cli import hit_table, options, scanning
from jaxrna.cli.terminal import results
from jaxrna.errors import LimitError
from jaxrna.host.runtime import compile_cache
from jaxrna.io.reports.features import as_gff3

Clans = Annotated[
    str | None, Option(metavar="FILE", help="A clan and its families on each line, as Rfam.clanin.")
]


def annotate(
    library: Annotated[
        str, Argument(help="A file or folder of Infernal's models, or of Stockholm alignments.")
    ],
    targets: Annotated[list[str], Argument(metavar="GENOME...", help="Files or folders.")],
    cutoff: Annotated[
        str,
        Option(metavar="ga|tc|nc|none", help="The threshold of Infernal's models that have it."),
    ] = "ga",
    max_evalue: Annotated[
        float, Option(metavar="E", help="The threshold of other models, for the whole library.")
    ] = 0.01,
    clans: Clans = None,
    strand: scanning.Strand = None,
    target_bases: scanning.TargetBases = None,
    stats: scanning.Stats = False,
    alignments: scanning.Alignments = False,
    columns: hit_table.LocusColumns = None,
    form: Annotated[str | None, options.format_option(scanning.MODEL_FORMATS, "gff3")] = None,
    flank: scanning.Flank = 0,
    output: options.Output = None,
    skip_invalid: options.SkipInvalid = False,
    memory: options.Memory = None,
    resume: scanning.Resume = False,
    checkpoint: scanning.Checkpoint = None,
    scheduler: scanning.Scheduler = None,
    local_cluster: scanning.LocalCluster = None,
) -> None:
    """Find a genome's RNAs with a library such as Rfam: the best family for each locus.

    This is a heuristic: filters pick the candidates that a covariance model scores in full.
    """
    form = options.chosen_format(form, scanning.MODEL_FORMATS, output, "gff3")
    compile_cache.enable()
    from jaxrna.api import pipeline
    from jaxrna.api.annotate import annotation, annotation_library
    from jaxrna.scan.hits import hit_dict
    from jaxrna.views.annotation import overview

    request = annotation(max_evalue, cutoff, strand, target_bases, flank)
    report = scanning.Report(form, columns, alignments, output)
    layout = scanning.checked(report, request, False, hit_table.COLUMNS + hit_table.OF_LOCI)
    spread = scanning.Spread(resume, checkpoint, None, scheduler, local_cluster)
    how = scanning.execution(spread, output, skip_invalid)
    try:
        models = annotation_library(library, clans)
    except LimitError as error:
        cause = f"{error.cause}; the library comes first, and then the genomes"
        raise LimitError(cause, error.source, error.line) from None
    with pipeline.run(request, models, targets, how) as found:
        if stats:
            scanning.write_stats(found.scan)
        rows: list[Any] = [*found.rows(layout.is_aligned and form != "gff3")]
        loci = [row.hit for row in rows]
        if form == "gff3":
            with results(output) as out:
                return out.writelines(as_gff3(map(hit_dict, loci)))
        if form in ("html", "stockholm"):
            rows.sort(key=lambda row: (row.hit.query_index, row.hit.rank))
        families = [*dict.fromkeys(row.hit.query for row in rows)]
        scanning.write(found, rows, layout, families, overview(loci))

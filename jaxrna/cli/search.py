"""The command `jaxrna search`: the most alike structures."""

import logging
from typing import Annotated

from typer import Argument, Option

from jaxrna.api.inputs import as_settings
from jaxrna.cli import hit_table, options, scanning
from jaxrna.host.runtime import compile_cache
from jaxrna.io.reading.reader import stream


def search(
    queries: Annotated[str, Argument(help="The structures to look for.")],
    targets: scanning.Targets,
    top: Annotated[int, Option(metavar="K", min=1, help="Hits to keep per query.")] = 10,
    every: Annotated[bool, Option("--all", help="Keep every pair.")] = False,
    method: options.Method = None,
    mode: options.Mode = None,
    scope: options.Scope = "global",
    costs: options.Costs = None,
    path: options.Path = "auto",
    min_score: scanning.MinScore = None,
    min_relative: scanning.MinRelative = None,
    max_evalue: Annotated[float | None, Option(metavar="E", help="Keep no higher E-value.")] = None,
    decoys: Annotated[
        int | None, Option(metavar="N", min=0, help="Shuffled targets for p-values; 0 gives none.")
    ] = None,
    null: Annotated[
        str,
        Option(
            metavar="relative|length",
            help="P-values of the relative score, or of the score given the target's length.",
        ),
    ] = "relative",
    seed: options.Seed = 0,
    calibration: Annotated[
        str | None, Option(metavar="FILE", help="Take p-values from `jaxrna calibrate`.")
    ] = None,
    rescore: Annotated[
        str | None, Option(metavar="METHOD", help="Rank the best again; crossing uses ensembles.")
    ] = None,
    candidates: Annotated[
        int | None, Option(metavar="N", min=1, help="Hits to rescore per query.  [default: 100]")
    ] = None,
    alignments: scanning.Alignments = False,
    columns: hit_table.Columns = None,
    form: scanning.Format = None,
    output: options.Output = None,
    skip_invalid: options.SkipInvalid = False,
    memory: options.Memory = None,
    resume: scanning.Resume = False,
    checkpoint: scanning.Checkpoint = None,
    shard: scanning.Shard = None,
    scheduler: scanning.Scheduler = None,
    local_cluster: scanning.LocalCluster = None,
) -> None:
    """Find the targets whose structures are most like each query's."""
    form = options.chosen_format(form, scanning.FORMATS, None if shard else output)
    settings = as_settings(method, mode, scope, costs, path)
    records = [*stream([queries], skip_invalid)]
    if not (method or costs) and not all(record.given_structure for record in records):
        note = "to find the relatives of a bare sequence, `jaxrna homologs` does much better"
        logging.getLogger("jaxrna").warning(note)
    compile_cache.enable()
    from jaxrna.api.search import pair_search
    from jaxrna.scan.request import HitOptions
    from jaxrna.scan.selection import Thresholds

    wanted = HitOptions(
        top=None if every else top,
        thresholds=Thresholds(min_score, min_relative, max_evalue),
        decoys=decoys,
        seed=seed,
        candidates=candidates,
    )
    request = pair_search(settings, wanted, calibration, rescore, null)
    report = scanning.Report(form, columns, alignments, output)
    spread = scanning.Spread(resume, checkpoint, shard, scheduler, local_cluster)
    scanning.scan(request, records, targets, skip_invalid, report, spread)

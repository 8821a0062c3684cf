"""`jaxrna search`."""

import logging
import os
from contextlib import ExitStack
from typing import Annotated

from typer import Argument, Option

import jaxrna
from jaxrna.api.inputs import as_settings
from jaxrna.cli import compile_cache, hit_table, options
from jaxrna.cli.terminal import progress_bar, results
from jaxrna.errors import InputError


def _checkpoint(given: str | None, output: str | None, resume: bool) -> str | None:
    if (
        given is None
        and output not in (None, "-")
        and (os.path.isfile(output) or not os.path.exists(output))
    ):
        given = f"{output}.checkpoint"
    if resume and given is None:
        raise InputError("--resume needs the -o FILE or the --checkpoint FILE of the earlier run")
    if resume and not os.path.exists(given or ""):
        logging.getLogger("jaxrna").warning("there is no %s; starting from the beginning", given)
    return given


def search(
    queries: Annotated[str, Argument(help="The structures to look for.")],
    targets: Annotated[list[str], Argument(help="A database, or files and folders.")],
    top: Annotated[int, Option(metavar="K", min=1, help="Hits to keep per query.")] = 10,
    every: Annotated[bool, Option("--all", help="Keep every pair.")] = False,
    method: options.Method = None,
    mode: options.Mode = None,
    scope: options.Scope = "global",
    costs: options.Costs = None,
    path: options.Path = "auto",
    min_score: Annotated[float | None, Option(metavar="S", help="Keep no lower score.")] = None,
    min_relative: Annotated[
        float | None, Option(metavar="R", help="Keep no lower relative score.")
    ] = None,
    max_evalue: Annotated[float | None, Option(metavar="E", help="Keep no higher E-value.")] = None,
    decoys: Annotated[
        int | None,
        Option(
            metavar="N", min=0, help="Shuffled targets for p-values; 0 ranks by relative score."
        ),
    ] = None,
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
    alignments: Annotated[bool, Option("--alignments", help="Align the kept hits.")] = False,
    columns: hit_table.Columns = None,
    form: Annotated[str, options.format_option((*hit_table.FORMATS, "html"))] = "tsv",
    output: options.Output = None,
    skip_invalid: options.SkipInvalid = False,
    memory: options.Memory = None,
    resume: Annotated[bool, Option("--resume", help="Go on from the checkpoint.")] = False,
    checkpoint: Annotated[
        str | None, Option(metavar="FILE", help="Where to keep it.  [default: OUTPUT.checkpoint]")
    ] = None,
    shard: Annotated[
        str | None, Option(metavar="I/N", help="Do one Nth of the work, for `jaxrna merge`.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on a Dask cluster.")
    ] = None,
    local_cluster: Annotated[
        int | None, Option(metavar="N", min=1, help="Start a Dask cluster of N workers here.")
    ] = None,
) -> None:
    """Find each query's most significant targets."""
    if scheduler and local_cluster:
        raise InputError("--scheduler and --local-cluster exclude each other")
    settings = as_settings(method, mode, scope, costs, path)
    if shard and form == "html":
        raise InputError("a shard has its own format; html needs a whole search")
    records, checkpoint = (
        jaxrna.read(queries, skip_invalid=skip_invalid),
        _checkpoint(checkpoint, output, resume),
    )
    compile_cache.enable()
    options.set_memory(memory)
    from jaxrna.api.hits_page import hits_page
    from jaxrna.api.search import as_calibration, as_rescoring, hit_dict, hits_of, start_scan
    from jaxrna.scan import shards
    from jaxrna.scan.journal import open_journal
    from jaxrna.scan.runners import open_runner
    from jaxrna.scan.scan import Search
    from jaxrna.scan.targets import open_targets

    thresholds = min_score, min_relative, max_evalue
    wanted = Search(
        settings,
        None if every else top,
        *thresholds,
        decoys,
        seed,
        as_calibration(calibration),
        as_rescoring(rescore),
        candidates,
    )
    chosen = hit_table.choose_columns(
        columns, form.replace("html", "tsv"), wanted.has_pvalues, alignments
    )
    part = shards.parse_shard(shard or "0/1")
    with ExitStack() as stack:
        scan = start_scan(
            wanted,
            records,
            stack.enter_context(open_targets(targets, settings, skip_invalid)),
            part,
        )
        journal = stack.enter_context(open_journal(checkpoint, scan.identity, resume))
        if journal.frames:
            note = "resuming with %d of %d units done"
            logging.getLogger("jaxrna").warning(note, len(journal.frames), len(scan.units))
        with (
            open_runner(scheduler, local_cluster) as runner,
            progress_bar(scan.total_pairs) as progress,
        ):
            scan.run(journal, runner, progress)
        hits = hits_of(scan, journal, "alignment" in chosen, whole=not shard)
        if shard:
            facts = {
                "top": wanted.top,
                "kept": wanted.kept,
                "rescore": wanted.rescore and wanted.rescore.digest,
                "pvalues": wanted.has_pvalues,
                "alignments": "alignment" in chosen,
            }
            with results(output) as out:
                rows = ((key, hit_dict(hit)) for key, hit in hits)
                shards.write_shard(out, scan.identity | facts | {"shards": part[1]}, part, rows)
        elif form == "html":
            with results(output) as out:
                out.writelines(hits_page(scan, hits, [c for c in chosen if c != "alignment"]))
        else:
            hit_table.write_hits(output, form, chosen, (hit_dict(hit) for _, hit in hits))
    if checkpoint:
        os.unlink(checkpoint)

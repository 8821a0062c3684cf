"""`jaxrna cluster`."""

from typing import Annotated

from typer import Option

import jaxrna
from jaxrna.api.inputs import as_settings
from jaxrna.cli import options
from jaxrna.cli.terminal import progress_bar, results
from jaxrna.host import compile_cache
from jaxrna.io.reports.table import WRITERS

FORMATS = (*WRITERS, "newick")


def cluster(
    sources: options.Inputs,
    threshold: Annotated[
        float, Option(metavar="R", help="Join groups whose mean relative score is at least this.")
    ] = 0.2,
    groups: Annotated[
        int | None, Option(metavar="K", help="Make this many groups instead.")
    ] = None,
    tree: Annotated[
        str | None, Option(metavar="FILE", help="Write the dendrogram here too.")
    ] = None,
    method: options.Method = None,
    mode: options.Mode = None,
    scope: options.Scope = "global",
    costs: options.Costs = None,
    form: Annotated[str, options.format_option(FORMATS)] = "tsv",
    output: options.Output = None,
    skip_invalid: options.SkipInvalid = False,
) -> None:
    """Group records by average linkage, and give their dendrogram as Newick."""
    options.check_format(form, FORMATS)
    settings, records = (
        as_settings(method, mode, scope, costs),
        jaxrna.read(*sources, skip_invalid=skip_invalid),
    )
    compile_cache.enable()
    from jaxrna.api.all_pairs import cluster_with
    from jaxrna.host.method import method_for
    from jaxrna.scan.oversized import fitting

    engine = method_for(settings)
    records = fitting(engine, records, skip=True, mutual=True)[1] if skip_invalid else records
    with results(output) as out:
        with progress_bar(len(records) * (len(records) + 1) // 2) as progress:
            found = cluster_with(engine, records, threshold, groups, progress)
        if form == "newick":
            out.write(found.newick())
        else:
            WRITERS[form](out, ("name", "cluster"), zip(found.names, found.groups, strict=True))
    if tree:
        with results(tree) as out:
            out.write(found.newick())

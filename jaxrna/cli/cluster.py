"""The command `jaxrna cluster`: groups of like RNAs."""

from typing import Annotated

from typer import Option

from jaxrna.cli import options
from jaxrna.cli.terminal import progress_bar, results
from jaxrna.host.runtime import compile_cache
from jaxrna.io.reading.reader import stream
from jaxrna.io.reports.table import WRITERS
from jaxrna.methods import DEFAULT, METHODS, PROFILE

FORMATS = (*WRITERS, "newick")


def cluster(
    sources: options.Inputs,
    threshold: Annotated[
        float | None,
        Option(
            metavar="R",
            help="Join groups whose mean relative score is at least this.  "
            "[default: 0.2; for crossing, 0.45; for profile, the widest gap in the dendrogram]",
        ),
    ] = None,
    groups: Annotated[
        int | None, Option(metavar="K", help="Make this many groups instead.")
    ] = None,
    tree: Annotated[
        str | None, Option(metavar="FILE", help="Write the dendrogram here too.")
    ] = None,
    picture: Annotated[
        str | None, Option(metavar="FILE", help="Draw the groups: .svg, .html, .png or .pdf.")
    ] = None,
    method: Annotated[
        str | None,
        Option(
            metavar="|".join(METHODS),
            help=f"The method.  [default: {DEFAULT}, or {PROFILE.name} for bare sequences]",
        ),
    ] = None,
    mode: options.Mode = None,
    scope: options.Scope = "global",
    costs: options.Costs = None,
    form: Annotated[str | None, options.format_option(FORMATS)] = None,
    output: options.Output = None,
    skip_invalid: options.SkipInvalid = False,
) -> None:
    """Sort RNAs into groups, by average linkage."""
    form = options.chosen_format(form, FORMATS, output)
    options.check_picture(picture)
    records = [*stream(sources, skip_invalid)]
    compile_cache.enable()
    from jaxrna.api.cluster import check_heat_map, cluster_settings, cluster_with
    from jaxrna.host.registry import method_for
    from jaxrna.scan.oversized import fitting

    if picture:
        check_heat_map(len(records))
    engine = method_for(cluster_settings(records, method, mode, scope, costs))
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
    if picture:
        found.save_picture(picture)

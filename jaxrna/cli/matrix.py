"""The command `jaxrna matrix`: every record against every other."""

from typing import Annotated

from typer import Option

from jaxrna.api.inputs import as_settings
from jaxrna.cli import options
from jaxrna.cli.terminal import progress_bar, results
from jaxrna.host.runtime import compile_cache
from jaxrna.io.reading.reader import stream
from jaxrna.io.reports import square
from jaxrna.io.reports.table import WRITERS
from jaxrna.views.rendering import PICTURES, render_picture

FORMATS = (*WRITERS, *square.WRITERS, *PICTURES)


def matrix(
    sources: options.Inputs,
    method: options.Method = None,
    mode: options.Mode = None,
    scope: options.Scope = "global",
    costs: options.Costs = None,
    path: options.Path = "auto",
    form: Annotated[str | None, options.format_option(FORMATS)] = None,
    relative: Annotated[
        bool, Option("--relative", help="For square and npy: relative scores, not scores.")
    ] = False,
    output: options.Output = None,
    skip_invalid: options.SkipInvalid = False,
    memory: options.Memory = None,
) -> None:
    """Score every pair of records once, each with itself too.

    PHYLIP holds 1 - relative. The picture formats give a heat map with its dendrogram.
    """
    form = options.chosen_format(form, FORMATS, output)
    settings, records = (
        as_settings(method, mode, scope, costs, path),
        [*stream(sources, skip_invalid)],
    )
    compile_cache.enable()
    from jaxrna.api.all_pairs import square_rows, stripes
    from jaxrna.api.cluster import check_heat_map, cluster_with
    from jaxrna.host.registry import method_for
    from jaxrna.scan.oversized import fitting

    engine = method_for(settings)
    records = fitting(engine, records, skip=True, mutual=True)[1] if skip_invalid else records
    names = [record.name for record in records]
    total, relative = len(names) * (len(names) + 1) // 2, relative or form == "phylip"
    with results(output, binary=form not in WRITERS) as out, progress_bar(total) as progress:
        if form in WRITERS:
            rows = (
                (names[start + i], *cells)
                for start, scores, relatives in stripes(engine, records, progress)
                for i in range(len(scores))
                for cells in zip(
                    names[start + i :],
                    scores[i, i:].tolist(),
                    relatives[i, i:].tolist(),
                    strict=True,
                )
            )
            WRITERS[form](out, ("query", "target", "score", "relative"), rows)
        elif form in PICTURES:
            check_heat_map(len(records))
            out.write(render_picture(cluster_with(engine, records, 0, 1, progress)._canvas(), form))
        else:
            square.WRITERS[form](
                out, names, square_rows(engine, records, relative, progress), relative
            )

"""The command `jaxrna msa`: a family's alignment."""

from typing import Annotated

from typer import Option

import jaxrna
from jaxrna.cli import options
from jaxrna.cli.terminal import results
from jaxrna.host.runtime import compile_cache
from jaxrna.io.reading.reader import stream
from jaxrna.methods import METHODS
from jaxrna.views.rendering import COLUMN_FORMATS as FORMATS
from jaxrna.views.rendering import render_columns


def msa(
    sources: options.Inputs,
    add_to: Annotated[
        str | None,
        Option(metavar="FAMILY", help="Add to this alignment, which stays; or align to this .cm."),
    ] = None,
    strand: Annotated[
        str, Option(metavar="both|plus", help="With both, reverse complements are turned round.")
    ] = "both",
    method: Annotated[
        str | None,
        Option(
            metavar="|".join(METHODS),
            help="Compare pairs by this method's alignments.  [default: by match probabilities]",
        ),
    ] = None,
    costs: options.Costs = None,
    form: Annotated[str | None, options.format_option(FORMATS)] = None,
    picture: Annotated[
        str | None, Option(metavar="FILE", help="Draw it too, as .svg, .html, .png or .pdf.")
    ] = None,
    output: options.Output = None,
    skip_invalid: options.SkipInvalid = False,
    memory: options.Memory = None,
) -> None:
    """Align a family, with its consensus structure.

    This is a heuristic: pairs are compared, made consistent, merged and refined.
    """
    form = options.chosen_format(form, FORMATS, output)
    options.check_picture(picture)
    compile_cache.enable()
    from jaxrna.host.multiple.family import ADDED, ALIGNED

    records = [*stream(sources, skip_invalid, ADDED if add_to else ALIGNED, folds=not add_to)]
    with results(output, binary=True) as out:
        found = jaxrna.msa(records, method=method, costs=costs, add_to=add_to, strand=strand)
        out.write(render_columns(found, form))
    if picture:
        found.save_picture(picture)

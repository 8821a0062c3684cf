"""`jaxrna msa`."""

from typing import Annotated

from typer import Option

import jaxrna
from jaxrna.cli import options
from jaxrna.cli.terminal import results
from jaxrna.host import compile_cache
from jaxrna.io.files.extensions import extension
from jaxrna.io.reading.reader import stream
from jaxrna.io.reports import multiple_rows
from jaxrna.methods import METHODS
from jaxrna.views.pictures import picture_format
from jaxrna.views.rendering import COLUMN_FORMATS as FORMATS
from jaxrna.views.rendering import render_columns


def _format_for(path: str | None) -> str:
    named = extension(path)
    return named if named in FORMATS else multiple_rows.EXTENSIONS.get(named, FORMATS[0])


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
    The format is Stockholm, or goes by -o's extension.
    """
    options.check_format(form := form or _format_for(output), FORMATS)
    if picture:
        options.check_format(picture_format(picture), FORMATS)
    records = [*stream(sources, skip_invalid, long=bool(add_to), folds=not add_to)]
    compile_cache.enable()
    options.set_memory(memory)
    with results(output, binary=True) as out:
        found = jaxrna.msa(records, method=method, costs=costs, add_to=add_to, strand=strand)
        out.write(render_columns(found, form))
    if picture:
        found.save_picture(picture)

"""The command `jaxrna covariation`: the pairs that evolution supports."""

from typing import Annotated

from typer import Argument, Option

import jaxrna
from jaxrna.cli import options
from jaxrna.cli.terminal import results
from jaxrna.host.runtime import compile_cache
from jaxrna.io.reports.table import WRITERS
from jaxrna.records.covariation import CovaryingPair


def covariation(
    alignment: Annotated[str, Argument(help="A file with one alignment; - is stdin.")],
    max_evalue: Annotated[float, Option(metavar="E", help="Keep the pairs below it.")] = 0.05,
    every: Annotated[bool, Option("--all", help="Keep every pair that is tested.")] = False,
    form: Annotated[str | None, options.format_option(WRITERS)] = None,
    picture: Annotated[
        str | None,
        Option(metavar="FILE", help="Draw the alignment, as .svg, .html, .png or .pdf."),
    ] = None,
    structure_picture: Annotated[
        str | None, Option(metavar="FILE", help="Draw the consensus structure alone.")
    ] = None,
    output: options.Output = None,
    memory: options.Memory = None,
) -> None:
    """Find the pairs of columns that covary beyond what the phylogeny explains."""
    form = options.chosen_format(form, WRITERS, output)
    options.check_picture(picture)
    options.check_picture(structure_picture)
    compile_cache.enable()
    with results(output) as out:
        found = jaxrna.covariation(alignment, max_evalue=None if every else max_evalue)
        WRITERS[form](out, CovaryingPair._fields, found.pairs)
    if picture:
        found.save_picture(picture)
    if structure_picture:
        found.save_structure(structure_picture)

"""The command `jaxrna fold`: structures and pair probabilities."""

from typing import Annotated

from typer import Option

from jaxrna.cli import options
from jaxrna.cli.terminal import printed, results
from jaxrna.errors import InputError
from jaxrna.host.runtime import compile_cache
from jaxrna.io.formats.writer import STRUCTURE_FORMATS, write_records
from jaxrna.io.reading.reader import stream
from jaxrna.records.record import READ
from jaxrna.system.progress import counted


def fold(
    sources: options.Inputs,
    structure: Annotated[
        str | None,
        Option(metavar="centroid|mea", help="The structure to write.  [default: centroid]"),
    ] = None,
    form: Annotated[str | None, options.format_option(STRUCTURE_FORMATS)] = None,
    threshold: Annotated[
        float, Option(metavar="P", help="For pp: leave out less likely pairs.")
    ] = 0.001,
    span: Annotated[int | None, Option(metavar="N", help="No pair spans more bases.")] = None,
    window: Annotated[
        int | None, Option(metavar="N", help="Fold longer sequences in windows of this length.")
    ] = None,
    output: options.Output = None,
    skip_invalid: options.SkipInvalid = False,
    memory: options.Memory = None,
) -> None:
    """Predict structures from sequences; or, with --format pp, their pair probabilities."""
    form = options.chosen_format(form, STRUCTURE_FORMATS, output)
    if form == "pp" and structure:
        raise InputError("pp holds probabilities, and no --structure")
    compile_cache.enable()
    from jaxrna.api.fold import Folding

    folding = Folding(threshold, span, window, None if form == "pp" else structure or "centroid")
    with results(output) as out:
        records = stream(sources, skip_invalid, folding.limit if skip_invalid else READ)
        folded = folding(records, has_probabilities=form == "pp")
        write_records(out, printed(counted(folded, "records"), out), form, folded=True)

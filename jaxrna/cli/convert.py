"""The command `jaxrna convert`: records in another format."""

from typing import Annotated

from jaxrna.cli import options
from jaxrna.cli.terminal import results
from jaxrna.io.formats.writer import FORMATS, limit_for, write_records
from jaxrna.io.reading.reader import stream


def convert(
    sources: options.Inputs,
    form: Annotated[str | None, options.format_option(FORMATS)] = None,
    output: options.Output = None,
    skip_invalid: options.SkipInvalid = False,
) -> None:
    """Write structures as dot-bracket, CT, BPSEQ or pp, or their sequences as FASTA."""
    form = options.chosen_format(form, FORMATS, output)
    with results(output) as out:
        write_records(out, stream(sources, skip_invalid, limit_for(form), form != "fasta"), form)

"""`jaxrna convert`."""

from typing import Annotated

from jaxrna.cli import options
from jaxrna.cli.terminal import results
from jaxrna.io.formats.writer import FORMATS, format_for, write_records
from jaxrna.io.reading.reader import stream


def convert(
    sources: options.Inputs,
    form: Annotated[str | None, options.format_option(FORMATS)] = None,
    output: options.Output = None,
    skip_invalid: options.SkipInvalid = False,
) -> None:
    """Write structures as dot-bracket, or as CT, BPSEQ or pp by --format or -o's extension."""
    with results(output) as out:
        write_records(out, stream(sources, skip_invalid), form or format_for(output))

"""`jaxrna convert`."""

from pathlib import PurePath
from typing import Annotated

from jaxrna.cli import options
from jaxrna.cli.terminal import results
from jaxrna.io.reader import stream
from jaxrna.io.writer import FORMATS, write_records


def convert(
    sources: options.Inputs,
    form: Annotated[str | None, options.format_option(FORMATS)] = None,
    output: options.Output = None,
    skip_invalid: options.SkipInvalid = False,
) -> None:
    """Write structures as dot-bracket (dbn), or as CT or BPSEQ by --format or -o's extension."""
    extension = PurePath(output or "").suffix[1:].lower()
    form = form or (extension if extension in FORMATS else "dbn")
    with results(output) as out:
        write_records(out, stream(sources, skip_invalid), form)

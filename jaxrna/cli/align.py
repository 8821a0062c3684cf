"""`jaxrna align`."""

import json
from typing import Annotated

from typer import Argument

import jaxrna
from jaxrna.cli import compile_cache, options
from jaxrna.cli.terminal import results
from jaxrna.errors import InputError

FORMATS = ("text", "json")


def align(
    first: Annotated[str, Argument(metavar="A", help="A file with one record, or with both.")],
    second: Annotated[str | None, Argument(metavar="[B]", help="The other record.")] = None,
    method: options.Method = None,
    mode: options.Mode = None,
    scope: options.Scope = "global",
    costs: options.Costs = None,
    form: Annotated[str, options.format_option(FORMATS)] = "text",
    output: options.Output = None,
    skip_invalid: options.SkipInvalid = False,
) -> None:
    """Align two RNAs and show how they correspond."""
    options.check_format(form, FORMATS)
    records = []
    for path in (first,) if second is None else (first, second):
        found, wanted = jaxrna.read(path, skip_invalid=skip_invalid), 2 if second is None else 1
        if len(found) != wanted:
            cause = (
                f"align needs {wanted} here but found {len(found)} records; try search or matrix"
            )
            raise InputError(cause, path)
        records += found
    compile_cache.enable()
    alignment = jaxrna.align(*records, method=method, mode=mode, scope=scope, costs=costs)
    with results(output) as out:
        out.write(json.dumps(alignment.to_dict()) + "\n" if form == "json" else str(alignment))

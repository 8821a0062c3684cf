"""The command `jaxrna align`: two RNAs, and how they correspond."""

from itertools import groupby
from typing import Annotated

from typer import Argument, Option

import jaxrna
from jaxrna.api.inputs import as_settings
from jaxrna.cli import options
from jaxrna.cli.terminal import results
from jaxrna.errors import InputError
from jaxrna.host.runtime import compile_cache
from jaxrna.io.files.text import label
from jaxrna.io.reading.reader import stream
from jaxrna.io.reports.alignment_rows import NO_ROWS
from jaxrna.records.record import Record
from jaxrna.system.counting import counting
from jaxrna.views.rendering import FORMATS, ROW_FORMATS, render


def _rnas(path: str, wanted: int, skip_invalid: bool) -> list[list[Record]]:
    """Neighbouring records with one sequence are foldings of one RNA."""
    records = [*stream([path], skip_invalid)]
    if len(records) == wanted:
        return [[record] for record in records]
    groups = [list(group) for _, group in groupby(records, lambda record: record.sequence)]
    if len(groups) != wanted:
        found = counting("{} record{s}", len(records))
        cause = f"align needs {wanted} here but found {found}; try search or matrix"
        raise InputError(cause, label(path))
    return groups


def align(
    first: Annotated[str, Argument(metavar="A", help="A file with one RNA, or with both.")],
    second: Annotated[str | None, Argument(metavar="[B]", help="The other RNA.")] = None,
    method: options.Method = None,
    mode: options.Mode = None,
    scope: options.Scope = "global",
    costs: options.Costs = None,
    path: options.Path = "auto",
    hits: Annotated[
        int, Option(metavar="K", min=1, help="For local forest alignment: disjoint hits to show.")
    ] = 1,
    foldings: Annotated[
        int, Option(metavar="N", min=1, help="For local forest alignment: foldings of each RNA.")
    ] = 1,
    form: Annotated[str | None, options.format_option(FORMATS)] = None,
    output: options.Output = None,
    skip_invalid: options.SkipInvalid = False,
) -> None:
    """Align two RNAs and show how they correspond."""
    settings, motifs = as_settings(method, mode, scope, costs, path), hits > 1 or foldings > 1
    choices = [x for x in FORMATS if settings.declared.picture != "trees" or x not in ROW_FORMATS]
    if form in ROW_FORMATS and form not in choices:
        raise InputError(NO_ROWS)
    form = options.chosen_format(form, choices, output)
    if motifs and not (settings.declared.has_motifs and scope == "local"):
        raise InputError("--hits and --foldings need --method forest --scope local")
    files = [first] if second is None else [first, second]
    sides = [rna for file in files for rna in _rnas(file, 2 // len(files), skip_invalid)]
    compile_cache.enable()
    found = []
    if motifs:
        found = jaxrna.local_hits(*sides, top=hits, foldings=foldings, costs=settings.costs)
    found = found or [
        jaxrna.align(*sides, mode=settings.mode, scope=scope, costs=settings.costs, path=path)
    ]
    with results(output, binary=True) as out:
        out.write(render(found, form))

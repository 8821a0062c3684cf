"""`jaxrna search`."""

from typing import Annotated

from typer import Argument, Option

import jaxrna
from jaxrna.cli import compile_cache, options
from jaxrna.cli.terminal import progress_bar, results
from jaxrna.io.table import WRITERS


def search(
    queries: Annotated[str, Argument(help="The structures to look for.")],
    targets: Annotated[list[str], Argument(help="The structures to look among.")],
    top: Annotated[int, Option(metavar="K", min=1, help="Hits to keep per query.")] = 10,
    every: Annotated[bool, Option("--all", help="Keep every pair.")] = False,
    method: options.Method = None,
    mode: options.Mode = None,
    scope: options.Scope = "global",
    costs: options.Costs = None,
    form: Annotated[str, options.format_option(WRITERS)] = "tsv",
    output: options.Output = None,
    skip_invalid: options.SkipInvalid = False,
) -> None:
    """Find each query's most similar targets."""
    options.check_format(form, WRITERS)
    first = jaxrna.read(queries, skip_invalid=skip_invalid)
    second = jaxrna.read(*targets, skip_invalid=skip_invalid)
    compile_cache.enable()
    with progress_bar(len(first) * len(second)) as progress:
        hits = jaxrna.search(
            first,
            second,
            top=None if every else top,
            method=method,
            mode=mode,
            scope=scope,
            costs=costs,
            progress=progress,
        )
    with results(output) as out:
        rows = ((hit.query, hit.target, hit.score, hit.relative) for hit in hits)
        WRITERS[form](out, ("query", "target", "score", "relative"), rows)

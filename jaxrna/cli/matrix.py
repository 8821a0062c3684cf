"""`jaxrna matrix`."""

from typing import Annotated

import jaxrna
from jaxrna.api.inputs import as_settings, note_pseudoknots
from jaxrna.cli import compile_cache, options
from jaxrna.cli.terminal import progress_bar, results
from jaxrna.io.table import WRITERS


def matrix(
    sources: options.Inputs,
    method: options.Method = None,
    mode: options.Mode = None,
    scope: options.Scope = "global",
    costs: options.Costs = None,
    path: options.Path = "auto",
    form: Annotated[str, options.format_option(WRITERS)] = "tsv",
    output: options.Output = None,
    skip_invalid: options.SkipInvalid = False,
) -> None:
    """Score every pair of records once, each with itself too."""
    options.check_format(form, WRITERS)
    settings, records = (
        as_settings(method, mode, scope, costs, path),
        jaxrna.read(*sources, skip_invalid=skip_invalid),
    )
    compile_cache.enable()
    from jaxrna.api.pairwise import upper_rows
    from jaxrna.host.method import method_for

    note_pseudoknots(settings, records)
    names = [record.name for record in records]
    with results(output) as out, progress_bar(len(names) * (len(names) + 1) // 2) as progress:
        rows = (
            (names[i], *cells)
            for i, (score, relative) in enumerate(
                upper_rows(method_for(settings), records, progress)
            )
            for cells in zip(names[i:], score.tolist(), relative.tolist(), strict=True)
        )
        WRITERS[form](out, ("query", "target", "score", "relative"), rows)

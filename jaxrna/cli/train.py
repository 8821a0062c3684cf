"""The command `jaxrna train`: learned costs."""

import sys
from typing import Annotated

from typer import Argument, Option

import jaxrna
from jaxrna.cli import options
from jaxrna.cli.terminal import results
from jaxrna.host.runtime import compile_cache
from jaxrna.io.costs_file import format_costs
from jaxrna.system.counting import counting


def _report(done: int, measures: dict[str, float]) -> None:
    figures = ", ".join(f"{name} {value:.3f}" for name, value in measures.items())
    print(counting("validation after {} round{s}:", done), figures, file=sys.stderr)


def train(
    sources: Annotated[
        list[str], Argument(metavar="INPUT...", help="Stockholm files, or one file per family.")
    ],
    method: options.Method = None,
    mode: options.Mode = None,
    scope: options.Scope = "global",
    costs: Annotated[
        str | None, Option(metavar="PRESET|FILE", help="The costs to start from.")
    ] = None,
    objective: Annotated[
        str,
        Option(
            metavar="families|alignments|both", help="Rank relatives first, or recover columns."
        ),
    ] = "families",
    exclude: Annotated[
        str | None, Option(metavar="FILE", help="Names of families to leave out.")
    ] = None,
    predicted: Annotated[
        float, Option(metavar="SHARE", help="The share of batches that are folded anew.")
    ] = 0.5,
    max_length: Annotated[int, Option(metavar="NT", help="Leave out longer sequences.")] = 200,
    rounds: Annotated[int, Option(metavar="N", help="Batches to learn from.")] = 40,
    batch: Annotated[
        int | None, Option(metavar="N", help="Families in a batch.  [default: by method]")
    ] = None,
    rate: Annotated[float, Option(metavar="R", help="Adam's first learning rate.")] = 0.05,
    seed: options.Seed = 0,
    output: options.Output = None,
) -> None:
    """Learn a costs file from families or reference alignments."""
    from jaxrna.learning.families import names_in

    names = names_in(exclude) if exclude else []
    compile_cache.enable()
    with results(output) as out:
        learned = jaxrna.train(
            sources,
            method=method,
            mode=mode,
            scope=scope,
            costs=costs,
            objective=objective,
            exclude=names,
            predicted=predicted,
            max_length=max_length,
            rounds=rounds,
            batch=batch,
            rate=rate,
            seed=seed,
            report=_report,
        )
        out.write(format_costs(learned))

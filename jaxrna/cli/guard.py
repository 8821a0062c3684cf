"""Check each command's files, and take its memory budget, before it starts."""

import os
from collections.abc import Callable, Iterator
from functools import wraps
from typing import Any

from jaxrna.cli.scanning import check_targets, checkpoint_for
from jaxrna.host.runtime import budget
from jaxrna.io.files.overwriting import Place, check_outputs

# By the names of the commands' parameters.
READ = "sources queries targets first second sequences trees shards db library clans".split()  # noqa: SIM905
READ += ["add_to", "alignment", "start"]
MAY_BE_READ = "costs", "calibration", "substitution", "exclude"  # or be a preset or a number
WRITTEN = "database", "tree", "picture", "structure_picture"


def _inputs(given: dict[str, Any]) -> Iterator[Place]:
    for name in (*READ, *MAY_BE_READ):
        values = given.get(name) or []
        for path in [values] if isinstance(values, str) else values:
            yield 0 if path == "-" else path


def _outputs(given: dict[str, Any]) -> Iterator[Place]:
    if "output" in given:
        yield 1 if given["output"] in (None, "-") else given["output"]
    yield from (given[name] for name in WRITTEN if given.get(name) not in (None, "-"))
    if "checkpoint" in given and (path := checkpoint_for(given["checkpoint"], given["output"])):
        yield path
    if "database" in given:
        yield f"{os.fspath(given['database'])}.checkpoint"


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """The command, with these checks before it."""

    @wraps(command)
    def run(**given: Any) -> None:
        check_outputs(_inputs(given), _outputs(given))
        check_targets([*given.get("sources", ()), *given.get("targets", ())])
        if given.get("memory") is not None:
            budget.request(given["memory"])
        command(**given)

    return run

"""Costs learned from families or reference alignments."""

import os
from collections.abc import Callable, Collection, Iterable

from jaxrna.api.inputs import CostsLike, Path, as_records, as_settings
from jaxrna.costs.model import Costs
from jaxrna.learning.families import group, read_families, usable
from jaxrna.learning.trainer import Plan, Trainer
from jaxrna.records.record import Record


def train(
    families: Path | Iterable[Path] | Iterable[Record],
    *,
    method: str | None = None,
    mode: str | None = None,
    scope: str = "global",
    costs: CostsLike = None,
    objective: str = "families",
    exclude: Collection[str] = (),
    predicted: float = 0.5,
    max_length: int = 200,
    rounds: int = 40,
    batch: int | None = None,
    rate: float = 0.05,
    seed: int = 0,
    report: Callable[[int, dict[str, float]], object] | None = None,
) -> Costs:
    """Improve `costs` on files, or on records that have a `family`.

    `report` is told the round and the measures of each validation.
    """
    settings, plan = (
        as_settings(method, mode, scope, costs),
        Plan(objective, rounds, batch, rate, predicted, seed),
    )
    given = [families] if isinstance(families, str | os.PathLike) else list(families)
    paths = [os.fspath(item) for item in given if isinstance(item, str | os.PathLike)]
    if len(paths) == len(given):
        found = read_families(paths, objective != "families")
    else:
        found = group(as_records(given))
    return Trainer(settings, usable(found, exclude, max_length), plan).run(report)

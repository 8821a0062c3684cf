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
    """Learn a method's costs from families or reference alignments.

    Args:
        families: Stockholm files, one file for each family, or records that have a `family`.
        method: "hsa", which is the default, "forest", "crossing" or "profile".
        mode: For "hsa": "RO", "RU", "UO" or "UU", which is the default.
        scope: "global" or "local".
        costs: The costs to start from, which must be a similarity.
        objective: "families" ranks relatives first, "alignments" recovers reference columns, and
            "both" does both.
        exclude: The names of families to leave out.
        predicted: The share of rounds in which sequences are folded, in place of their structures.
        max_length: Longer sequences are left out.
        rounds: How many batches to learn from.
        batch: The families in a batch; by default, the method's own number.
        rate: Adam's first learning rate.
        seed: The seed of the random numbers.
        report: A function that is told the round and the measures of each validation.

    Returns:
        The costs that did best on the families that were kept apart.

    Examples:
        >>> given = jaxrna.read("examples/queries.dbn", "examples/targets.dbn")
        >>> records = [jaxrna.Record(x.name, x.sequence, family=x.name[:2]) for x in given]
        >>> jaxrna.train(records, costs="paper", rounds=1, batch=3).method
        'hsa'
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

"""The best targets for each query."""

from dataclasses import dataclass

import numpy as np

from jaxrna.api.inputs import CostsLike, Records, as_records, as_settings, note_pseudoknots
from jaxrna.errors import InputError
from jaxrna.host.batch import Batch
from jaxrna.host.method import Progress, method_for


@dataclass(frozen=True)
class Hit:
    query: str
    target: str
    score: float
    relative: float


def search(
    queries: Records,
    targets: Records,
    *,
    top: int | None = 10,
    method: str | None = None,
    mode: str | None = None,
    scope: str = "global",
    costs: CostsLike = None,
    progress: Progress | None = None,
) -> list[Hit]:
    """Each query's `top` hits by relative score, or all of them for None."""
    if top is not None and top < 1:
        raise InputError(f"top must be at least 1, not {top}")
    settings = as_settings(method, mode, scope, costs)
    first, second = Batch(as_records(queries)), Batch(as_records(targets))
    note_pseudoknots(settings, first.records, second.records)
    engine = method_for(settings)
    scores = engine.cross(first, second, progress)
    relative = engine.relative(scores, engine.yardsticks(first)[:, None], engine.yardsticks(second))
    return [
        Hit(query.name, second.records[j].name, float(scores[i, j]), float(relative[i, j]))
        for i, query in enumerate(first.records)
        for j in np.argsort(-relative[i], kind="stable")[:top]
    ]

"""Scores and alignments of given records."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxrna.api.inputs import (
    CostsLike,
    Records,
    as_foldings,
    as_records,
    as_settings,
    note_pseudoknots,
)
from jaxrna.draw.canvas import Canvas
from jaxrna.errors import InputError
from jaxrna.host.batch import Batch
from jaxrna.host.method import Method, method_for
from jaxrna.host.ragged import Floats
from jaxrna.io.reports.alignment_json import as_dict
from jaxrna.io.reports.alignment_text import as_text
from jaxrna.records.alignment import Trace
from jaxrna.records.record import Record
from jaxrna.system.progress import Progress
from jaxrna.views.pictures import Pictured
from jaxrna.views.rendering import picture_of, render


@dataclass(frozen=True, repr=False)
class Alignment(Trace, Pictured):
    """An optimal alignment. `str()` gives it as text."""

    def to_dict(self) -> dict[str, Any]:
        """What `jaxrna align --format json` prints. Its positions count from 1."""
        return as_dict(self)

    def format(self, name: str) -> str:
        """As `jaxrna align --format` prints it."""
        if name in ("png", "pdf"):
            raise InputError(f"{name} is not text; use save_picture")
        return render([self], name).decode()

    def _canvas(self) -> Canvas:
        return picture_of(self)

    def __str__(self) -> str:
        return as_text(self)

    def __repr__(self) -> str:
        return f"<Alignment of {self.query.name!r} with {self.target.name!r}, score {self.score:g}>"


def finished(engine: Method, trace: Trace) -> Alignment:
    return Alignment(**vars(engine.with_relative(trace)))


def align_with(engine: Method, first: list[Record], second: list[Record]) -> Alignment:
    note_pseudoknots(engine.settings, first, second)
    return finished(engine, engine.trace(*engine.choose(first, second)))


def score_pairs(
    engine: Method, pairs: list[tuple[Record, Record]], progress: Progress | None = None
) -> tuple[Floats, Floats]:
    """Scores and relative scores of unrelated pairs."""
    both = Batch(engine.prepare([record for pair in pairs for record in pair]))
    left = 2 * np.arange(len(pairs))
    found, own = engine.paired(both, both, left, left + 1, progress), engine.yardsticks(both)
    return found, engine.relative(found, own[left], own[left + 1])


def align(
    query: Records,
    target: Records,
    *,
    method: str | None = None,
    mode: str | None = None,
    scope: str = "global",
    costs: CostsLike = None,
    path: str = "auto",
) -> Alignment:
    """Align two RNAs. A side may be several structures of one sequence, to choose among."""
    engine = method_for(as_settings(method, mode, scope, costs, path))
    return align_with(engine, as_foldings(query, "query"), as_foldings(target, "target"))


def scores(
    queries: Records,
    targets: Records,
    *,
    method: str | None = None,
    mode: str | None = None,
    scope: str = "global",
    costs: CostsLike = None,
    path: str = "auto",
    relative: bool = False,
) -> Floats:
    """The [query, target] matrix of scores, or of relative scores. Higher is more similar."""
    settings = as_settings(method, mode, scope, costs, path)
    engine = method_for(settings)
    first, second = (Batch(engine.prepare(as_records(side))) for side in (queries, targets))
    note_pseudoknots(settings, first.records, second.records)
    result = engine.cross(first, second)
    if relative:
        return engine.relative(result, engine.yardsticks(first)[:, None], engine.yardsticks(second))
    return result

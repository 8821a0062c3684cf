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
from jaxrna.host.method import Method
from jaxrna.host.ragged import Floats
from jaxrna.host.registry import method_for
from jaxrna.io.reports.alignment_json import as_dict
from jaxrna.io.reports.alignment_text import as_text
from jaxrna.records.alignment import Trace
from jaxrna.records.record import Record
from jaxrna.system.progress import Progress
from jaxrna.views.pictures import Pictured
from jaxrna.views.rendering import picture_of, render


@dataclass(frozen=True, repr=False)
class Alignment(Trace, Pictured):
    """An optimal alignment of two RNAs. `str()` gives it as text.

    Positions count from 0.

    Attributes:
        query: The first record.
        target: The second.
        score: Higher is more similar.
        relative: The score as a share of what the two have against themselves.
        bases: The aligned positions, in the query's order.
        pairs: The matched base pairs.
        rows: The gapped `sequences`, their `structures` and their `consensus`; None for "hsa".
        tree: For "hsa": the nodes that are matched, smoothed and pruned.
        features: How often each cost parameter is used.
    """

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


def align_with(engine: Method, first: list[Record], second: list[Record]) -> Alignment:
    """Align two RNAs by a method that is ready."""
    note_pseudoknots(engine.settings, first, second)
    return Alignment(**vars(engine.align(*engine.choose(first, second))))


def score_pairs(
    engine: Method, pairs: list[tuple[Record, Record]], progress: Progress | None = None
) -> tuple[Floats, Floats]:
    """Scores and relative scores of unrelated pairs."""
    both = Batch(engine.prepare([record for pair in pairs for record in pair]))
    left = 2 * np.arange(len(pairs))
    found, own = engine.paired(both, both, left, left + 1, progress), engine.self_scores(both)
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
    """Align two RNAs, exactly.

    Args:
        query: One RNA, or several structures of one sequence to choose among.
        target: The same for the other RNA.
        method: "hsa", which is the default, "forest", "crossing" or "profile".
        mode: For "hsa": "RO", "RU", "UO" or "UU", which is the default.
        scope: "global", "local" or "small-in-large"; for "crossing" also "overlap".
        costs: A preset's name, a TOML file, a mapping like one, or `Costs`.
        path: For "crossing": "general", "staged" or "sparse" forces that exact algorithm.

    Returns:
        An optimal alignment.

    Examples:
        >>> first = jaxrna.Record("a", "GGGAAACCC", "(((...)))")
        >>> second = jaxrna.Record("b", "GGGAAAACCC", "(((....)))")
        >>> found = jaxrna.align(first, second, method="forest")
        >>> found.bases[0], found.bases[-1]
        ((0, 0), (8, 9))
    """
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
    """Score each query against each target, exactly.

    Args:
        queries: The RNAs of the rows.
        targets: The RNAs of the columns.
        method: "hsa", which is the default, "forest", "crossing" or "profile".
        mode: For "hsa": "RO", "RU", "UO" or "UU", which is the default.
        scope: "global", "local" or "small-in-large"; for "crossing" also "overlap".
        costs: A preset's name, a TOML file, a mapping like one, or `Costs`.
        path: For "crossing": "general", "staged" or "sparse" forces that exact algorithm.
        relative: Give relative scores, which are 1 for an RNA against itself.

    Returns:
        A NumPy matrix, [query, target]. Higher is more similar.

    Examples:
        >>> table = jaxrna.scores("examples/queries.dbn", "examples/targets.dbn")
        >>> table.shape, int(table[2].argmax())
        ((3, 8), 4)
    """
    settings = as_settings(method, mode, scope, costs, path)
    engine = method_for(settings)
    first, second = (Batch(engine.prepare(as_records(side))) for side in (queries, targets))
    note_pseudoknots(settings, first.records, second.records)
    result = engine.cross(first, second)
    if relative:
        return engine.relative(
            result, engine.self_scores(first)[:, None], engine.self_scores(second)
        )
    return result

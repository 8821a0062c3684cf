"""One unit of a search: some queries against part of a segment. The same wherever it runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from jaxrna.costs.settings import Settings
from jaxrna.host.batch import Batch
from jaxrna.host.ragged import Floats, Ints, Rows, bounds
from jaxrna.host.registry import method_for
from jaxrna.host.runtime import memory
from jaxrna.io.database import Arrays
from jaxrna.scan.stored import JoinedBatch, StoredBatch

FOUND = np.dtype(
    [("query", "<i8"), ("target", "<i8"), ("key", "<f8"), ("score", "<f8"), ("relative", "<f8")]
)
"""A kept pair. `key` ranks it, lowest first: the log of its p-value, or else minus `relative`."""


Scores = tuple[Floats, Floats, Ints]
"""Scores, relative scores and the targets' lengths."""


class NullModel(Protocol):
    """Something that gives scores their p-values."""

    def log_p(self, scores: Floats, relative: Floats, lengths: Ints) -> Floats: ...


@dataclass(frozen=True)
class Cutoffs:
    """What a hit must reach for its unit to keep it."""

    top: int | None = 10
    score: float = -np.inf
    relative: float = -np.inf
    key: float = np.inf


@dataclass(frozen=True)
class Unit:
    """Some queries and some targets, with all that is needed to compare them anywhere."""

    settings: Settings
    cutoffs: Cutoffs
    null: NullModel | None  # for these queries
    queries: Batch
    first_query: int
    arrays: Arrays
    part: slice
    first_target: int
    bases: int  # of its targets

    def targets(self) -> StoredBatch:
        return StoredBatch(self.arrays, self.part, self.settings)


def _scores(units: Sequence[Unit]) -> Scores:
    """Of units with the same queries, together: one seldom fills a device, or is worth a call."""
    parts, engine, queries = (
        [unit.targets() for unit in units],
        method_for(units[0].settings),
        units[0].queries,
    )
    targets = parts[0] if len(parts) == 1 else JoinedBatch(parts)
    scores = engine.cross(queries, targets)
    own = engine.self_scores(queries)[:, None], np.concatenate([*map(engine.self_scores, parts)])
    return scores, engine.relative(scores, *own), targets.lengths


def _kept(units: Sequence[Unit]) -> list[Rows]:
    """For each unit, the pairs that may be among the best, by query and then by target."""
    (scores, relative, lengths), cutoffs, null = _scores(units), units[0].cutoffs, units[0].null
    keys = -relative if null is None else null.log_p(scores, relative, lengths)
    keys = np.round(keys, 9) + 0.0
    kept = (scores >= cutoffs.score) & (relative >= cutoffs.relative) & (keys <= cutoffs.key)
    if cutoffs.top is not None and cutoffs.top < len(lengths):
        last = np.partition(np.where(kept, keys, np.inf), cutoffs.top - 1)[:, cutoffs.top - 1]
        kept &= keys <= last[:, None]
    i, j = np.nonzero(kept)
    starts = bounds([len(unit.arrays["lengths"][unit.part]) for unit in units])
    owner, shifts = (
        np.searchsorted(starts, j, "right") - 1,
        [x.first_target for x in units] - starts[:-1],
    )
    found = np.empty(len(i), FOUND)
    found["query"], found["target"] = i + units[0].first_query, j + shifts[owner]
    found["key"], found["score"], found["relative"] = keys[kept], scores[kept], relative[kept]
    return [found[owner == k] for k in range(len(units))]


def scores_of(units: Sequence[Unit]) -> list[Scores]:
    """All the scores of some neighbouring units, for fitting a null."""
    return [memory.retrying(partial(_scores, units))]


def hits_of(units: Sequence[Unit]) -> list[Rows]:
    """The hits that each of some neighbouring units keeps."""
    return memory.retrying(partial(_kept, units))


def best(found: Rows, top: int | None) -> Rows:
    """Each query's `top` rows, in the order of the output. Ties go by the targets' order."""
    found = found[np.lexsort((found["target"], found["key"], found["query"]))]
    rank = np.arange(len(found)) - np.searchsorted(found["query"], found["query"])
    return found if top is None else found[rank < top]

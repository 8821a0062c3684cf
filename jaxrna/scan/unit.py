"""One unit of a search: some queries against part of a segment. The same wherever it runs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from jaxrna.costs.settings import Settings
from jaxrna.host import memory
from jaxrna.host.batch import Batch
from jaxrna.host.method import method_for
from jaxrna.host.ragged import Floats, Ints
from jaxrna.io.database import Arrays
from jaxrna.scan.stored import JoinedBatch, StoredBatch

FOUND = np.dtype(
    [("query", "<i8"), ("target", "<i8"), ("key", "<f8"), ("score", "<f8"), ("relative", "<f8")]
)
"""A kept pair. `key` ranks it, lowest first: the log of its p-value, or else minus `relative`."""


Scores = tuple[Floats, Floats, Ints]
"""Scores, relative scores and the targets' lengths."""


class NullModel(Protocol):
    def log_p(self, scores: Floats, relative: Floats, lengths: Ints) -> Floats: ...


@dataclass(frozen=True)
class Cutoffs:
    top: int | None = 10
    score: float = -np.inf
    relative: float = -np.inf
    key: float = np.inf


@dataclass(frozen=True)
class Unit:
    settings: Settings
    cutoffs: Cutoffs
    null: NullModel | None  # for these queries
    queries: Batch
    first_query: int
    arrays: Arrays
    part: slice
    first_target: int

    def targets(self) -> StoredBatch:
        return StoredBatch(self.arrays, self.part, self.settings)

    def with_relative(self, targets: Batch, scores: Floats) -> Scores:
        engine = method_for(self.settings)
        own = engine.yardsticks(self.queries)[:, None], engine.yardsticks(targets)
        return scores, engine.relative(scores, *own), targets.lengths

    def kept(self, scored: Scores) -> Ints:
        """The pairs that may be among the best, by query and then by target."""
        (scores, relative, lengths), cutoffs = scored, self.cutoffs
        keys = -relative if self.null is None else self.null.log_p(scores, relative, lengths)
        keys = np.round(keys, 9) + 0.0
        kept = (scores >= cutoffs.score) & (relative >= cutoffs.relative) & (keys <= cutoffs.key)
        if cutoffs.top is not None and cutoffs.top < len(lengths):
            last = np.partition(np.where(kept, keys, np.inf), cutoffs.top - 1)[:, cutoffs.top - 1]
            kept &= keys <= last[:, None]
        i, j = np.nonzero(kept)
        found = np.empty(len(i), FOUND)
        found["query"], found["target"] = i + self.first_query, j + self.first_target
        found["key"], found["score"], found["relative"] = keys[kept], scores[kept], relative[kept]
        return found


def _scores(units: Sequence[Unit]) -> Iterator[Scores]:
    """Of units with the same queries. They are scored together, since one seldom fills a card."""
    parts = [unit.targets() for unit in units]
    targets = parts[0] if len(parts) == 1 else JoinedBatch(parts)
    found = method_for(units[0].settings).cross(units[0].queries, targets)
    each = np.split(found, np.cumsum([*map(len, parts[:-1])], dtype=int), axis=1)
    return map(Unit.with_relative, units, parts, each)


def scores_of(units: Sequence[Unit]) -> list[Scores]:
    return memory.retrying(lambda: list(_scores(units)))


def hits_of(units: Sequence[Unit]) -> list[Ints]:
    return memory.retrying(lambda: [*map(Unit.kept, units, _scores(units))])


def best(found: Ints, top: int | None) -> Ints:
    """In the order of the output. Ties go by the targets' order."""
    found = found[np.lexsort((found["target"], found["key"], found["query"]))]
    rank = np.arange(len(found)) - np.searchsorted(found["query"], found["query"])
    return found if top is None else found[rank < top]

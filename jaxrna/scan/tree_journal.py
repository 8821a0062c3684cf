"""A tree search in a checkpoint. Unit 0 is its latest state, and each later one a replicate.

Both are JSON. A tree is its edges, and a split is a hexadecimal number with a bit for each leaf.
"""

import json
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from jaxrna.host.phylogeny.search.climbing import Climb
from jaxrna.host.phylogeny.search.scoring import Scorer
from jaxrna.host.phylogeny.search.strategy import State
from jaxrna.scan.journal import Journal, open_journal

KIND = {"command": "tree-search 1"}
_SECONDS, _SHARE = 2, 0.01  # between saves; or of the time so far, since the file only grows


class TreeJournal:
    """A tree search's state and replicates, which are saved as it goes."""

    def __init__(self, journal: Journal, scorer: Scorer) -> None:
        self.journal, self.state, self.is_searched = journal, State(), False
        self._saved_at, self._started = 0.0, time.monotonic()
        units = sorted(journal.frames)
        self.replicates = [frozenset(int(x, 16) for x in self._read(k)) for k in units[1:]]
        if units:
            stored = self._read(0)
            trees = scorer.scored([scorer.written(np.array(ends)) for ends in stored["trees"]])
            climb = Climb(trees.pop(), *stored["climb"]) if stored["climb"] else None
            self.state = State(stored["attempts"], climb, tuple(trees))
            self.is_searched, self._started = stored["searched"], self._started - stored["seconds"]

    def seconds(self) -> float:
        """Of this run and those that it resumes."""
        return time.monotonic() - self._started

    def _read(self, unit: int) -> Any:
        return json.loads(self.journal.read(unit))

    def _add(self, unit: int, value: object) -> None:
        self.journal.add(unit, np.frombuffer(json.dumps(value).encode(), np.uint8))

    def save(self) -> None:
        (attempts, climb, best), self._saved_at = self.state, self.seconds()
        trees = [one.tree.ends.tolist() for one in (*best, *([climb.best] if climb else []))]
        stored = {"attempts": attempts, "climb": climb and climb[1:], "trees": trees}
        self._add(0, stored | {"searched": self.is_searched, "seconds": self._saved_at})

    def reach(self, state: State) -> None:
        is_first, self.state = not self.state.best, state
        if is_first or self.seconds() > self._saved_at + max(_SECONDS, _SHARE * self._saved_at):
            self.save()

    def end_search(self) -> None:
        self.is_searched = True
        self.save()

    def add_replicate(self, splits: frozenset[int]) -> None:
        self._add(len(self.replicates) + 1, [f"{split:x}" for split in sorted(splits)])
        self.replicates.append(splits)


@contextmanager
def open_tree_journal(
    path: str | None, identity: Mapping[str, str], scorer: Scorer
) -> Iterator[TreeJournal]:
    """Open a tree search's checkpoint. With no path, a temporary file."""
    with open_journal(path, identity, np.dtype(np.uint8)) as journal:
        yield TreeJournal(journal, scorer)

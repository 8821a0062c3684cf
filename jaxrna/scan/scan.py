"""What every search has: units of work that any run can take over, and their rows."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from jaxrna.host.ragged import Rows, cut
from jaxrna.host.runtime import memory
from jaxrna.records.multiple import Columns
from jaxrna.records.record import Record
from jaxrna.scan import hit_family
from jaxrna.scan.hits import Hit, Row
from jaxrna.scan.journal import Journal
from jaxrna.scan.runners import Runner
from jaxrna.scan.selection import Selection
from jaxrna.scan.unit import best
from jaxrna.system.progress import Progress

_QUERY_BLOCK = 256
Shard = tuple[int, int]
WHOLE = (0, 1)


def digest(*parts: object) -> str:
    """A SHA-256 of some values, by their `repr`."""
    return hashlib.sha256(repr(parts).encode("utf-8", "backslashreplace")).hexdigest()


def facts(records: Iterable[Record]) -> list[tuple[object, ...]]:
    """All that a search's result depends on, of each record."""
    return [(r.name, r.sequence, r.given_structure, r.breaks, r.probabilities) for r in records]


def query_blocks(count: int) -> list[slice]:
    """The queries of each unit."""
    return list(cut(np.ones(count), _QUERY_BLOCK))


def merged(journal: Journal, block: slice, units: Sequence[int], top: int | None) -> Iterator[Rows]:
    """These units' rows in the order of their keys, as many queries at a time as memory allows."""
    room = min(memory.available() // 8, 1 << 27) // (2 * journal.row.itemsize)
    rows = sum(journal.frames[k][1] for k in units) / (block.stop - block.start)
    step = max(1, int(room / max(1, min(rows, top or rows))))
    for start in range(block.start, block.stop, step):
        parts, size = [np.empty(0, journal.row)], 0
        for k in units:
            parts.append(journal.rows(k, range(start, start + step)))
            if top and (size := size + len(parts[-1])) > room:
                parts, size = [best(np.concatenate(parts), top)], 0
        yield best(np.concatenate(parts), top)


class Scan(ABC):
    """A search as units of work. Checkpoints, shards and clusters know only this interface."""

    row: np.dtype  # what a unit finds, as the journal holds it
    selection: Selection
    title: str
    work: str  # what progress is counted in
    total_work: int
    unit_count: int  # in this shard
    shard: Shard

    def _identify(
        self, queries: object, targets: str, settings: Sequence[object], units: int
    ) -> None:
        self.identity = {
            "queries": digest(queries),
            "targets": targets,
            "settings": digest(*settings),
            "shards": f"{self.shard[0]} of {self.shard[1]}, {units} units",
        }

    @abstractmethod
    def run(self, journal: Journal, runner: Runner, progress: Progress) -> None:
        """Add the units that the journal lacks."""

    @abstractmethod
    def rows(self, journal: Journal) -> Iterator[Row]:
        """After `run`: all that the `selection` chooses from."""

    def chosen(self, rows: Iterable[Row]) -> Iterator[Row]:
        """Of a whole search's rows."""
        return self.selection(rows)

    def with_flanks(self, rows: Iterable[Row]) -> Iterable[Row]:
        return rows

    def quick_family(self, hits: Sequence[Hit]) -> Columns | None:
        """One query with its aligned hits, unless that would take long."""
        return hit_family.quick_family(hits)

    @abstractmethod
    def aligned(self, rows: Iterable[Row]) -> Iterator[Row]:
        """The same, with their alignments."""

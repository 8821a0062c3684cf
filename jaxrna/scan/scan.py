"""A search from start to end: fit the null, run the units that are not done, merge their hits."""

import hashlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from jaxrna.errors import InputError
from jaxrna.host import memory
from jaxrna.host.batch import Batch
from jaxrna.host.method import Progress, method_for
from jaxrna.host.ragged import Floats, Ints, cut
from jaxrna.io.database import Arrays
from jaxrna.record import Record
from jaxrna.scan.journal import Journal
from jaxrna.scan.runners import Runner
from jaxrna.scan.targets import Targets
from jaxrna.scan.unit import FOUND, Cutoffs, NullModel, Unit, best
from jaxrna.settings import Settings
from jaxrna.significance.calibration import Calibration
from jaxrna.significance.null import MIN_DECOYS, fit_null

_QUERY_BLOCK = 256


@dataclass(frozen=True)
class Search:
    """Everything that decides the hits, besides the queries and the targets."""

    settings: Settings
    top: int | None = 10
    min_score: float | None = None
    min_relative: float | None = None
    max_evalue: float | None = None
    decoys: int | None = None  # None is the method's own number, and 0 gives no p-values
    seed: int = 0
    calibration: Calibration | None = None
    rescore: Settings | None = None
    candidates: int | None = None

    def __post_init__(self) -> None:
        if self.rescore and self.decoys is None and self.max_evalue is None:
            object.__setattr__(self, "decoys", 0)  # `relative` picks the better candidates
        if self.top is not None and self.top < 1:
            raise InputError(f"top must be at least 1, not {self.top}")
        if self.candidates is not None and not (
            self.rescore and self.top and self.top <= self.candidates
        ):
            raise InputError(
                "candidates need a method to rescore them, and a top that is no larger"
            )
        if self.decoys and not MIN_DECOYS <= self.decoys <= 1_000_000:
            raise InputError(f"decoys must be 0, or from {MIN_DECOYS} to 1,000,000")
        if not 0 <= self.seed < 2**32:
            raise InputError("the seed must be from 0 to 4,294,967,295")
        if any(
            x is not None and math.isnan(x)
            for x in (self.min_score, self.min_relative, self.max_evalue)
        ):
            raise InputError("a threshold must be a number")
        if self.max_evalue is not None and (self.max_evalue <= 0 or not self.has_pvalues):
            raise InputError(
                "an E-value threshold must be above 0, and needs decoys or a calibration"
            )
        if self.calibration and self.calibration.settings != self.settings.digest:
            raise InputError(
                f"the calibration is for other settings: {self.calibration.description}"
            )

    @property
    def kept(self) -> int | None:
        """How many hits the scan keeps for each query."""
        return self.candidates or max(100, 2 * self.top) if self.rescore and self.top else self.top

    @property
    def has_pvalues(self) -> bool:
        return self.decoys != 0 or self.calibration is not None


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode("utf-8", "backslashreplace")).hexdigest()


def _decoy_scores(unit: Unit, queries: Batch) -> Floats:
    return unit.scores(queries)[1]


class Scan:
    def __init__(
        self,
        search: Search,
        queries: list[Record],
        targets: Targets,
        shard: tuple[int, int] = (0, 1),
    ) -> None:
        self.search, self.targets, self.shard = search, targets, shard
        self.engine = method_for(search.settings)
        self.queries = self.engine.prepare(queries)
        self.decoys = self.engine.decoys if search.decoys is None else search.decoys
        self.blocks = list(cut(np.ones(len(queries)), _QUERY_BLOCK))
        self.cutoffs = Cutoffs(
            search.kept,
            -np.inf if search.min_score is None else search.min_score,
            -np.inf if search.min_relative is None else search.min_relative,
            np.inf
            if search.max_evalue is None
            else math.log(search.max_evalue / max(len(targets), 1)),
        )
        # Units depend on the inputs alone, so that any run can take over from any other.
        units = [
            (block, segment, part)
            for block in self.blocks
            for segment, (start, stop) in enumerate(pairwise(targets.first.tolist()))
            for part in self._parts(block, stop - start)
        ]
        self.units = dict(list(enumerate(units))[shard[0] :: shard[1]])
        cutoffs = search.kept, search.min_score, search.min_relative, search.max_evalue
        self.identity = {
            "queries": _digest(
                [
                    (r.name, r.sequence, r.given_structure, r.breaks, r.probabilities)
                    for r in queries
                ]
            ),
            "targets": targets.index["digest"],
            "settings": _digest(
                search.settings.digest, cutoffs, self.decoys, search.seed, search.calibration
            ),
            "shards": f"{shard[0]} of {shard[1]}, {len(units)} units",
        }

    def _parts(self, block: slice, count: int) -> Iterator[slice]:
        size = max(8, self.engine.unit_pairs // (block.stop - block.start))
        return (slice(start, min(start + size, count)) for start in range(0, count, size))

    def _unit(
        self,
        block: slice,
        arrays: Arrays,
        part: slice,
        first: int = 0,
        null: NullModel | None = None,
    ) -> Unit:
        return Unit(
            self.search.settings, self.cutoffs, null, block.start, arrays, part, first + part.start
        )

    def pairs(self, unit: int) -> int:
        block, _, part = self.units[unit]
        return (block.stop - block.start) * (part.stop - part.start)

    @property
    def total_pairs(self) -> int:
        """Decoys included."""
        with_decoys = 0 if self.search.calibration else len(self.queries) * self.decoys
        return sum(map(self.pairs, self.units)) + with_decoys

    def _null(
        self, block: slice, queries: Batch, decoys: list[Arrays], runner: Runner, progress: Progress
    ) -> NullModel:
        units = [
            self._unit(block, a, part)
            for a in decoys
            for part in self._parts(block, len(a["lengths"]))
        ]
        scores = []
        for some in runner(_decoy_scores, ((unit, queries) for unit in units)):
            scores.append(some)
            progress(some.size)
        return fit_null(np.hstack(scores), np.concatenate([arrays["lengths"] for arrays in decoys]))

    def run(self, journal: Journal, runner: Runner, progress: Progress | None = None) -> None:
        search, advance = self.search, progress or (lambda _: None)
        advance(sum(map(self.pairs, journal.frames)))
        decoys: list[Arrays] = []
        for block in self.blocks:
            todo = [
                k for k, unit in self.units.items() if unit[0] == block and k not in journal.frames
            ]
            if not todo:
                continue
            queries = Batch(self.queries[block])
            null: NullModel | None = search.calibration
            if null is None and self.decoys:
                decoys = decoys or self.targets.decoys(self.decoys, search.seed, search.settings)
                null = self._null(block, queries, decoys, runner, advance)
            units = (
                (
                    self._unit(
                        block,
                        self.targets.segment(segment),
                        part,
                        self.targets.first[segment],
                        null,
                    ),
                    queries,
                )
                for _, segment, part in map(self.units.__getitem__, todo)
            )
            for k, found in zip(todo, runner(Unit.hits, units), strict=True):
                journal.add(k, found)
                advance(self.pairs(k))

    def merged(self, journal: Journal) -> Iterator[Ints]:
        """The kept pairs in output order, as many queries at a time as memory allows."""
        top = self.search.kept
        room = min(memory.available() // 8, 1 << 27) // (2 * FOUND.itemsize)
        for block in self.blocks:
            units = [k for k, unit in self.units.items() if unit[0] == block]
            rows = sum(journal.frames[k][1] for k in units) / (block.stop - block.start)
            step = max(1, int(room / max(1, min(rows, top or rows))))
            for start in range(block.start, block.stop, step):
                parts, size = [np.empty(0, FOUND)], 0
                for k in units:
                    parts.append(journal.rows(k, range(start, start + step)))
                    if top and (size := size + len(parts[-1])) > room:
                        parts, size = [best(np.concatenate(parts), top)], 0
                yield best(np.concatenate(parts), top)

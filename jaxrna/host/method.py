"""The interface of a pairwise method, and the scheduler that all methods share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from random import Random
from typing import Any, NamedTuple

import numpy as np

from jaxrna.costs import preset
from jaxrna.costs.settings import Settings
from jaxrna.errors import LimitError
from jaxrna.host.batch import Batch
from jaxrna.host.effort import RnaSize
from jaxrna.host.ragged import Floats, Ints
from jaxrna.host.random_records import random_record
from jaxrna.host.runtime import dispatch, memory, workers
from jaxrna.host.runtime.device_check import Check
from jaxrna.host.runtime.device_choice import devices_for
from jaxrna.host.runtime.dispatch import Devices
from jaxrna.records.alignment import Trace
from jaxrna.records.record import Record, predict_structures
from jaxrna.system.progress import Progress

WORTH_A_DEVICE = 0.25
"""A job that has less than this share of what fills an accelerator stays on the CPU."""

Task = Callable[[], tuple[Any, Floats]]
"""Runs on one worker, and returns an index into the result with the scores that go there."""


def gather(
    tasks: Callable[[], Iterable[Task]],
    shape: tuple[int, ...],
    devices: Devices,
    progress: Progress | None = None,
) -> Floats:
    """Run tasks on the workers, and put their scores into one array of this shape."""
    result = np.zeros(shape)

    def fill() -> None:
        for index, scores in workers.run(tasks(), dispatch.tasks_at_a_time(devices)):
            result[index] = scores
            if progress:
                progress(scores.size)

    if result.size:
        memory.retrying(fill)
    return result + 0.0  # no negative zeros


class CheckSizes(NamedTuple):
    """How many records the check of a device compares."""

    queries: int
    many: int  # targets, as in `Check`
    few: int


def _check_scores(
    kind: type["Method"], name: str, targets: list[Record], devices: Devices
) -> Floats:
    engine, rng = kind(Settings(preset(name), "UU", "global")), Random(1)
    queries = Batch([random_record(rng) for _ in range(kind.check_sizes.queries)])
    tasks = partial(engine.cross_tasks, queries, Batch(targets), devices)
    return gather(tasks, (len(queries), len(targets)), devices).T


class Method(ABC):
    """A way to compare two RNAs. Scores are exact, and higher is more similar."""

    symmetric = True
    stripe = 64  # the fewest queries worth a call, where half of a square is wasted
    unit_pairs = 1 << 20  # in one unit of a search: some seconds of work
    decoys = 6000  # for the default null
    check_sizes: CheckSizes

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.distance = settings.costs.options.get("distance", False)
        job, (_, many, few) = partial(_check_scores, type(self), settings.method), self.check_sizes
        self.check = Check(settings.method, job, random_record, many, few)

    @abstractmethod
    def cross_tasks(self, queries: Batch, targets: Batch, devices: Devices) -> Iterator[Task]:
        """Tasks that fill the [query, target] matrix: by the wide schedule if there are devices."""

    @abstractmethod
    def pair_tasks(
        self, queries: Batch, targets: Batch, left: Ints, right: Ints, devices: Devices
    ) -> Iterator[Task]:
        """Tasks that score `queries[left[k]]` against `targets[right[k]]` for each k."""

    @abstractmethod
    def filling(self, bases: int) -> int:
        """How many bases of targets fill the wide steps, against this many of queries."""

    def devices_for(self, queries: Batch, targets: Batch) -> Devices:
        few, many = sorted(int(batch.offsets[-1]) for batch in (queries, targets))
        fills = few > 0 and many >= WORTH_A_DEVICE * self.filling(few)
        return devices_for(self.check, fills)

    def devices_for_pairs(self, count: int) -> Devices:
        """Unrelated pairs share no wide step, unless the method says otherwise."""
        return devices_for(self.check, fills=False)

    @abstractmethod
    def trace(self, query: Record, target: Record) -> Trace:
        """One optimal alignment."""

    @abstractmethod
    def seconds(self, a: RnaSize, b: RnaSize, alone: bool = True) -> float:
        """For a pair on one CPU core, from the benchmarks. A pair `alone` leaves lanes empty."""

    def check_pair(self, query: Record, target: Record) -> None:  # noqa: B027
        """Raise the `LimitError` that scoring this prepared pair would, and take little memory."""

    def surely_fits(self, query: Record, target: Record) -> bool:
        """As `check_pair`, but quick. It may say no to a pair that fits."""
        try:
            self.check_pair(query, target)
        except LimitError:
            return False
        return True

    def prepare(self, records: Sequence[Record]) -> list[Record]:
        """Fold what this method needs folded. Every other call takes prepared records."""
        predict_structures(records)
        return list(records)

    def choose(self, queries: list[Record], targets: list[Record]) -> tuple[Record, Record]:
        """What to align, given several structures of each RNA: the two that score best."""
        queries, targets = self.prepare(queries), self.prepare(targets)
        if len(queries) == len(targets) == 1:
            return queries[0], targets[0]
        i, j = divmod(int(self.cross(Batch(queries), Batch(targets)).argmax()), len(targets))
        return queries[i], targets[j]

    def cross(self, queries: Batch, targets: Batch, progress: Progress | None = None) -> Floats:
        devices = self.devices_for(queries, targets)
        tasks = partial(self.cross_tasks, queries, targets, devices)
        return gather(tasks, (len(queries), len(targets)), devices, progress)

    def paired(
        self,
        queries: Batch,
        targets: Batch,
        left: Ints,
        right: Ints,
        progress: Progress | None = None,
    ) -> Floats:
        devices = self.devices_for_pairs(len(left))
        tasks = partial(self.pair_tasks, queries, targets, left, right, devices)
        return gather(tasks, (len(left),), devices, progress)

    def self_scores(self, batch: Batch) -> Floats:
        """Per record, what `relative` needs: its score against itself, or against nothing."""
        return batch.memo(("self_scores", self.settings), lambda: self.compute_self_scores(batch))

    def compute_self_scores(self, batch: Batch) -> Floats:
        every = np.arange(len(batch))
        return self.paired(batch, batch, every, every)

    def align(self, query: Record, target: Record) -> Trace:
        """One optimal alignment, with its relative score."""
        return self.with_relative(self.trace(query, target))

    def with_relative(self, trace: Trace, both: Batch | None = None) -> Trace:
        own = self.self_scores(both or Batch([trace.query, trace.target]))
        relative = float(self.relative(np.array([trace.score]), own[:1], own[1:])[0])
        return replace(trace, relative=relative, score=trace.score + 0.0)

    def relative(self, scores: Floats, query: Floats, target: Floats) -> Floats:
        """2·S(a,b) / (S(a,a) + S(b,b)), or 1 minus a distance over the cost of deleting both."""
        total = query + target
        share = np.where(total == 0, 0.0, scores / np.where(total == 0, 1, total))
        return 1 - share if self.distance else 2 * share + 0.0

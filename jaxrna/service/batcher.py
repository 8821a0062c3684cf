"""Queues of jobs by size, each with threads of its own, so that small jobs never wait for large.

An estimate can be wrong. A job that is late while others wait is left to its thread, a new thread
takes over the queue, and the late job pauses between its steps while that queue has work.
"""

import threading
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import CancelledError, Future, InvalidStateError
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial

from jaxrna.host.runtime import workers
from jaxrna.service.batches import score_answers
from jaxrna.service.jobs import Answer, Job, noting
from jaxrna.service.metrics import Metrics
from jaxrna.system import cancelling
from jaxrna.system.progress import Progress, display, no_bar

# The longest job in each queue but the last, and the most work that may wait in each, in seconds.
_LONGEST, _BACKLOG = (0.05, 3.0), (20.0, 120.0, 600.0)
_BATCH_SECONDS = 0.25
_LATE_FACTOR, _LATE_SECONDS = 2, 0.5  # of a job's estimate; and the least for which it is late
_MOST_LATE = 8  # jobs of one queue
_WATCH_SECONDS, _LONGEST_PAUSE = 0.05, 0.25


class Overloaded(Exception):
    """A queue has too much work waiting, which would take so many seconds."""

    def __init__(self, seconds: float = 1) -> None:
        super().__init__("the queue is full; try again later")
        self.seconds = seconds


@dataclass(eq=False)
class _Phase:
    unit: str
    total: int | None
    done: int = 0


@dataclass
class Entry:
    """A job in a queue, with its progress and its future result."""

    job: Job
    notes: list[str]
    future: Future[Answer] = field(default_factory=Future)
    is_waiting: bool = True
    phases: list[_Phase] = field(default_factory=list)

    @contextmanager
    def bar(self, total: int | None, unit: str) -> Iterator[Progress]:
        """A job that is no longer wanted stops at its next report."""

        def advance(count: int) -> None:
            if self.future.cancelled():
                raise CancelledError
            phase.done += int(count)

        self.phases.append(phase := _Phase(unit, None if total is None else int(total)))
        try:
            yield advance
        finally:
            self.phases.remove(phase)

    def progress(self) -> Answer:
        """Of the innermost phase that knows its total, if one does."""
        phases = sorted(self.phases, key=lambda phase: phase.total is not None)
        return vars(phases[-1]).copy() if phases else {"waiting": self.is_waiting}

    def finish(self, result: Answer | Exception) -> None:
        with suppress(InvalidStateError):  # the client has hung up
            if isinstance(result, Exception):
                self.future.set_exception(result)
            else:
                self.future.set_result(result)


class _Turn:
    """One thread's time with some jobs of a queue."""

    def __init__(self, queue: "_Queue", seconds: float) -> None:
        self.queue, self.stepped = queue, time.monotonic()
        self.deadline = self.stepped + max(min(_LATE_FACTOR * seconds, _LONGEST[-1]), _LATE_SECONDS)

    def is_unwanted(self, entries: list[Entry]) -> bool:
        """Asked before each step. A pause is no longer than the step before, so the job goes on."""
        if self in self.queue.late and (self.queue.entries or self.queue.turns):
            time.sleep(min(time.monotonic() - self.stepped, _LONGEST_PAUSE))
        self.stepped = time.monotonic()
        return all(entry.future.cancelled() for entry in entries)


class _Queue:
    def __init__(self, backlog: float, batch: int, metrics: Metrics) -> None:
        self.backlog, self.batch, self.metrics = backlog, batch, metrics
        self.entries: deque[Entry] = deque()
        self.seconds, self.changed = 0.0, threading.Condition()
        self.turns, self.late = set[_Turn](), set[_Turn]()

    def put(self, entry: Entry) -> None:
        with self.changed:
            if self.entries and self.seconds + entry.job.seconds > self.backlog:
                raise Overloaded(self.seconds / 4)
            self.entries.append(entry)
            self.seconds += entry.job.seconds
            self.changed.notify()

    def take(self) -> list[Entry]:
        """The oldest job, and all that can share its batch. Nothing waits for a batch to fill."""
        with self.changed:
            self.changed.wait_for(lambda: self.entries)
            taken, rest = [self.entries.popleft()], deque[Entry]()
            settings, seconds = taken[0].job.settings, taken[0].job.seconds
            while (
                settings and self.entries and len(taken) < self.batch and seconds < _BATCH_SECONDS
            ):
                entry = self.entries.popleft()
                shares = entry.job.settings == settings
                (taken if shares else rest).append(entry)
                seconds += entry.job.seconds * shares
            self.entries.extendleft(reversed(rest))
            self.seconds -= seconds
        return [entry for entry in taken if not entry.future.cancelled()]

    def start(self, alone: bool) -> None:
        threading.Thread(target=self._serve, args=(alone,), daemon=True).start()

    def replace_late(self) -> None:
        with self.changed:
            for turn in [x for x in self.turns if x.deadline < time.monotonic()]:
                if self.entries and len(self.late) < _MOST_LATE:
                    self.turns.remove(turn)
                    self.late.add(turn)
                    self.start(alone=True)

    def _serve(self, alone: bool) -> None:
        if alone:
            workers.work_alone()
        while True:
            if not (entries := self.take()):
                continue
            self.metrics.count_batch(len(entries), sum(len(x.job.pairs) for x in entries))
            with self.changed:
                self.turns.add(turn := _Turn(self, sum(x.job.seconds for x in entries)))
            self._run(entries, turn)
            with self.changed:
                if turn in self.late:
                    return self.late.remove(turn)
                self.turns.remove(turn)

    def _run(self, entries: list[Entry], turn: _Turn) -> None:
        for entry in entries:
            entry.is_waiting = False
        if len(entries) > 1:
            try:
                with cancelling.until(partial(turn.is_unwanted, entries)):
                    answers = score_answers([entry.job for entry in entries])
            except Exception:  # run each by itself, so that only the bad one fails
                answers = []
            for entry, answer in zip(entries, answers, strict=False):
                entry.finish(answer)
        for entry in entries:
            if not entry.future.done():
                display(entry.bar)
                try:
                    with noting(entry.notes), cancelling.until(partial(turn.is_unwanted, [entry])):
                        entry.finish(entry.job.run())
                except Exception as error:
                    entry.finish(error)
                display(no_bar)


class Batcher:
    """The queues, and the threads that run their jobs."""

    def __init__(self, batch: int, metrics: Metrics) -> None:
        self.queues = [_Queue(backlog, batch, metrics) for backlog in _BACKLOG]
        # One thread plans while another's kernel runs; more only contend.
        alone = [True] * min(workers.count(), 2)
        # Only the largest jobs use the shared workers, whose queue could hold the others up.
        for queue, threads in zip(self.queues, (alone, alone, [False]), strict=True):
            for is_alone in threads:
                queue.start(is_alone)
        threading.Thread(target=self._watch, daemon=True).start()

    def _watch(self) -> None:
        while True:
            time.sleep(_WATCH_SECONDS)
            for queue in self.queues[:-1]:
                queue.replace_late()

    def submit(self, job: Job, notes: list[str]) -> Entry:
        entry = Entry(job, notes)
        self.queues[sum(job.seconds > longest for longest in _LONGEST)].put(entry)
        return entry

    @property
    def waiting(self) -> int:
        return sum(len(queue.entries) for queue in self.queues)

"""Fold what the segments of a database lack, in units that any worker can take and resume."""

import io
import logging
import os
from collections import deque
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from jaxrna.costs.settings import Settings
from jaxrna.host.ensembles import FoldingTask, run_tasks, together
from jaxrna.host.folding.probabilities import FOLDING_CHECK, WORTH_A_DEVICE
from jaxrna.host.runtime import workers
from jaxrna.io.database import Arrays, records_in
from jaxrna.scan import parts as stored_parts
from jaxrna.scan.journal import Journal, open_journal, own_checkpoint
from jaxrna.scan.runners import Runner, wide_tasks
from jaxrna.scan.stored import completed, ready_for
from jaxrna.system.counting import counting
from jaxrna.system.progress import Bar, Progress, counted, no_bar


def _packed(tasks: list[FoldingTask], fills: bool) -> list[Any]:
    files = [io.BytesIO() for _ in tasks]
    for file, arrays in zip(files, run_tasks(tasks, fills), strict=True):
        np.savez(file, **arrays)
    return [np.frombuffer(file.getvalue(), np.uint8) for file in files]


@dataclass(frozen=True)
class Preparation:
    """How folding is run. None of this changes its result."""

    runner: Runner = workers.run
    bar: Bar = no_bar
    checkpoint: str | None = None

    def segments(
        self,
        segment: Callable[[int], Arrays],
        missing: Sequence[Collection[str]],
        digest: str,
        prepared_for: Sequence[Settings] = (),
    ) -> Iterator[Arrays]:
        """Each segment with the parts that it was `missing`, and ready for some settings."""
        wanted = " ".join(sorted({part for some in missing for part in some}))
        identity = {"targets": digest, "parts": wanted}
        path = self.checkpoint and own_checkpoint(self.checkpoint, identity)
        with open_journal(path, identity, np.dtype(np.uint8)) as journal:
            if journal.frames:
                logging.getLogger("jaxrna").warning(
                    counting("resuming with {} unit{s} of folding done", len(journal.frames))
                )
            units = self._fold(segment, missing, journal)

            def finished(k: int) -> Arrays:
                found = [dict(np.load(io.BytesIO(journal.read(unit)))) for unit in units[k]]
                return ready_for(completed(segment(k), found), prepared_for)

            done = workers.run(partial(finished, k) for k in range(len(missing)))
            yield from counted(done, "segments written", len(missing))
        if path:
            os.unlink(path)

    def _fold(
        self, segment: Callable[[int], Arrays], missing: Sequence[Collection[str]], journal: Journal
    ) -> list[range]:
        """Returns each segment's units."""
        units: list[range] = []
        running: deque[tuple[int, int]] = deque()
        sizes = [
            (part, int(stored_parts.to_fold(segment(k), part).sum()))
            for k, some in enumerate(missing)
            for part in some
        ]
        total = sum(size for _, size in sizes)
        by_kernel = sum(size for part, size in sizes if part != stored_parts.STRUCTURES)

        def left(progress: Progress) -> Iterator[FoldingTask]:
            for k, some in enumerate(missing):
                records = list(records_in(segment(k))) if some else []
                tasks = [t for part in sorted(some) for t in stored_parts.tasks(records, part)]
                first = units[-1].stop if units else 0
                units.append(range(first, first + len(tasks)))
                for unit, task in zip(units[-1], tasks, strict=True):
                    if unit in journal.frames:
                        progress(task.bases)
                    else:
                        running.append((unit, task.bases))
                        yield task

        with self.bar(total, "bases folded") if total else nullcontext() as shown:
            progress = shown or (lambda _: None)
            fills = by_kernel >= WORTH_A_DEVICE
            most = wide_tasks(self.runner, FOLDING_CHECK, fills)
            groups = (
                partial(_packed, some, fills) for some in together(left(progress), bool(most))
            )
            for found in chain.from_iterable(self.runner(groups, most)):
                unit, bases = running.popleft()
                journal.add(unit, found)
                progress(bases)
        return units

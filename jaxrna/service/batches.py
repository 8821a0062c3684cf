"""The jobs of /v1/score and /v1/fold, whose items do not depend on each other."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np
from pydantic import ValidationError

from jaxrna.api.fold import Folding
from jaxrna.api.inputs import note_pseudoknots
from jaxrna.api.pairwise import score_pairs
from jaxrna.costs.settings import Settings
from jaxrna.errors import InputError, JaxrnaError
from jaxrna.host.registry import method_for
from jaxrna.records.record import Record
from jaxrna.service import limits, models
from jaxrna.service.jobs import (
    Answer,
    Job,
    as_rna,
    checked_record,
    checked_settings,
    failure,
    pairs_seconds,
)
from jaxrna.service.limits import check_count, check_seconds, fold_seconds
from jaxrna.system.progress import Progress, counted, phase

Item = TypeVar("Item")
Pair = tuple[Record, Record]


class _Items(Generic[Item]):
    """The `good` ones of a request, and the failures that its client asked to have one by one."""

    def __init__(
        self, request: models.Batch, field: str, check: Callable[[Any, str], Item]
    ) -> None:
        self.apart, self.good, self.failures = (
            request.item_errors,
            list[Item](),
            dict[int, Answer](),
        )
        for k, given in enumerate(getattr(request, field)):
            try:
                if isinstance(given, ValidationError):
                    first = given.errors()[0]
                    raise InputError(models.fault(first, (field, k, *first["loc"])))
                self.good.append(check(given, f"{field}[{k}]"))
            except JaxrnaError as error:
                if not self.apart:
                    raise
                self.failures[k] = failure(error)

    def _results(self, some: list[Item], run: Callable[[list[Item]], list[Answer]]) -> list[Answer]:
        try:
            return run(some)
        except JaxrnaError as error:
            if not self.apart:
                raise
            if len(some) < 2:
                return [failure(error)]
        middle = len(some) // 2
        return self._results(some[:middle], run) + self._results(some[middle:], run)

    def answer(self, run: Callable[[list[Item]], list[Answer]]) -> Answer:
        found, count = iter(self._results(self.good, run)), len(self.good) + len(self.failures)
        return {"results": [self.failures.get(k) or next(found) for k in range(count)]}


def _scores(settings: Settings, pairs: list[Pair], progress: Progress | None) -> list[Answer]:
    both = (x.tolist() for x in score_pairs(method_for(settings), pairs, progress))
    return [{"score": a, "relative": b} for a, b in zip(*both, strict=True)]


def score_answers(jobs: Sequence[Job]) -> list[Answer]:
    """The answer of each job of /v1/score, from one batch of all their pairs."""
    assert jobs[0].settings
    found = iter(_scores(jobs[0].settings, [pair for job in jobs for pair in job.pairs], None))
    return [{"results": [next(found) for _ in job.pairs]} for job in jobs]


def score(request: models.ScoreRequest) -> Job:
    """The job of /v1/score."""
    check_count(2 * len(request.pairs), limits.MAX_RECORDS, "RNAs")
    settings = checked_settings(request)

    def checked(given: models.Pair, place: str) -> Pair:
        pair = checked_record(given.a, f"{place}.a"), checked_record(given.b, f"{place}.b")
        if request.item_errors:
            check_seconds(pairs_seconds(settings, [pair]))
        return pair

    items = _Items(request, "pairs", checked)
    note_pseudoknots(settings, *items.good)

    def run() -> Answer:
        with phase(len(items.good), "pairs") as progress:
            return items.answer(lambda pairs: _scores(settings, pairs, progress))

    job = Job(check_seconds(pairs_seconds(settings, items.good)), run)
    return job if items.failures else replace(job, settings=settings, pairs=items.good)


def fold(request: models.FoldRequest) -> Job:
    """The job of /v1/fold."""
    check_count(len(request.rnas), limits.MAX_RECORDS, "RNAs")
    threshold = 1 if request.threshold is None else request.threshold
    folding = Folding(threshold, request.span, request.window, request.structure)
    items = _Items(request, "rnas", partial(checked_record, long=bool(request.window)))

    def folded(records: list[Record]) -> list[Answer]:
        found = [*map(as_rna, counted(folding(records), "sequences folded", len(records)))]
        if request.threshold is None:
            return [{k: x for k, x in rna.items() if k != "probabilities"} for rna in found]
        check_count(sum(len(x["probabilities"]) for x in found), limits.MAX_PAIRS, "probabilities")
        return found

    lengths = np.array([*map(len, items.good)], np.int64)
    sizes = np.minimum(lengths, request.window or lengths)
    windows = np.where(sizes < lengths, 2 * lengths // sizes, 1)
    seconds = 1e-3 + fold_seconds(sizes.repeat(windows), "ensemble")
    return Job(check_seconds(seconds), lambda: items.answer(folded))

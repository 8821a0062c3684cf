"""Find the records that a method cannot take, before any are compared."""

import logging
from collections.abc import Callable, Iterator, Sequence
from random import Random

import numpy as np

from jaxrna.errors import LimitError
from jaxrna.host.batch import Batch
from jaxrna.host.effort import size_of
from jaxrna.host.method import Method
from jaxrna.io.reports.table import printable
from jaxrna.records.record import Record
from jaxrna.scan.targets import Targets
from jaxrna.system.counting import counting
from jaxrna.system.progress import phase

_SHORT = 256  # if these do not fit, the budget is at fault and no record is
_ARCS_FOR_A_BASE = 3  # more than folding gives
_AT_A_TIME = 256
_SMALLEST = Record("", "GAC", "(.)")


def _awkward(length: int, reads: str) -> Iterator[Record]:
    """The shapes that take the most memory."""
    sequence, rng = "A" * length, Random(0)
    if reads == "structure":
        yield Record("", sequence, "." * length)
        yield Record("", sequence, ("()" * length)[: length // 2 * 2].ljust(length, "."))
    else:
        starts = (rng.randrange(length - 1) for _ in range(_ARCS_FOR_A_BASE * length))
        pairs = {(i, min(i + 1 + int(length ** rng.random()), length - 1)) for i in starts}
        yield Record("", sequence, "." * length, probabilities=[(i, j, 1.0) for i, j in pairs])


class Limits:
    """What a method can take, of records compared with themselves and with some `others`."""

    def __init__(self, engine: Method, others: Sequence[Record] = ()) -> None:
        def effort(record: Record) -> float:
            return engine.seconds(size_of(record), size_of(record))

        self.engine, others = engine, others or [_SMALLEST]
        hardest = max(others, key=len), max(others, key=effort)
        self.others = list({id(record): record for record in hardest}.values())

    def safe_length(self, longest: int) -> int:
        """No record of up to this length is too large."""
        for length in (longest >> k for k in range(longest.bit_length()) if longest >> k > _SHORT):
            shapes = _awkward(length, self.engine.settings.declared.reads)
            if all(self.engine.surely_fits(a, b) for b in shapes for a in (*self.others, b)):
                return length
        return _SHORT

    def cause(self, record: Record, has_self_score: bool = False) -> str | None:
        """Why this prepared record is too large."""
        try:
            if not has_self_score:
                self.engine.self_scores(Batch([record]))
            for other in self.others:
                self.engine.check_pair(other, record)
        except LimitError as error:
            return error.cause
        return None


def report(problems: Sequence[tuple[str, str]], source: str | None, skip: bool) -> None:
    """Raise for the first of these names and causes, or else log them all."""
    log = logging.getLogger("jaxrna")
    for name, cause in problems:
        if not skip:
            more = counting("; so {is|are} {} more", len(problems) - 1) * (len(problems) > 1)
            raise LimitError(f"{name} is too large: {cause}{more}", source)
        log.warning("skipped %s", printable(f"{name}, which is too large: {cause}"))
    if problems:
        log.warning(
            counting("skipped {} {record that is|records that are} too large", len(problems))
        )


def places_that_fit(
    limits: Limits, prepared: Sequence[Record], skip: bool, mutual: bool = False
) -> list[int]:
    """The places of the records that are within the limits.

    If `mutual`, they are compared with each other too.
    """
    lengths = np.array([*map(len, prepared)], int)
    safe, causes = limits.safe_length(int(lengths.max(initial=0))), {}
    for k in np.argsort(lengths, kind="stable")[np.sort(lengths) > safe].tolist():
        if cause := limits.cause(prepared[k]):
            causes[k] = cause
        elif mutual:
            limits = Limits(limits.engine, [*limits.others, prepared[k]])
    report([(prepared[k].name, causes[k]) for k in sorted(causes)], None, skip)
    return [k for k in range(len(prepared)) if k not in causes]


def fitting(
    engine: Method, records: Sequence[Record], skip: bool, mutual: bool
) -> tuple[list[Record], list[Record]]:
    """The records that the method can take, as given and prepared."""
    prepared = engine.prepare(records)
    kept = places_that_fit(Limits(engine), prepared, skip, mutual)
    return [records[k] for k in kept], [prepared[k] for k in kept]


def _dropping(targets: Targets, causes: dict[int, str], source: str | None, skip: bool) -> Targets:
    names = (label["target"] for label in targets.labels(np.array([*causes], int)))
    report(list(zip(names, causes.values(), strict=True)), source, skip)
    return targets.without(causes) if causes else targets


def fitting_targets(
    engine: Method,
    queries: Sequence[Record],
    targets: Targets,
    fold: Callable[[Targets], Targets],
    skip: bool,
) -> Targets:
    """The targets, folded, and without those that are too large for these prepared queries."""
    source = None if targets.is_temporary else targets.name
    causes = {k: f"it is {cause}" for k, cause in targets.too_long_to_fold().items()}
    targets, limits = fold(_dropping(targets, causes, source, skip)), Limits(engine, queries)
    safe = limits.safe_length(int(targets.lengths.max(initial=0)))
    chosen, causes = np.flatnonzero(targets.lengths > safe), {}
    is_scored = bool(len(chosen)) and targets.has_self_scores(engine.settings)
    with phase(len(chosen), "long targets checked") as progress:
        for some in np.split(chosen, range(_AT_A_TIME, len(chosen), _AT_A_TIME)):
            records = engine.prepare(targets.records(some, engine.settings))
            found = zip(some.tolist(), records, strict=True)
            causes |= {k: cause for k, x in found if (cause := limits.cause(x, is_scored))}
            progress(len(some))
    return fold(_dropping(targets, causes, source, skip))

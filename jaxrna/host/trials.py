"""Run a kernel's wide schedule on a device, and compare its results and speed with the CPU's."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from random import Random
from typing import Any, NamedTuple

import numpy as np

from jaxrna.costs import preset
from jaxrna.costs.settings import Settings
from jaxrna.host import devices, workers
from jaxrna.host.batch import Batch
from jaxrna.host.devices import Cards
from jaxrna.host.folding.probabilities import ANY_SPAN, FOLDING, by_kernel
from jaxrna.host.method import gather, method_for
from jaxrna.host.multiple import core
from jaxrna.host.phylogeny import graphs
from jaxrna.host.phylogeny.launch import AFFINE_DO, aligned
from jaxrna.host.ragged import Floats
from jaxrna.methods import CROSSING, FOREST, HSA, PROFILE
from jaxrna.records.phylogeny import EditCosts
from jaxrna.records.record import Record

_QUERIES = {HSA.name: 32, FOREST.name: 1, CROSSING.name: 1, PROFILE.name: 32}
_TABLE_BASES = 2048
_ROUNDING = 1e-4  # between two sums of the same floats; other results are whole hundredths

Job = Callable[[list[Record], Cards], Floats]
"""Gives a row of results for each record."""


class Trial(NamedTuple):
    agrees: bool
    rate: float  # results a second, with the host's share of the work
    core_rate: float  # of the narrow schedule, on one core


def random_record(rng: Random) -> Record:
    def stem(inside: str) -> str:
        pairs = rng.randint(3, 7)
        return "." * rng.randrange(4) + "(" * pairs + inside + ")" * pairs

    arms = (stem("." * rng.randint(4, 8)) for _ in range(rng.randint(2, 4)))
    structure = stem("".join(stem(arm + ".") if rng.random() < 0.5 else arm for arm in arms))
    return Record("", "".join(rng.choices("ACGU", k=len(structure))), structure)


class Check(NamedTuple):
    job: Job
    many: int  # records: about half of what fills an accelerator
    few: int  # what takes a core a fraction of a second
    unit: str = "pairs"  # what a result is of
    record: Callable[[Random], Record] = random_record
    tolerance: float = _ROUNDING


def _scores(method: str, targets: list[Record], cards: Cards) -> Floats:
    engine, rng = method_for(Settings(preset(method), "UU", "global")), Random(1)
    queries = Batch([random_record(rng) for _ in range(_QUERIES[method])])
    tasks = partial(engine.cross_tasks, queries, Batch(targets), cards)
    return gather(tasks, (len(queries), len(targets)), cards).T


def _pairing(records: list[Record], cards: Cards) -> Floats:
    """Sums of the probabilities, with a weight for each place."""
    found = by_kernel([record.sequence for record in records], _ROUNDING**2, ANY_SPAN, cards)
    sums = {k: p @ np.cos(i + 2.0 * j) for k, (i, j, p) in found.items()}
    return np.array([[sums.get(k, np.nan)] for k in range(len(records))])


def _medians(records: list[Record], cards: Cards) -> Floats:
    scores = graphs.Scores(EditCosts(tuple(map(tuple, 2 - 2 * np.eye(4))), 1, 1))
    pairs = [(one, one[::-1]) for one in (graphs.encode(record.sequence) for record in records)]
    found = aligned(pairs, scores, graphs.median(scores), cards)
    return np.array([[cost + sum(median) / 100] for cost, median in found])


def _timed(job: Callable[[], Floats], copies: int) -> tuple[Floats, float]:
    """Its results, and their rate once it is compiled, with a thread for each copy."""
    with ThreadPoolExecutor(copies, initializer=workers.work_alone) as threads:
        found, start = threads.submit(job).result(), time.perf_counter()
        list(threads.map(lambda _: job(), range(copies)))
    return found, copies * found.size / (time.perf_counter() - start)


def _consistency(records: list[Record], cards: Cards) -> Floats:
    """Of a random table for each."""

    def total(record: Record) -> list[float]:
        rng = np.random.default_rng([*record.sequence.encode()])
        table = rng.integers(0, 8, (_TABLE_BASES, _TABLE_BASES), np.uint8)
        found = core.consistent(table, np.ones(_TABLE_BASES, np.int32), 0.01, cards)
        return [found.sum(axis=0) @ np.arange(_TABLE_BASES)]

    return np.array([*map(total, records)], float)


CHECKS = {
    HSA.name: Check(partial(_scores, HSA.name), 4096, 512),
    FOREST.name: Check(partial(_scores, FOREST.name), 2048, 64),
    CROSSING.name: Check(partial(_scores, CROSSING.name), 128, 16),
    PROFILE.name: Check(partial(_scores, PROFILE.name), 4096, 1024),
    FOLDING: Check(_pairing, 4096, 64, "sequences"),
    AFFINE_DO: Check(_medians, 4096, 512),
    core.CONSISTENCY: Check(_consistency, 4, 2, "tables"),
}


def run(check: Check, device: Any) -> Trial:
    is_cpu, rng = device.platform == "cpu", Random(0)
    records = [check.record(rng) for _ in range(check.few if is_cpu else check.many)]
    copies = 1 if is_cpu else devices.tasks_at_a_time((device,)) or 1
    found, rate = _timed(partial(check.job, records, (device,)), copies)
    step = len(records) // check.few
    expected, core_rate = _timed(partial(check.job, records[::step], ()), 1)
    agrees = np.allclose(found[::step], expected, rtol=0, atol=check.tolerance)
    return Trial(bool(agrees), rate, core_rate)

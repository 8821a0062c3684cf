"""A check of a device: a kernel's wide schedule there, against the narrow one on a CPU core."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from random import Random
from typing import NamedTuple

import jax
import numpy as np

from jaxrna.host.ragged import Floats
from jaxrna.host.runtime import dispatch, workers
from jaxrna.host.runtime.dispatch import Devices
from jaxrna.records.record import Record

ROUNDING = 1e-4
"""The difference between two sums of the same floats. Other results are whole hundredths."""


class Check(NamedTuple):
    """How to try one kernel. Each kernel's host code defines its own."""

    name: str
    job: Callable[[list[Record], Devices], Floats]  # gives a row of results for each record
    record: Callable[[Random], Record]  # makes one up
    many: int  # records: about half of what fills an accelerator
    few: int  # what takes a core a fraction of a second
    unit: str = "pairs"  # what a result is of
    tolerance: float = ROUNDING


class CheckResult(NamedTuple):
    """Whether a device gave the CPU's results, and the speed of both."""

    agrees: bool
    rate: float  # results a second, with the host's share of the work
    core_rate: float  # of the narrow schedule, on one core


def _timed(job: Callable[[], Floats], copies: int) -> tuple[Floats, float]:
    """Its results, and their rate once it is compiled, with a thread for each copy."""
    with ThreadPoolExecutor(copies, initializer=workers.work_alone) as threads:
        found, start = threads.submit(job).result(), time.perf_counter()
        list(threads.map(lambda _: job(), range(copies)))
    return found, copies * found.size / (time.perf_counter() - start)


def run(check: Check, device: jax.Device) -> CheckResult:
    """Run the check on this device, and a sample of it on one core."""
    is_cpu, rng = device.platform == "cpu", Random(0)
    records = [check.record(rng) for _ in range(check.few if is_cpu else check.many)]
    copies = 1 if is_cpu else dispatch.tasks_at_a_time((device,)) or 1
    found, rate = _timed(partial(check.job, records, (device,)), copies)
    step = len(records) // check.few
    expected, core_rate = _timed(partial(check.job, records[::step], ()), 1)
    agrees = np.allclose(found[::step], expected, rtol=0, atol=check.tolerance)
    return CheckResult(bool(agrees), rate, core_rate)

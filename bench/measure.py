"""Timing on chosen cores, and tables of the results."""

import logging
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

JAXRNA = [sys.executable, "-m", "jaxrna"]
REPEATS = 5
_LAUNCH = [sys.executable, "-IS", str(Path(__file__).with_name("launch.py"))]


class Run(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def quiet() -> None:
    """Notes on the input would break up the tables."""
    logging.getLogger("jaxrna").setLevel(logging.ERROR)


def pin(cores: int | None) -> None:
    quiet()
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])


@contextmanager
def pinned(cores: int | None) -> Iterator[None]:
    """For the processes that this thread starts. A `preexec_fn` can deadlock beside JAX."""
    before = os.sched_getaffinity(0)
    pin(cores)
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)


def in_process(cores: int | None, job: Callable[..., Any], *args: Any) -> Any:
    """Run `job` in a new process that has only ever seen that many cores."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), pin, (cores,)) as pool:
        return pool.submit(job, *args).result()


def command(
    words: Sequence[object], cores: int | None = None, stdin: Path | None = None, **env: str
) -> Run:
    """A whole process: wall time, peak resident memory and standard output."""
    given = [*map(str, words)]
    with open(stdin or os.devnull) as source, tempfile.NamedTemporaryFile("r") as report:
        with pinned(cores):
            output = subprocess.check_output(
                [*_LAUNCH, report.name, *given], stdin=source, text=True, env=os.environ | env
            )
        status, seconds, kilobytes = map(float, report.read().split())
    if status:
        raise RuntimeError(f"{' '.join(given)} failed")
    return Run(seconds, kilobytes / 1024, output)


def warm(prepare: Callable[[], Any], work: Callable[[Any], Any]) -> tuple[float, Any]:
    """The best time of later calls, each on freshly prepared input; and the result."""
    times = []
    for _ in range(1 + REPEATS):
        given = prepare()
        start = time.perf_counter()
        result = work(given)
        times.append(time.perf_counter() - start)
    return min(times[1:]), result


def write_dbn(path: Path, records: Iterable[Any]) -> Path:
    path.write_text("".join(f">{r.name}\n{r.sequence}\n{r.structure}\n" for r in records))
    return path


def write_fasta(path: Path, entries: Iterable[tuple[str, str]]) -> Path:
    path.write_text("".join(f">{name}\n{sequence}\n" for name, sequence in entries))
    return path


def _cell(value: object) -> str:
    if isinstance(value, str) and value.isdecimal():
        value = int(value)
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return str(value)


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{' --- |' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(_cell, row))} |", flush=True)

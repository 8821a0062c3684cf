"""The share of a database search that more cores cannot share, from py-spy's samples."""

import os
import shutil
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import jaxrna
from bench.measure import JAXRNA, command, table, write_dbn
from bench.scan import large_database
from bench.setting import Missing, Setting

_RATE = 50  # samples a second


def _seconds(words: list[object], scratch: Path, *options: str) -> Counter[str]:
    """Of running threads: the workers, the main thread while they scan, and the start."""
    spy = ["py-spy", "record", "--format", "raw", "--threads", "--rate", _RATE]
    command([*spy, *options, "--output", scratch / "samples", "--", *words])
    found: Counter[str] = Counter()
    for line in (scratch / "samples").read_text(errors="replace").splitlines():
        stack, _, count = line.rpartition(" ")
        is_start = "importlib._bootstrap" in stack or "pipeline.py" not in stack
        part = "start" if is_start else "main"
        found["workers" if "futures/thread.py" in stack else part] += int(count) / _RATE
    return found


def _core_seconds(words: list[object]) -> float:
    before = os.times()
    command(words)
    return sum(os.times()[2:4]) - sum(before[2:4])


def shares(setting: Setting) -> None:
    if not shutil.which("py-spy"):
        raise Missing("py-spy")
    many = setting.file("rfam-queries.dbn")
    median = sorted(jaxrna.read(many), key=len)[16]  # of 32
    queries = {"32": many, "1": write_dbn(setting.scratch / "one.dbn", [median])}

    def rows() -> Iterator[list[object]]:
        for method in ("hsa", "profile"):
            for name, path in queries.items():
                words = [*JAXRNA, "search", path, large_database(setting, method)]
                words += ["--method", method]
                command([*words, "--shard", "1/50"])  # fills the compile cache
                every, locked = (_seconds(words, setting.scratch, *x) for x in ((), ("--gil",)))
                scan = _core_seconds(words) - every["start"]
                parts = every["main"], locked["workers"], every["main"] + locked["workers"]
                yield [method, name, every["start"], scan, *(f"{x / scan:.1%}" for x in parts)]

    header = ["Method", "Queries", "Start, s", "Scan, core s", "Main thread"]
    table("Serial work in `search`", [*header, "Workers with the lock", "Both"], rows())

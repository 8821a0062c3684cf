"""The share of a database search that more cores cannot share.

That is the processor time of the main thread, and the time that workers hold Python's lock. py-spy
samples the latter.
"""

import json
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

import jaxrna
from bench.measure import JAXRNA, command, table, write_dbn
from bench.scan import large_database
from bench.setting import Missing, Setting

_RATE = 100  # samples a second
_TIMED = """
import atexit, json, pathlib, sys, time, jax, jaxrna.api.search, jaxrna.cli
jax.devices()
start, report = time.thread_time(), pathlib.Path(sys.argv.pop())
now = lambda: [start, time.thread_time() - start, time.process_time() - start]
atexit.register(lambda: report.write_text(json.dumps(now())))
jaxrna.cli.main()
"""


def _seconds(words: list[object], scratch: Path) -> tuple[float, ...]:
    """Of imports; then of the main thread, of all threads, and of workers that hold the lock."""
    samples, report = scratch / "samples", scratch / "report"
    spy = ["py-spy", "record", "--format", "raw", "--gil", "--nonblocking", "--rate", _RATE]
    # py-spy's own status tells of the end of its child, and not of a failure.
    line = [*spy, "--output", samples, "--", sys.executable, "-c", _TIMED, *words, report]
    report.unlink(missing_ok=True)
    command(["sh", "-c", '"$@" || true', "sh", *line])
    lines = samples.read_text(errors="replace").splitlines()
    locked = sum(int(x.split()[-1]) for x in lines if "futures/thread.py" in x)
    return *json.loads(report.read_text()), locked / _RATE


def shares(setting: Setting) -> None:
    if not shutil.which("py-spy"):
        raise Missing("py-spy")
    many = setting.file("rfam-queries.dbn")
    median = sorted(jaxrna.read(many), key=len)[16]  # of 32
    queries = {"32": many, "1": write_dbn(setting.scratch / "one.dbn", [median])}

    def rows() -> Iterator[list[object]]:
        for method in ("hsa", "profile"):
            for name, path in queries.items():
                words = ["search", path, large_database(setting, method), "--method", method]
                command([*JAXRNA, *words, "--shard", "1/50"])  # fills the compile cache
                start, main, every, locked = _seconds(words, setting.scratch)
                parts = (f"{x / every:.1%}" for x in (main, locked, main + locked))
                yield [method, name, start, every, *parts]

    header = ["Method", "Queries", "Imports, s", "Then, core s", "Main thread"]
    table("Serial work in `search`", [*header, "Workers with the lock", "Both"], rows())

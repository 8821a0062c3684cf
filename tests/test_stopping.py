"""A signal ends a command in the middle of a long fold, with its child processes."""

import os
import pty
import random
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

from tests.test_fold import bases

PATIENCE = 15  # seconds; the work would take minutes


def session(leader):
    """Its processes that still run."""
    found = []
    for path in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            state, _, _, own = path.read_text().rpartition(")")[2].split()[:4]
            found += [path.parent.name] * (int(own) == leader and state != "Z")
    return found


@pytest.mark.parametrize(
    ("command", "lengths", "number"),
    [
        ("convert", [4000], signal.SIGINT),
        ("convert", [4000] * 2, signal.SIGKILL),
        ("matrix", [1500] * 60, signal.SIGTERM),
        ("fold", [5000], signal.SIGINT),
    ],
)
def test_a_signal_during_a_fold(tmp_path, command, lengths, number):
    rng, (terminal, other_end) = random.Random(0), pty.openpty()
    (tmp_path / "in").write_text("".join(f">r\n{bases(rng, n)}\n" for n in lengths))
    words = [sys.executable, "-m", "jaxrna", command, tmp_path / "in", "-o", tmp_path / "out"]
    env = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(words, stderr=other_end, env=env, start_new_session=True) as process:
        try:
            os.close(other_end)
            shown = b""
            while b"sequences folded" not in shown:
                shown += os.read(terminal, 4096)
            time.sleep(1)
            process.send_signal(number)
            assert process.wait(PATIENCE) == (-number if number == signal.SIGKILL else 128 + number)
            deadline = time.monotonic() + PATIENCE
            while session(process.pid) and time.monotonic() < deadline:
                time.sleep(0.05)
            assert session(process.pid) == []
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    assert os.listdir(tmp_path) == ["in"]

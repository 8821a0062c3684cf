"""Run calls in processes that end with this one, however it ends.

They are plain subprocesses: `multiprocessing` would run the caller's script again, or fork under
JAX's threads.
"""

import fcntl
import json
import os
import selectors
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, suppress
from typing import IO, Any

from jaxrna.errors import JaxrnaError
from jaxrna.system import cancelling

Arguments = tuple[Any, ...]
_POLL_SECONDS = 0.1
_NICENESS = 10  # so that a server's short requests go first


def serve(job: Callable[..., Any], lifeline: int) -> None:
    """A worker process's loop: a line of calls comes in, and a line goes out for each."""
    # A job may hold Python's lock for minutes, so the kernel must do the killing: with this flag
    # it sends SIGIO once the parent's end of the pipe closes.
    fcntl.fcntl(lifeline, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC | os.O_NONBLOCK)
    with suppress(BlockingIOError):
        os.read(lifeline, 1)
        return  # it has closed already
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides
    os.nice(_NICENESS)
    for arguments in json.load(sys.stdin):
        print(json.dumps(job(*arguments)), flush=True)


def _start(
    stack: ExitStack, job: Callable[..., Any], calls: Sequence[Arguments], lifeline: int
) -> tuple[subprocess.Popen[bytes], IO[bytes]]:
    code = f"import sys; sys.path[:] = {[*map(str, sys.path)]!r}; from {__name__} import serve; "
    code += f"from {job.__module__} import {job.__name__} as job; serve(job, {lifeline})"
    given, errors = (stack.enter_context(tempfile.TemporaryFile()) for _ in range(2))  # noqa: SIM115
    given.write(json.dumps(calls).encode())
    given.seek(0)
    files: dict[str, Any] = {"stdin": given, "stdout": subprocess.PIPE, "stderr": errors}
    process = subprocess.Popen([sys.executable, "-c", code], pass_fds=[lifeline], **files)
    stack.enter_context(process)
    stack.callback(process.kill)
    return process, errors


def results(
    job: Callable[..., Any], shares: Sequence[Sequence[Arguments]], seconds: float | None = None
) -> Generator[tuple[int, Any], None, None]:
    """Run each share of calls in a process of its own.

    Gives each result as it comes, with the number of its share.
    """
    deadline = None if seconds is None else time.monotonic() + seconds
    with ExitStack() as stack:
        ready, started = stack.enter_context(selectors.DefaultSelector()), []
        for number, share in enumerate(shares):
            lifeline, own_end = os.pipe()
            stack.callback(os.close, own_end)
            try:
                started.append(_start(stack, job, share, lifeline))
            finally:
                os.close(lifeline)
            ready.register(started[-1][0].stdout or 0, selectors.EVENT_READ, number)
        unfinished = [bytearray() for _ in shares]
        while ready.get_map():
            events = ready.select(_POLL_SECONDS)
            cancelling.check()
            if not events and deadline and time.monotonic() > deadline:
                raise JaxrnaError(f"ViennaRNA took more than {seconds} s")
            for key, _ in events:
                (process, errors), text = started[key.data], unfinished[key.data]
                text += (more := os.read(key.fd, 1 << 16))
                if b"\n" in more:
                    *lines, unfinished[key.data] = text.split(b"\n")
                    yield from ((key.data, json.loads(line)) for line in lines)
                elif not more:
                    ready.unregister(key.fileobj)
                    _check(process, errors)


def _check(process: subprocess.Popen[bytes], errors: IO[bytes]) -> None:
    if process.wait():
        errors.seek(0)
        last = errors.read().decode(errors="replace").strip().rpartition("\n")[2]
        raise JaxrnaError(f"folding failed: {last or f'status {process.returncode}'}")

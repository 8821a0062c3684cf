"""A second process that runs kernels for a JAX callback.

A callback holds one of XLA's threads, and a kernel that it calls may wait for that thread forever.
"""

import atexit
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from jaxrna.errors import JaxrnaError

Result = TypeVar("Result")
_process: subprocess.Popen[bytes] | None = None
_lock = threading.Lock()


def serve() -> None:
    """Run jobs until the first process closes its pipe, as it does however it ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with open(os.dup(1), "wb") as replies, suppress(EOFError, BrokenPipeError):
        os.dup2(2, 1)  # so that nothing else is printed there
        while job := pickle.load(sys.stdin.buffer):
            try:
                reply: Any = job(), None
            except JaxrnaError as error:
                reply = None, str(error)
            pickle.dump(reply, replies)
            replies.flush()


@atexit.register
def _stop() -> None:
    global _process
    if _process:
        with suppress(BrokenPipeError), _process:
            _process.kill()
    _process = None


def run(job: Callable[[], Result]) -> Result:
    """Run a job in the second process.

    The job and its result must be picklable. It runs on the CPU.
    """
    global _process
    with _lock:
        if not _process:
            code = f"import sys; sys.path[:] = {[*map(str, sys.path)]!r}; "
            code += f"from {__name__} import serve; serve()"
            env, pipe = os.environ | {"JAX_PLATFORMS": "cpu"}, subprocess.PIPE
            _process = subprocess.Popen(
                [sys.executable, "-c", code], stdin=pipe, stdout=pipe, env=env
            )
        assert _process.stdin and _process.stdout
        try:
            pickle.dump(job, _process.stdin)
            _process.stdin.flush()
            result, cause = pickle.load(_process.stdout)
        except BaseException as error:
            _stop()  # its next reply would be for this job
            if isinstance(error, EOFError | BrokenPipeError):
                raise JaxrnaError("the process that aligns under jax.jit has ended") from None
            raise
    if cause:
        raise JaxrnaError(cause)
    return result

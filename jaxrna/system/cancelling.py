"""The cancelling of a job, which ends before its next step on whichever thread that would run."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import TypeVar

Result = TypeVar("Result")
_thread = threading.local()


@contextmanager
def until(is_unwanted: Callable[[], bool]) -> Iterator[None]:
    """Cancel the tasks that this thread hands out, once the job `is_unwanted`."""
    outer, _thread.is_unwanted = getattr(_thread, "is_unwanted", None), is_unwanted
    try:
        yield
    finally:
        _thread.is_unwanted = outer


def check() -> None:
    """Raise CancelledError if this thread's job is unwanted. It is called between steps."""
    if (is_unwanted := getattr(_thread, "is_unwanted", None)) and is_unwanted():
        raise CancelledError


def cancellable(task: Callable[[], Result]) -> Callable[[], Result]:
    """The task with this thread's condition, for itself and for its own tasks."""
    if (is_unwanted := getattr(_thread, "is_unwanted", None)) is None:
        return task

    def run() -> Result:
        with until(is_unwanted):
            check()
            return task()

    return run

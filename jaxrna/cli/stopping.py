"""End soon after SIGINT or SIGTERM, even while the main thread is inside a kernel."""

import os
import select
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

_GRACE = 1.0  # seconds for the main thread to tidy up
fatal = {signal.SIGINT, signal.SIGTERM}
"""A command that handles one of these itself takes it out."""
_spared = threading.Event()  # for one signal


class Stop(BaseException):
    """The exception that a signal raises."""


def _raise(number: int, _: object) -> NoReturn:
    raise Stop(number)


def leave(number: int) -> NoReturn:
    """End the process for this signal, without waiting for running kernels.

    Child processes end with this one.
    """
    if os.isatty(2) and select.select([], [2], [], 0)[1]:
        os.write(2, b"\x1b[?25h")  # a progress bar hides the cursor
    os._exit(128 + number)


def _watch(signals: int) -> None:
    while (number := os.read(signals, 1)[0]) not in fatal or _spared.is_set():
        _spared.clear()
    time.sleep(_GRACE)
    leave(number)


@contextmanager
def as_interrupt() -> Iterator[None]:
    """Make the first signal a KeyboardInterrupt, after which the block may take its time to end.

    The process then ends as it would have. A second signal ends it as any other command.
    """
    numbers, caught = [*fatal], []

    def restore() -> None:
        for number in numbers:
            signal.signal(number, _raise)

    def interrupt(number: int, _: object) -> NoReturn:
        caught.append(number)
        restore()
        raise KeyboardInterrupt

    for number in numbers:
        signal.signal(number, interrupt)
    _spared.set()
    try:
        yield
    except KeyboardInterrupt:
        pass
    finally:
        _spared.clear()
        restore()
    if caught:
        raise Stop(caught[0])


def install() -> None:
    """Make SIGINT and SIGTERM end this process within a second."""
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    signal.set_wakeup_fd(writing, warn_on_full_buffer=False)
    threading.Thread(target=_watch, args=(reading,), daemon=True).start()
    for number in fatal:
        signal.signal(number, _raise)

"""End soon after SIGINT or SIGTERM, even while the main thread is inside a kernel."""

import os
import select
import signal
import threading
import time
from typing import NoReturn

_GRACE = 1.0  # seconds for the main thread to tidy up
fatal = {signal.SIGINT, signal.SIGTERM}
"""A command that handles one of these itself takes it out."""


class Stop(BaseException):
    """A signal. Not a KeyboardInterrupt, which Typer would turn into an exit of its own."""


def _raise(number: int, _: object) -> NoReturn:
    raise Stop(number)


def leave(number: int) -> NoReturn:
    """Without waiting for running kernels. Child processes end with this one."""
    if os.isatty(2) and select.select([], [2], [], 0)[1]:
        os.write(2, b"\x1b[?25h")  # a progress bar hides the cursor
    os._exit(128 + number)


def _watch(signals: int) -> None:
    while (number := os.read(signals, 1)[0]) not in fatal:
        pass
    time.sleep(_GRACE)
    leave(number)


def install() -> None:
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    signal.set_wakeup_fd(writing, warn_on_full_buffer=False)
    threading.Thread(target=_watch, args=(reading,), daemon=True).start()
    for number in fatal:
        signal.signal(number, _raise)

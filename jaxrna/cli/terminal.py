"""Where results and progress go."""

import logging
import os
import signal
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import IO, Any, TypeVar

from jaxrna.errors import JaxrnaError
from jaxrna.io.files.atomic import written
from jaxrna.system.progress import Progress, Status

Item = TypeVar("Item")
_FIRST_NOTE_SECONDS, _NOTE_SECONDS = 3, 30
_is_printing = False


@contextmanager
def results(path: str | None, binary: bool = False) -> Iterator[IO[Any]]:
    """The stream for a command's results: a file, or standard output."""
    try:
        if path is None or path == "-":
            stream = sys.stdout.buffer if binary else sys.stdout
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(encoding="utf-8")
            yield stream
            stream.flush()
        else:
            with written(path, binary) as file:
                yield file
    except BrokenPipeError:
        os._exit(128 + signal.SIGPIPE)  # the reader has had enough, as with `| head`
    except OSError as error:
        # Python would try the buffered output again on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise JaxrnaError(f"cannot write the output: {error.strerror or error}") from None


@cache
def _bars() -> Any:
    from rich import progress
    from rich.console import Console

    columns = (
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn("{task.description}"),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
    )
    console = Console(stderr=True)
    return progress.Progress(*columns, console=console, transient=True, redirect_stdout=False)


@contextmanager
def _task(total: int | None, unit: str) -> Iterator[Any]:
    bars = _bars()
    task = bars.add_task(unit, total=total)
    try:
        bars.start()
        yield task
    finally:
        bars.remove_task(task)
        if not bars.tasks:
            bars.stop()


@contextmanager
def progress_bar(total: int | None, unit: str = "pairs") -> Iterator[Progress | None]:
    """A bar on standard error, if that is a terminal, under those of the phases around it."""
    if not sys.stderr.isatty() or _is_printing:
        yield None
        return
    with _task(total, unit) as task:
        yield partial(_bars().advance, task)


@contextmanager
def status_line() -> Iterator[Status]:
    """A bar whose text changes. A log, which is no terminal, gets the news now and then."""
    if sys.stderr.isatty():
        with _task(None, "") as task:
            yield lambda done, total, text: _bars().update(
                task, completed=done, total=total, description=text
            )
        return
    due, latest, shown = time.monotonic() + _FIRST_NOTE_SECONDS, "", ""

    def note(done: int, total: int | None, text: str) -> None:
        nonlocal due, latest, shown
        latest = f"{done}{f'/{total}' if total else ''} {text}"
        if time.monotonic() > due:
            due, shown = time.monotonic() + _NOTE_SECONDS, latest
            logging.getLogger("jaxrna").warning("%s", latest)

    yield note
    if shown not in ("", latest):
        logging.getLogger("jaxrna").warning("%s", latest)


def printed(items: Iterable[Item], out: IO[Any]) -> Iterator[Item]:
    """The same items. Once the first goes to a terminal, no bar is drawn over them."""
    global _is_printing
    for item in items:
        if not _is_printing and out.isatty():
            _is_printing = True
            if sys.stderr.isatty():
                _bars().stop()
        yield item

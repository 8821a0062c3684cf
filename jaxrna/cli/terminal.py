"""Where results and progress go."""

import os
import signal
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import IO, Any, TypeVar

from jaxrna.errors import JaxrnaError
from jaxrna.io.atomic import replacing

Item = TypeVar("Item")


@contextmanager
def results(path: str | None, binary: bool = False) -> Iterator[IO[Any]]:
    try:
        if path is None or path == "-":
            stream = sys.stdout.buffer if binary else sys.stdout
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(encoding="utf-8")
            yield stream
            stream.flush()
        else:
            with replacing(path, binary) as file:
                yield file
    except BrokenPipeError:
        os._exit(128 + signal.SIGPIPE)  # the reader has had enough, as with `| head`
    except OSError as error:
        # Python would try the buffered output again on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise JaxrnaError(f"cannot write the output: {error.strerror or error}") from None


@contextmanager
def progress_bar(
    total: int | None, unit: str = "pairs"
) -> Iterator[Callable[[int], object] | None]:
    """A bar on standard error, if that is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn(unit),
        progress.TimeRemainingColumn() if total else progress.TimeElapsedColumn(),
    )
    bar = progress.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    )
    with bar:
        task = bar.add_task("", total=total)
        yield lambda count: bar.advance(task, count)


def counted(items: Iterable[Item], unit: str, out: IO[Any] | None = None) -> Iterator[Item]:
    """The same items, with a bar unless they are printed to the terminal as `out`."""
    with nullcontext() if out and out.isatty() else progress_bar(None, unit) as progress:
        for item in items:
            yield item
            if progress:
                progress(1)

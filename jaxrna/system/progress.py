"""Reports of progress, from long phases deep in a job to whatever display the program has set."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import TypeVar

Item = TypeVar("Item")
Progress = Callable[[int], object]
"""Told of each further amount done."""
Bar = Callable[[int | None, str], AbstractContextManager[Progress | None]]
"""Starts a report of progress, from the total and its unit."""
Status = Callable[[int, int | None, str], object]
"""Told of how much is done, of how much, and what there is to say about it."""


def no_bar(total: int | None, unit: str) -> AbstractContextManager[None]:
    """A display that shows nothing."""
    return nullcontext()


_thread = threading.local()


def display(bar: Bar) -> None:
    """Set the display of this thread's phases.

    A worker's share is reported by the thread that handed it out.
    """
    _thread.bar = bar


@contextmanager
def phase(total: int | None, unit: str) -> Iterator[Progress]:
    """A part of a job with a `total` of work. It gives a function that reports work as done."""
    with (getattr(_thread, "bar", no_bar) if total != 0 else no_bar)(total, unit) as progress:
        yield progress or (lambda _: None)


def counted(items: Iterable[Item], unit: str, total: int | None = None) -> Iterator[Item]:
    """The same items, each reported as done."""
    with phase(total, unit) as progress:
        for item in items:
            yield item
            progress(1)

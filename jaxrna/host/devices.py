"""Where a job runs: in narrow steps on the CPU's cores, or in wide ones on accelerators."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import Any, TypeVar

import jax
import numpy as np

from jaxrna.errors import InputError

Result = TypeVar("Result")
Cards = tuple[Any, ...]
"""The devices that a job's wide schedule may use; none for the narrow schedule."""

SCHEDULES = ("auto", "narrow", "wide")
# A card runs one call at a time, while other threads lay out the next calls and read the last.
_TASKS_FOR_A_CARD = 3

_thread = threading.local()


class _Turns:
    """Gives each card to one holder at a time."""

    def __init__(self) -> None:
        self._busy: set[Any] = set()
        self._freed = threading.Condition()

    @contextmanager
    def first_free(self, cards: Cards) -> Iterator[Any]:
        with self._freed:
            card = self._freed.wait_for(
                lambda: next((c for c in cards if c not in self._busy), None)
            )
            self._busy.add(card)
        try:
            yield card
        finally:
            with self._freed:
                self._busy.remove(card)
                self._freed.notify_all()


_calls, _searches = _Turns(), _Turns()


def schedule() -> str:
    setting = os.environ.get("JAXRNA_SCHEDULE") or SCHEDULES[0]
    if setting not in SCHEDULES:
        raise InputError(f"JAXRNA_SCHEDULE must be one of {', '.join(SCHEDULES)}, not {setting!r}")
    return setting


@cache
def host() -> Any:
    """The CPU, unless JAX_PLATFORMS hides it."""
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError:
        return jax.local_devices()[0]


def accelerators() -> Cards:
    return tuple(device for device in jax.local_devices() if device.platform != "cpu")


def cards_for(kernel: str, fills: bool = True, check: Any = None) -> Cards:
    """For a job that `fills` an accelerator, those that have passed their check for this kernel.

    A kernel that `trials` does not know brings its `check`.
    """
    if schedule() == "narrow":
        return ()
    if schedule() == "wide" or host().platform != "cpu":
        return tuple(jax.local_devices())
    if not fills or not accelerators():
        return ()
    from jaxrna.host import verdicts  # it runs the methods, which import this module

    return verdicts.fit_for(kernel, accelerators(), check)


def tasks_at_a_time(cards: Cards) -> int | None:
    """Wide tasks are large, so few are in flight."""
    return _TASKS_FOR_A_CARD * len(cards) or None


def holds_a_card() -> bool:
    return getattr(_thread, "card", None) is not None


def current() -> Any:
    """The card that this thread holds, or else the host."""
    return _thread.card if holds_a_card() else host()


def run_on(cards: Cards, job: Callable[[], Result]) -> Result:
    """Hold the first free card for the job. Only on a `reserved` one may it leave buffers."""
    if not cards:
        return job()
    with _calls.first_free(cards) as _thread.card:
        try:
            return job()
        finally:
            _thread.card = None


def reserved(cards: Cards) -> AbstractContextManager[Any]:
    """The first card that no other search has. This one may leave buffers there between its calls,
    which take turns with those of other jobs."""
    return _searches.first_free(cards)


def sent(arrays: Any, card: Any) -> Any:
    """Copies on the card, for several calls."""
    return jax.device_put(arrays, card)


def fetched(arrays: Any) -> Any:
    """Copies on the host, which waits for them. The benchmarks count each of these returns."""
    return jax.tree.map(np.array, jax.device_get(arrays))  # on a CPU it gives views

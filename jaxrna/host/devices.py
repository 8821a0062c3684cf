"""Where a job runs: in narrow steps on the CPU's cores, or in wide ones on accelerators."""

import os
import threading
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

import jax

from jaxrna.errors import InputError

Result = TypeVar("Result")
Cards = tuple[Any, ...]
"""The devices that a job's wide schedule may use; none for the narrow schedule."""

SCHEDULES = ("auto", "narrow", "wide")
# A card runs one call at a time, while other threads lay out the next calls and read the last.
_TASKS_FOR_A_CARD = 3

_thread = threading.local()
_busy: set[Any] = set()
_freed = threading.Condition()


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


def cards_for(kernel: str, fills: bool = True) -> Cards:
    """For a job that `fills` an accelerator, those that have passed their check for this kernel."""
    if schedule() == "narrow":
        return ()
    if schedule() == "wide" or host().platform != "cpu":
        return tuple(jax.local_devices())
    if not fills or not accelerators():
        return ()
    from jaxrna.host import verdicts  # it runs the methods, which import this module

    return verdicts.fit_for(kernel, accelerators())


def tasks_at_a_time(cards: Cards) -> int | None:
    """Wide tasks are large, so few are in flight."""
    return _TASKS_FOR_A_CARD * len(cards) or None


def current() -> Any:
    """The card that this thread holds, or else the host."""
    return getattr(_thread, "card", None) or host()


def run_on(cards: Cards, job: Callable[[], Result]) -> Result:
    """Hold the first free card for the job, which must leave no buffer there."""
    if not cards:
        return job()
    with _freed:
        card = _freed.wait_for(lambda: next((c for c in cards if c not in _busy), None))
        _busy.add(card)
    _thread.card = card
    try:
        return job()
    finally:
        _thread.card = None
        with _freed:
            _busy.remove(card)
            _freed.notify_all()

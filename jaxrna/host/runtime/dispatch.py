"""The devices of this process, and the calls that run on them in turn."""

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
Devices = tuple[Any, ...]
"""The devices that a job's wide schedule may use; none for the narrow schedule."""

SCHEDULES = ("auto", "narrow", "wide")
# A device runs one call at a time, while other threads lay out the next calls and read the last.
_TASKS_FOR_A_DEVICE = 3

_thread = threading.local()


class _Turns:
    """Gives each device to one holder at a time."""

    def __init__(self) -> None:
        self._busy: set[Any] = set()
        self._freed = threading.Condition()

    @contextmanager
    def first_free(self, devices: Devices) -> Iterator[Any]:
        with self._freed:
            device = self._freed.wait_for(
                lambda: next((c for c in devices if c not in self._busy), None)
            )
            self._busy.add(device)
        try:
            yield device
        finally:
            with self._freed:
                self._busy.remove(device)
                self._freed.notify_all()


_calls, _searches = _Turns(), _Turns()


def schedule() -> str:
    """The setting of JAXRNA_SCHEDULE."""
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


def accelerators() -> Devices:
    """The local devices other than the CPU."""
    return tuple(device for device in jax.local_devices() if device.platform != "cpu")


def tasks_at_a_time(devices: Devices) -> int | None:
    """How many wide tasks may be in flight, or None for the narrow schedule."""
    return _TASKS_FOR_A_DEVICE * len(devices) or None


def holds_a_device() -> bool:
    """Whether this thread is inside `run_on`."""
    return getattr(_thread, "device", None) is not None


def current() -> Any:
    """The device that this thread holds, or else the host."""
    return _thread.device if holds_a_device() else host()


def run_on(devices: Devices, job: Callable[[], Result]) -> Result:
    """Hold the first free device for the job. Only on a `reserved` one may it leave buffers."""
    if not devices:
        return job()
    with _calls.first_free(devices) as _thread.device:
        try:
            return job()
        finally:
            _thread.device = None


def reserved(devices: Devices) -> AbstractContextManager[Any]:
    """The first device that no other search has. This one may leave buffers there between calls,
    which take turns with those of other jobs."""
    return _searches.first_free(devices)


def sent(arrays: Any, device: Any) -> Any:
    """Copy arrays to the device, for several calls."""
    return jax.device_put(arrays, device)


def fetched(arrays: Any) -> Any:
    """Copy arrays to the host, which waits for them. The benchmarks count each of these returns."""
    return jax.tree.map(np.array, jax.device_get(arrays))  # on a CPU it gives views

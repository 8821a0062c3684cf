"""A thread-safe cache of computed values."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

Value = TypeVar("Value")


class Memo:
    """A cache that computes each value once, even when several workers ask at the same time."""

    def __init__(self) -> None:
        self._values: dict[Hashable, Any] = {}
        self._locks: dict[Hashable, threading.Lock] = {}
        self._offers: dict[Hashable, Callable[[], Any]] = {}

    def __contains__(self, key: Hashable) -> bool:
        return key in self._values or key in self._offers

    def offer(self, key: Hashable, make: Callable[[], Any]) -> None:
        """A quicker way to this value, should anyone ask for it."""
        self._offers[key] = make

    def __call__(self, key: Hashable, make: Callable[[], Value]) -> Value:
        with self._locks.setdefault(key, threading.Lock()):
            if key not in self._values:
                self._values[key] = self._offers.get(key, make)()
            return self._values[key]

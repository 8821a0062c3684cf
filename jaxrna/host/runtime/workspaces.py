"""The buffers that workers keep between calls. Together they stay within a share of the budget."""

import threading
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax

from jaxrna.host.runtime import budget

Result = TypeVar("Result")
SHARE = 0.5
"""The rest is for the arrays that workers lay out, and for results."""
_KEPT = 2  # for each worker: folding and aligning take turns


class _Idle(NamedTuple):
    size: int
    work: Any


_idle: dict[tuple[threading.Thread, Any], _Idle] = {}  # the longest unused first
_busy: dict[threading.Thread, int] = {}
_changed = threading.Condition()


def _make_room(size: int) -> None:
    """Drop idle buffers, and then wait for busy ones. One alone may pass the share."""
    me, room = threading.current_thread(), SHARE * budget.available() - size
    own = [key for key in _idle if key[0] is me]
    for key in [key for key in _idle if not key[0].is_alive()] + own[: 1 - _KEPT]:
        del _idle[key]
    while True:
        while _idle and sum(x.size for x in _idle.values()) + sum(_busy.values()) > room:
            del _idle[next(iter(_idle))]
        if not _busy or sum(_busy.values()) <= room:
            return
        _changed.wait()


def using(key: Any, size: int, make: Callable[[], Any], use: Callable[[Any], Result]) -> Result:
    """Pass this worker's buffers of `size` bytes to `use`, and keep those that it returns."""

    me = threading.current_thread()
    with _changed:
        if (kept := _idle.pop((me, key), None)) is None:
            _make_room(size)
        _busy[me] = size
    result = None
    try:
        work, kept = make() if kept is None else kept.work, None
        # A call that is short of memory fails only once it runs.
        result = jax.block_until_ready(use(work))
        return result
    finally:
        with _changed:
            del _busy[me]
            if result is not None:
                _idle[me, key] = _Idle(size, result)
            _changed.notify_all()


def drop() -> None:
    """Free all the buffers that are not in use."""
    with _changed:
        _idle.clear()

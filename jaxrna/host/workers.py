"""One worker per core or accelerator."""

import math
import mmap
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from itertools import chain, islice
from queue import SimpleQueue
from typing import Any, TypeVar
from weakref import WeakValueDictionary

import jax
import jax.numpy as jnp
import numpy as np

from jaxrna.cores import cores
from jaxrna.host.ragged import Ints

Result = TypeVar("Result")
_worker = threading.local()


class _Workspaces(dict[Any, Any]):
    """A dict that can be weakly referred to, so that buffers go with their thread."""


_all_workspaces: WeakValueDictionary[int, _Workspaces] = WeakValueDictionary()


def devices() -> list[Any]:
    """The device of each worker. A lone CPU device is shared by a worker per core."""
    local = jax.local_devices()
    return local * cores() if len(local) == 1 and on_cpu() else local


def on_cpu() -> bool:
    return jax.default_backend() == "cpu"


def device() -> Any:
    """The calling worker's device."""
    return getattr(_worker, "device", None) or jax.local_devices()[0]


def idle() -> int:
    """How many workers the caller's tasks would be spread over."""
    return 1 if getattr(_worker, "busy", False) else len(devices())


def own_cores() -> int:
    """The caller's share of the host's cores."""
    return max(1, cores() * idle() // len(devices()))


def work_alone(own: Any) -> None:
    """Make the calling thread a worker: it runs its tasks itself, on this device."""
    _worker.device, _worker.busy = own, True


def zeros(shape: tuple[int, ...], dtype: Any = np.int32) -> jax.Array:
    """A buffer that the device owns, so that it can be donated."""
    return jnp.zeros(shape, dtype, device=device())


def staged(array: Ints, length: int | None = None, dtype: Any = np.int32) -> Any:
    """An argument for one call, padded with zeros to `length` rows."""
    shape = (len(array) if length is None else length, *array.shape[1:])
    # The CPU device adopts memory that is aligned to 64 bytes, so the padding is never touched.
    size = math.prod(shape) * np.dtype(dtype).itemsize
    # Fresh pages are zero already, where the allocator would clear memory that it reuses.
    fresh = size >= 1 << 17 and hasattr(mmap, "MAP_PRIVATE")
    raw = (
        np.frombuffer(mmap.mmap(-1, size, mmap.MAP_PRIVATE), np.uint8)
        if fresh
        else np.zeros(size + 64, np.uint8)
    )
    skip = -raw.ctypes.data % 64
    padded = raw[skip : skip + size].view(dtype).reshape(shape)
    padded[: len(array)] = array
    return padded


def scalar(value: Any) -> Any:
    """An argument that is data, so that a new value compiles nothing."""
    return np.asarray(value, bool if isinstance(value, bool) else np.int32)


def upload(array: Ints, length: int | None = None, dtype: Any = np.int32) -> jax.Array:
    """The same on this worker's device, for many calls."""
    ready = staged(array, length, dtype)
    return ready if on_cpu() else jax.device_put(ready, device())


def with_workspace(
    key: tuple[Any, ...], make: Callable[[], Any], use: Callable[[Any], Result]
) -> Result:
    """Pass this worker's buffers to `use`, and keep those it returns for the next call."""
    kept = _worker.__dict__.setdefault("workspaces", _Workspaces())
    _all_workspaces[threading.get_ident()] = kept
    work = kept.pop(key, None)
    if work is None:
        for old in list(kept)[:-1]:
            kept.pop(old, None)
        work = make()
    kept[key] = result = use(work)
    return result


def drop_workspaces() -> None:
    for kept in list(_all_workspaces.values()):
        kept.clear()


@cache
def _pool(worker_devices: tuple[Any, ...]) -> ThreadPoolExecutor:
    free: SimpleQueue[Any] = SimpleQueue()
    for worker_device in worker_devices:
        free.put(worker_device)

    return ThreadPoolExecutor(len(worker_devices), "jaxrna", lambda: work_alone(free.get()))


def run(tasks: Iterable[Callable[[], Result]]) -> Iterator[Result]:
    """Results in order. Few tasks are in flight, so an endless stream takes bounded memory."""
    workers, tasks = devices(), iter(tasks)
    first = list(islice(tasks, 2))
    if idle() == 1 or len(first) == 1:
        yield from (task() for task in chain(first, tasks))
        return
    pool = _pool(tuple(workers))
    pending: deque[Future[Result]] = deque()
    try:
        for task in chain(first, tasks):
            pending.append(pool.submit(task))
            if len(pending) > 4 * len(workers):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()

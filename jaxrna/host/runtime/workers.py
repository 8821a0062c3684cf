"""A thread for each core, and the arrays that a thread passes to kernels."""

import math
import mmap
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from itertools import chain, islice
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from jaxrna.host.ragged import Ints
from jaxrna.host.runtime import budget, dispatch
from jaxrna.system.cancelling import cancellable
from jaxrna.system.cores import cores

Result = TypeVar("Result")
_worker = threading.local()
_AHEAD = 4  # tasks in flight for each worker, so that one slow task leaves none idle
_LEAST_BYTES = 200 << 20  # of the budget, for a worker with the smallest batches
_FRESH_BYTES = 1 << 17  # from here, new pages are cheaper than clearing reused ones
_RETURNED_BYTES = 1 << 25  # freeing a smaller block makes glibc hoard all later ones of its size


def count() -> int:
    """The number of workers.

    A small budget has room for fewer workers than there are cores. A device's worker mostly waits,
    so each has one, and another lays out their next work.
    """
    fit, devices = max(1, budget.available() // _LEAST_BYTES), len(dispatch.accelerators())
    return max(min(cores(), fit), devices + (devices > 0))


def idle() -> int:
    """How many workers the caller's tasks would be spread over."""
    return 1 if getattr(_worker, "busy", False) else count()


def own_cores() -> int:
    """The caller's share of the host's cores."""
    return min(cores(), idle())


def work_alone() -> None:
    """Make the calling thread a worker: it runs its tasks itself."""
    _worker.busy = True


def zeros(shape: tuple[int, ...], dtype: Any = np.int32) -> jax.Array:
    """A buffer that the device owns, so that it can be donated."""
    if (device := dispatch.current()).platform == "cpu":
        # `jnp.zeros` would compile, for a tenth of a second with Python's lock.
        size = math.prod(shape)
        blank = np.zeros(max(size, _RETURNED_BYTES // np.dtype(dtype).itemsize), dtype)
        copy = jax.device_put(blank[:size].reshape(shape), device, may_alias=False)
        return copy.block_until_ready()  # or many blanks would fill the address space at once
    # With `device` alone, JAX fills it on the default device and then copies it.
    with jax.default_device(device):
        return jnp.zeros(shape, dtype, device=device)


def starting_with(buffer: jax.Array, values: Ints) -> jax.Array:
    """A buffer like this one that starts with the values, or itself if there are none."""
    if not len(values):
        return buffer
    with jax.default_device(device := dispatch.current()):
        return jnp.array(staged(values, len(buffer), buffer.dtype), device=device)


def staged(array: NDArray[Any], length: int | None = None, dtype: Any = np.int32) -> Any:
    """An array as a kernel's argument, padded with zeros to `length` rows."""
    shape = (len(array) if length is None else length, *array.shape[1:])
    # The CPU device adopts memory that is aligned to 64 bytes, so the padding is never touched.
    size = math.prod(shape) * np.dtype(dtype).itemsize
    fresh = size >= _FRESH_BYTES and hasattr(mmap, "MAP_PRIVATE")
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
    """A number as a kernel's argument. It is data, so that a new value compiles nothing."""
    return np.asarray(value, bool if isinstance(value, bool) else np.int32)


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, "jaxrna", work_alone)


@dataclass(frozen=True)
class Stream:
    """Tasks that are slow to make. Since their number is known, the first starts at once."""

    tasks: Iterator[Callable[[], Any]]
    count: int

    def __iter__(self) -> Iterator[Callable[[], Any]]:
        return self.tasks

    def __len__(self) -> int:
        return self.count


def run(tasks: Iterable[Callable[[], Result]], most: int | None = None) -> Iterator[Result]:
    """Run tasks on the workers, and yield their results in order.

    At `most` a few tasks are in flight, so a stream takes bounded memory.
    """
    are_several, tasks = isinstance(tasks, Sized) and len(tasks) > 1, map(cancellable, tasks)
    first = [] if are_several else list(islice(tasks, 2))
    if idle() == 1 or len(first) == 1:
        yield from (task() for task in chain(first, tasks))
        return
    pool, most = _pool(count()), most or _AHEAD * count() + 1
    pending: deque[Future[Result]] = deque()
    try:
        for task in chain(first, tasks):
            pending.append(pool.submit(task))
            if len(pending) >= most:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()

"""Fit batches to the memory there is, and refuse a job that cannot fit before it takes any."""

import errno
import gc
import logging
import math
import re
import time
from collections.abc import Callable
from typing import NoReturn

from jaxrna.errors import JaxrnaError, LimitError
from jaxrna.host.runtime import workers, workspaces
from jaxrna.host.runtime.budget import available
from jaxrna.host.runtime.dispatch import Devices
from jaxrna.host.runtime.workers import Result

_USUAL_BYTES, _MOST_HALVINGS = 400 << 20, 6  # for a worker
_WIDE_BYTES = 16 << 30  # larger calls would have no fewer steps for their cells
_OUT_OF_MEMORY = re.compile("RESOURCE_EXHAUSTED|Out of memory|bad_alloc")
_RECOVERY_SECONDS = 300  # for each halving: the shortage may have been another program's doing
_halvings, _short_at = 0, math.inf


def _halved() -> int:
    return max(_halvings - int(max(time.monotonic() - _short_at, 0) / _RECOVERY_SECONDS), 0)


def on_devices(devices: Devices) -> int:
    """The bytes that one wide call plans for. The host holds parts of a few calls at a time."""
    limits = ((device.memory_stats() or {}).get("bytes_limit", _WIDE_BYTES) for device in devices)
    return min(_WIDE_BYTES, available(), *limits) // 2 >> _halved()


def refuse(needed: float, job: str) -> NoReturn:
    """Refuse a table that is too large to index with 32 bits, whatever the machine has."""
    raise LimitError(f"{job} needs about {needed / 2**30:,.2f} GB, more than one table can hold")


def require(needed: float, job: str) -> None:
    """Refuse a job that needs more bytes than the budget has."""
    if needed > (limit := available()):
        raise LimitError(
            f"{job} needs about {needed / 2**30:,.2f} GB of memory, and {limit / 2**30:,.2f} GB "
            "is allowed (JAXRNA_MEMORY sets the limit)"
        )


def pressure() -> int:
    """How many times to halve the usual batches and buffers."""
    share = available() // workers.count()
    return min(_MOST_HALVINGS, max(_halved(), (_USUAL_BYTES // max(share, 1)).bit_length()))


def is_shortage(error: Exception) -> bool:
    """Whether an error is for lack of memory.

    XLA raises a ValueError or a RuntimeError, and `mmap` an OSError.
    """
    if isinstance(error, OSError):
        return error.errno == errno.ENOMEM
    return isinstance(error, MemoryError) or bool(_OUT_OF_MEMORY.search(str(error)))


def relieve(error: Exception, level: int) -> None:
    """Lower the sizes of batches after a shortage at this pressure; raise any other error."""
    global _halvings, _short_at
    if isinstance(error, JaxrnaError) or not is_shortage(error):
        raise error
    if level >= _MOST_HALVINGS:
        raise LimitError("the device is out of memory, even for the smallest batches") from None
    if _halved() <= level:
        _halvings, _short_at = level + 1, time.monotonic()
        logging.getLogger("jaxrna").warning("out of memory; going on with smaller batches")
    workspaces.drop()


def retrying(job: Callable[[], Result]) -> Result:
    """Run a job; if a device runs out of memory, start it again with smaller batches."""
    while True:
        level = pressure()
        try:
            return job()
        except (MemoryError, OSError, RuntimeError, ValueError) as error:
            relieve(error, level)
        gc.collect()  # a worker's traceback holds the buffers of the failed call in a cycle

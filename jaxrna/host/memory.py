"""Fit batches to the memory there is, and refuse a job that cannot fit before it takes any."""

import logging
import os
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NoReturn

from jaxrna.errors import InputError, LimitError
from jaxrna.host import workers
from jaxrna.host.devices import Cards
from jaxrna.host.workers import Result

_USUAL_BYTES, _MOST_HALVINGS = 400 << 20, 6  # for a worker
_WIDE_BYTES = 16 << 30  # larger calls would have no fewer steps for their cells
_OUT_OF_MEMORY = re.compile("RESOURCE_EXHAUSTED|Out of memory")
_halvings = 0


def parse_size(text: str) -> int:
    """Bytes from a size such as 500M or 2G."""
    found = re.fullmatch(r"(\d+(?:\.\d+)?) *([KMGT]?)(?:I?B)?", text.strip().upper())
    if not found:
        raise InputError(f"{text!r} is not a size; write it like 500M or 2G")
    return int(float(found[1]) * 1024 ** " KMGT".index(found[2] or " "))


def available() -> int:
    """JAXRNA_MEMORY, or else most of what the machine or container has."""
    setting = os.environ.get("JAXRNA_MEMORY")
    return parse_size(setting) if setting else _host_memory()


def on_cards(cards: Cards) -> int:
    """The bytes that one wide call plans for. The host holds parts of a few calls at a time."""
    limits = ((card.memory_stats() or {}).get("bytes_limit", _WIDE_BYTES) for card in cards)
    return min(_WIDE_BYTES, available(), *limits) // 2 >> _halvings


@cache
def _host_memory() -> int:
    total = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    container = Path("/sys/fs/cgroup/memory.max")
    if container.exists() and (text := container.read_text().strip()).isdecimal():
        total = min(total, int(text))
    return total * 3 // 4


def refuse(needed: float, job: str) -> NoReturn:
    """For a table too large to index with 32 bits, whatever the machine has."""
    raise LimitError(f"{job} needs about {needed / 2**30:,.2f} GB, more than one table can hold")


def require(needed: float, job: str) -> None:
    if needed > (limit := available()):
        raise LimitError(
            f"{job} needs about {needed / 2**30:,.2f} GB of memory, and {limit / 2**30:,.2f} GB "
            "is allowed (JAXRNA_MEMORY sets the limit)"
        )


def pressure() -> int:
    """How many times to halve the usual batches and buffers."""
    share = available() // workers.count()
    return min(_MOST_HALVINGS, max(_halvings, (_USUAL_BYTES // max(share, 1)).bit_length()))


def relieve(error: Exception, level: int) -> None:
    """After a failure at this pressure: go lower if it was for lack of memory, or raise."""
    global _halvings
    if not isinstance(error, MemoryError) and not _OUT_OF_MEMORY.search(str(error)):
        raise error
    if level >= _MOST_HALVINGS:
        raise LimitError("the device is out of memory, even for the smallest batches") from None
    if _halvings <= level:
        _halvings = level + 1
        logging.getLogger("jaxrna").warning("out of memory; going on with smaller batches")
    workers.drop_workspaces()


def retrying(job: Callable[[], Result]) -> Result:
    """Where a device runs out of memory, the job starts again, and cuts its batches smaller."""
    while True:
        level = pressure()
        try:
            return job()
        except (MemoryError, RuntimeError) as error:
            relieve(error, level)

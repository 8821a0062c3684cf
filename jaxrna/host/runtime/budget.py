"""The memory budget of this process, for the tables and buffers of all its workers."""

import math
import os
import re
import resource
from functools import cache

from jaxrna.errors import InputError
from jaxrna.system import cgroups

BASE = 400 << 20
"""What Python and JAX take beside the budget."""
_SHARE = 0.75  # of what there is
_LEAST = 64 << 20

_requested: int | None = None
cap = math.inf
"""On a Dask worker: from its own limit, and from its client's budget."""


def parse_size(text: str) -> int:
    """Bytes from a size such as 500M or 2G."""
    found = re.fullmatch(r"(\d+(?:\.\d+)?) *([KMGT]?)(?:I?B)?", text.strip().upper())
    if not found:
        raise InputError(f"{text!r} is not a size; write it like 500M or 2G")
    return int(float(found[1]) * 1024 ** " KMGT".index(found[2] or " "))


def within(limit: float) -> int:
    """The budget of a process that may take `limit` bytes in all."""
    return int(max(_LEAST, min(_SHARE * limit, limit - BASE)))


def _address_room() -> float:
    """What `ulimit -v` leaves."""
    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    if limit == resource.RLIM_INFINITY:
        return math.inf
    with open("/proc/self/statm") as file:
        return limit - int(file.read().split()[0]) * os.sysconf("SC_PAGE_SIZE")


@cache
def _by_default() -> int:
    machine = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return within(min(machine, cgroups.memory_limit(), _address_room()))


def request(size: str) -> None:
    """Set this process's budget, as `--memory` does. It overrides JAXRNA_MEMORY."""
    global _requested
    _requested = parse_size(size)


def requested() -> int | None:
    """The budget in bytes that the user asked for, if any."""
    if _requested is None and (setting := os.environ.get("JAXRNA_MEMORY")):
        return parse_size(setting)
    return _requested


def available() -> int:
    """The budget in bytes: as requested, or else most of what the machine or container has."""
    return int(min(cap, _by_default() if (asked := requested()) is None else asked))

"""How many cores to use."""

import os
from functools import cache

from jaxrna.errors import InputError
from jaxrna.system import cgroups

_quota = cache(cgroups.core_limit)
_requested: int | None = None


def request(count: int) -> None:
    """Use so many cores, as `--cpu` asks. It overrides JAXRNA_THREADS."""
    global _requested
    _requested = count


def cores() -> int:
    """The number of cores to use: as requested, or else all that this process may."""
    if _requested:
        return _requested
    if setting := os.environ.get("JAXRNA_THREADS"):
        if not setting.isdecimal() or int(setting) < 1:
            raise InputError(f"JAXRNA_THREADS must be a positive whole number, not {setting!r}")
        return int(setting)
    own = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(min(own or 1, _quota()))

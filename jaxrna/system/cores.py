"""How many cores to use."""

import os
from functools import cache

from jaxrna.errors import InputError
from jaxrna.system import cgroups

_quota = cache(cgroups.core_limit)


def cores() -> int:
    """The cores that this process may use, or JAXRNA_THREADS."""
    if setting := os.environ.get("JAXRNA_THREADS"):
        if not setting.isdecimal() or int(setting) < 1:
            raise InputError(f"JAXRNA_THREADS must be a positive whole number, not {setting!r}")
        return int(setting)
    own = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(min(own or 1, _quota()))

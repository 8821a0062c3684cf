"""How many cores to use."""

import os

from jaxrna.errors import InputError


def cores() -> int:
    """The cores that this process may use, or JAXRNA_THREADS."""
    if setting := os.environ.get("JAXRNA_THREADS"):
        if not setting.isdecimal() or int(setting) < 1:
            raise InputError(f"JAXRNA_THREADS must be a positive whole number, not {setting!r}")
        return int(setting)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1

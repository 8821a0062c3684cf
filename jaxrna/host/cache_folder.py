"""The user's folder for compiled kernels, and for what was found out about devices."""

import hashlib
import os
import platform
from pathlib import Path


def _processor() -> str:
    try:
        with open("/proc/cpuinfo") as file:
            features = next(line for line in file if line.startswith(("flags", "Features")))
    except (OSError, StopIteration):
        features = platform.processor()
    return f"{platform.machine()}-{hashlib.sha256(features.encode()).hexdigest()[:12]}"


def directory() -> Path | None:
    """One folder per user and kind of processor, since it holds machine code."""
    root = os.environ.get("JAXRNA_CACHE")
    if root is None:
        home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
        root = os.path.join(home, "jaxrna")
    return Path(root) / _processor() if root else None


def make_private(folder: Path) -> None:
    """Raises an OSError unless only this user can write to it."""
    folder.mkdir(0o700, parents=True, exist_ok=True)
    status = folder.stat()
    if status.st_uid != os.getuid() or status.st_mode & 0o022:
        raise PermissionError(0, "other users can write to it")

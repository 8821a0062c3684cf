"""The user's folder for compiled kernels, built libraries, and what was found out about devices."""

import hashlib
import os
import pickle
import platform
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

_CHECKSUM_BYTES = hashlib.sha256().digest_size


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


def read_entry(path: Path) -> Any:
    """None for one that is absent or damaged. It is a pickle, so its folder must be private."""
    try:
        data = memoryview(path.read_bytes())
    except OSError:
        return None
    if hashlib.sha256(data[_CHECKSUM_BYTES:]).digest() != data[:_CHECKSUM_BYTES]:
        return None
    return pickle.loads(data[_CHECKSUM_BYTES:])


def write_entry(path: Path, value: Any) -> None:
    data = pickle.dumps(value)
    # On a full disk it is made again next time.
    with suppress(OSError), tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        with open(whole := Path(scratch) / path.name, "wb") as file:
            file.writelines([hashlib.sha256(data).digest(), data])
        whole.replace(path)

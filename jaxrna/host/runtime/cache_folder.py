"""The user's folder for compiled kernels, built libraries, and what was found out about devices."""

import grp
import hashlib
import os
import pickle
import platform
import pwd
import stat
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
    """The cache folder, or None.

    Each kind of processor has its own, since it holds machine code.
    """
    root = os.environ.get("JAXRNA_CACHE")
    if root is None:
        home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
        root = os.path.join(home, "jaxrna")
    return Path(root) / _processor() if root else None


def _is_shared(status: os.stat_result) -> bool:
    """Many systems give each user a group of their own, and let that write."""
    with suppress(KeyError):
        group = grp.getgrgid(status.st_gid)
        if {group.gr_name, *group.gr_mem} == {pwd.getpwuid(os.getuid()).pw_name}:
            return bool(status.st_mode & stat.S_IWOTH)
    return bool(status.st_mode & (stat.S_IWGRP | stat.S_IWOTH))


def make_private(folder: Path) -> None:
    """Make the folder, and raise an OSError if another user could write to it or replace it."""
    for own in (folder.parent, folder):
        own.mkdir(0o700, parents=True, exist_ok=True)
        if (status := own.stat()).st_uid not in (0, os.getuid()) or _is_shared(status):
            raise PermissionError(0, f"other users can write to {own}")
    for above in {*folder.absolute().parents, *folder.resolve().parents}:
        if _is_shared(status := above.stat()) and not status.st_mode & stat.S_ISVTX:
            raise PermissionError(0, f"other users can write to {above}")


def read_entry(path: Path) -> Any:
    """A cached value, or None if it is absent or damaged.

    It is a pickle, so its folder must be private.
    """
    try:
        data = memoryview(path.read_bytes())
    except OSError:
        return None
    if hashlib.sha256(data[_CHECKSUM_BYTES:]).digest() != data[:_CHECKSUM_BYTES]:
        return None
    return pickle.loads(data[_CHECKSUM_BYTES:])


def write_entry(path: Path, value: Any) -> None:
    """Cache a value with its checksum. The file appears whole or not at all."""
    data = pickle.dumps(value)
    # On a full disk it is made again next time.
    with suppress(OSError), tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        with open(whole := Path(scratch) / path.name, "wb") as file:
            file.writelines([hashlib.sha256(data).digest(), data])
        whole.replace(path)

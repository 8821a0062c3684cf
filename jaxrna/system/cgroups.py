"""What Linux's control groups allow this process, as containers and SLURM set them."""

import math
from collections.abc import Iterator
from pathlib import Path


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []


def _groups(root: Path, controller: str) -> Iterator[Path]:
    """Its own and those above it, in versions 1 and 2. A container may see only the top one."""
    top = root / "sys/fs/cgroup"
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        lines = ["0::/"]
    for _, names, group in (line.split(":", 2) for line in lines):
        if not names or controller in names.split(","):
            own = Path(group.lstrip("/"))
            # Controllers that share a mount may be named in another order there.
            shared = (x for x in top.glob("*") if names and controller in x.name.split(","))
            for mount in {top / names, *shared}:
                yield from (mount / path for path in (own, *own.parents))


def memory_limit(root: Path = Path("/")) -> float:
    """The control groups' limit on memory, in bytes."""
    files = "memory.max", "memory.high", "memory.limit_in_bytes"
    words = (x for group in _groups(root, "memory") for f in files for x in _words(group / f))
    return min((int(word) for word in words if word.isdecimal()), default=math.inf)


def core_limit(root: Path = Path("/")) -> float:
    """The control groups' quota of time, as whole cores."""
    files, limit = ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"), math.inf
    for group in _groups(root, "cpu"):
        words = [word for file in files for word in _words(group / file)]
        if len(words) == 2 and all(word.isdecimal() and int(word) for word in words):
            limit = min(limit, math.ceil(int(words[0]) / int(words[1])))
    return limit

"""A Dask cluster on this machine, whose workers each have their own GPU."""

import logging
import os
import re
import subprocess
from typing import Any

from jaxrna.system.cores import cores


def visible_gpus() -> list[str]:
    """The GPUs that CUDA would show, found without JAX, which would take memory on each."""
    if (setting := os.environ.get("CUDA_VISIBLE_DEVICES")) is not None:
        # As CUDA reads it: the list ends before an entry that is not valid.
        return re.findall(r"[^,]+", re.split(r"(?:^|,)-", setting.replace(" ", ""))[0])
    try:
        listed = subprocess.run(["nvidia-smi", "-L"], capture_output=True, text=True, timeout=30)
    except (OSError, subprocess.TimeoutExpired):
        return []
    return re.findall(r"(?m)^GPU \d+: .*\(UUID: (\S+)\)$", listed.stdout)


def environments(count: int) -> list[dict[str, str]]:
    """The environment of each worker. Those beyond the GPUs run on the CPU."""
    gpus = [{"CUDA_VISIBLE_DEVICES": gpu} for gpu in visible_gpus()]
    if len(gpus) > count:
        note = "%d of %d GPUs are used; --local-cluster %d would use them all"
        logging.getLogger("jaxrna").warning(note, count, len(gpus), len(gpus))
    none = {"CUDA_VISIBLE_DEVICES": "", "JAX_PLATFORMS": "cpu"} if gpus else {}
    shares = {"JAXRNA_THREADS": str(max(1, cores() // count))}
    return [shares | (gpus[k] if k < len(gpus) else none) for k in range(count)]


def start(distributed: Any, count: int) -> Any:
    """Start a cluster of so many workers on 127.0.0.1."""
    local = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = local | {"nthreads": 1, "memory_limit": 0, "silence_logs": logging.ERROR}
    return distributed.SpecCluster(
        workers={
            k: {"cls": distributed.Nanny, "options": options | {"env": env}}
            for k, env in enumerate(environments(count))
        },
        scheduler={"cls": distributed.Scheduler, "options": local | {"port": 0}},
        silence_logs=logging.ERROR,
    )

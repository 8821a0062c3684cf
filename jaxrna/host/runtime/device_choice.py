"""The choice of devices for a job: the accelerators that passed its kernel's check."""

import hashlib
import json
import logging
import os
import platform
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import jax

from jaxrna.errors import InputError
from jaxrna.host.runtime import cache_folder, device_check, dispatch, executables
from jaxrna.host.runtime.device_check import Check, CheckResult
from jaxrna.host.runtime.dispatch import Devices
from jaxrna.host.runtime.memo import Memo
from jaxrna.system.cores import cores

_passed = Memo()
log = logging.getLogger("jaxrna")


def name_of(device: Any) -> str:
    """A device's kind and number, for messages."""
    return f"{device.device_kind}:{device.id}"


def _path(kernel: str, device: Any) -> Path | None:
    """Another node, device, driver or release has another file."""
    place = platform.node(), os.environ.get("CUDA_VISIBLE_DEVICES"), name_of(device)
    facts = place, device.client.platform_version, executables.toolchain()
    folder, digest = cache_folder.directory(), hashlib.sha256(repr(facts).encode()).hexdigest()
    return folder and folder / f"{kernel}-{digest[:32]}.check"


def check_anew(check: Check, device: Any) -> CheckResult:
    """Run the check, and keep its result in the cache."""
    result, path = device_check.run(check, device), _path(check.name, device)
    if path:
        with suppress(OSError):  # it is then tried again next time
            cache_folder.make_private(path.parent)
            path.write_text(json.dumps(result._asdict()))
    return result


def _remembered(check: Check, device: Any) -> CheckResult:
    if path := _path(check.name, device):
        with suppress(OSError, ValueError, TypeError):
            return CheckResult(**json.loads(path.read_text()))
    log.warning("checking %s on %s, which is done once", check.name, name_of(device))
    return check_anew(check, device)


def objection(result: CheckResult, count: int) -> str | None:
    """Why not to use one of `count` devices in place of all the cores, if there is a reason."""
    if not result.agrees:
        return "its results differ from the CPU's"
    if (share := result.rate * count / (result.core_rate * cores())) < 1:
        return f"it has {share:.0%} of the speed of its share of the CPU"
    return None


def failure(error: Exception) -> str:
    """The objection to a device whose check raised this."""
    return "its check failed with " + str(error).partition("\n")[0]


def _passes(check: Check, device: Any, count: int) -> bool:
    try:
        cause = objection(_remembered(check, device), count)
    except (RuntimeError, ValueError) as error:
        cause = failure(error)
    if cause:
        note = "%s is not used for %s: %s. JAXRNA_CHECK=off uses it anyway"
        log.warning(note, name_of(device), check.name, cause)
    return not cause


def devices_for(check: Check, fills: bool = True) -> Devices:
    """The devices for a job's wide schedule, or none if it should take the narrow one.

    Args:
        check: That of the job's kernel, which an accelerator must have passed.
        fills: Whether the job is large enough to keep an accelerator busy.
    """
    if dispatch.schedule() == "narrow":
        return ()
    if dispatch.schedule() == "wide" or dispatch.host().platform != "cpu":
        return tuple(jax.local_devices())
    if not fills or not (devices := dispatch.accelerators()):
        return ()
    setting = os.environ.get("JAXRNA_CHECK") or "on"
    if setting not in ("on", "off"):
        raise InputError(f"JAXRNA_CHECK must be on or off, not {setting!r}")
    if setting == "off":
        return devices
    passes = partial(_passes, check, count=len(devices))
    return _passed((check.name, devices), lambda: tuple(filter(passes, devices)))

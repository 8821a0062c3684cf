"""Which accelerators to use for a kernel: those whose trial was right, and faster than the CPU."""

import hashlib
import json
import logging
import os
import platform
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from jaxrna.errors import InputError
from jaxrna.host import cache_folder, executables, trials
from jaxrna.host.batch import Memo
from jaxrna.host.devices import Cards
from jaxrna.host.trials import Check, Trial
from jaxrna.system.cores import cores

_verdicts = Memo()
log = logging.getLogger("jaxrna")


def name_of(device: Any) -> str:
    return f"{device.device_kind}:{device.id}"


def _path(kernel: str, device: Any) -> Path | None:
    """Another node, card, driver or release has another file."""
    place = platform.node(), os.environ.get("CUDA_VISIBLE_DEVICES"), name_of(device)
    facts = place, device.client.platform_version, executables.toolchain()
    folder, digest = cache_folder.directory(), hashlib.sha256(repr(facts).encode()).hexdigest()
    return folder and folder / f"{kernel}-{digest[:32]}.trial"


def new_trial(kernel: str, check: Check, device: Any) -> Trial:
    trial, path = trials.run(check, device), _path(kernel, device)
    if path:
        with suppress(OSError):  # it is then tried again next time
            cache_folder.make_private(path.parent)
            path.write_text(json.dumps(trial._asdict()))
    return trial


def _remembered(kernel: str, check: Check, device: Any) -> Trial:
    if path := _path(kernel, device):
        with suppress(OSError, ValueError, TypeError):
            return Trial(**json.loads(path.read_text()))
    log.warning("checking %s on %s, which is done once", kernel, name_of(device))
    return new_trial(kernel, check, device)


def objection(trial: Trial, cards: int) -> str | None:
    """To one of so many cards, which would take the place of all the cores."""
    if not trial.agrees:
        return "its results differ from the CPU's"
    if (share := trial.rate * cards / (trial.core_rate * cores())) < 1:
        return f"it has {share:.0%} of the speed of its share of the CPU"
    return None


def failure(error: Exception) -> str:
    return "its check failed with " + str(error).partition("\n")[0]


def _passes(kernel: str, check: Check, device: Any, cards: int) -> bool:
    try:
        cause = objection(_remembered(kernel, check, device), cards)
    except (RuntimeError, ValueError) as error:
        cause = failure(error)
    if cause:
        note = "%s is not used for %s: %s. JAXRNA_CHECK=off uses it anyway"
        log.warning(note, name_of(device), kernel, cause)
    return not cause


def fit_for(kernel: str, cards: Cards, check: Check | None) -> Cards:
    setting = os.environ.get("JAXRNA_CHECK") or "on"
    if setting not in ("on", "off"):
        raise InputError(f"JAXRNA_CHECK must be on or off, not {setting!r}")
    if setting == "off":
        return cards
    passes = partial(_passes, kernel, check or trials.CHECKS[kernel], cards=len(cards))
    return _verdicts((kernel, cards), lambda: tuple(filter(passes, cards)))

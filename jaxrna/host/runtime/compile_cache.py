"""The persistent cache of compiled kernels, for the command line and its cluster's workers."""

import glob
import logging
import os
import re
import warnings
from functools import partial
from pathlib import Path
from typing import Any

from jaxrna.host.runtime.cache_folder import directory, make_private

_DAMAGED = "Error reading persistent compilation cache entry for '([^']+)'"
is_enabled = False


def _repair(folder: Path, show: Any, message: Any, *details: Any, **named: Any) -> None:
    """JAX warns of a cut-off entry and compiles again, but never writes over a file."""
    if not (found := re.match(_DAMAGED, str(message))):
        return show(message, *details, **named)
    for entry in folder.glob(f"{glob.escape(found[1])}-*-cache"):
        entry.unlink(missing_ok=True)


def enable() -> None:
    """Keep compiled kernels in the user's cache folder. This changes JAX's settings."""
    global is_enabled
    import jax

    from jaxrna.host.runtime import executables

    folder = directory()
    if folder is None or is_enabled:
        return
    try:
        make_private(folder)
    except OSError as error:
        logging.getLogger("jaxrna").warning("no compile cache at %s: %s", folder, error.strerror)
        return
    is_enabled = True
    executables.keep_in(folder)
    if not os.environ.get("JAX_COMPILATION_CACHE_DIR"):
        jax.config.update("jax_compilation_cache_dir", str(folder))
        warnings.filterwarnings("always", _DAMAGED)
        warnings.showwarning = partial(_repair, folder, warnings.showwarning)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)

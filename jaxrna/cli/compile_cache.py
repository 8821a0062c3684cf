"""The command line's persistent cache of compiled kernels."""

import logging
import os

from jaxrna.host.cache_folder import directory, make_private


def enable() -> None:
    import jax

    from jaxrna.host import executables

    folder = directory()
    if folder is None:
        return
    try:
        make_private(folder)
    except OSError as error:
        logging.getLogger("jaxrna").warning("no compile cache at %s: %s", folder, error.strerror)
        return
    executables.keep_in(folder)
    if not os.environ.get("JAX_COMPILATION_CACHE_DIR"):
        jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)

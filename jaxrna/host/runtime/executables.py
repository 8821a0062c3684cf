"""Kernels as the host calls them. The command line keeps their machine code on disk.

JAX's own cache is found by a kernel's traced text, and tracing takes seconds. This one is found by
the kernels' source and the arguments' shapes. For a device it holds the traced program, which
serves every device, and by which JAX's cache then finds the machine code.
"""

import hashlib
import os
import sys
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import jax
import jaxlib
from jax import export
from jax.experimental import serialize_executable

from jaxrna import kernels
from jaxrna.host.runtime import cache_folder, dispatch
from jaxrna.host.runtime.memo import Memo
from jaxrna.kernels import native
from jaxrna.system import cancelling

_WORTH_CACHING = "jax_persistent_cache_min_compile_time_secs"
_folder: Path | None = None
_compiling = threading.Lock()


def keep_in(folder: Path) -> None:
    """Store compiled kernels in this folder.

    Whoever can write to this folder can run code as this user.
    """
    global _folder
    _folder = folder


@cache
def toolchain() -> str:
    """All that compiled code depends on beside its arguments: source, flags and versions."""
    sources = [path.read_bytes() for path in sorted(Path(kernels.__file__).parent.glob("*.py"))]
    flags = sorted(item for item in os.environ.items() if item[0].startswith(("JAX_", "XLA_")))
    versions = jax.__version__, jaxlib.__version__, sys.version_info[:2]
    return repr((hashlib.sha256(b"".join(sources)).hexdigest(), flags, versions))


def _read(path: Path) -> Any:
    """None for an entry that is absent or damaged."""
    if (entry := cache_folder.read_entry(path)) is None:
        return None
    code, arguments, results = entry
    return serialize_executable.deserialize_and_load(
        code, arguments, results, "cpu", [dispatch.host()]
    )


def _compile_afresh(lowered: Any) -> Any:
    """What JAX loads from its own cache cannot be stored again, so this must never get there."""
    with _compiling:
        before = getattr(jax.config, _WORTH_CACHING)
        jax.config.update(_WORTH_CACHING, float("inf"))
        try:
            return lowered.compile()
        finally:
            jax.config.update(_WORTH_CACHING, before)


def traced(jitted: Any, args: tuple[Any, ...], platform: str | None = None) -> tuple[Any, ...]:
    """A cache entry for a device: the program for flat arrays, and how its results are nested."""
    leaves, tree = jax.tree.flatten(args)
    nested = []

    def flat(*leaves: Any) -> list[Any]:
        found, results = jax.tree.flatten(jitted(*jax.tree.unflatten(tree, leaves)))
        nested.append(results)
        return found

    shapes = (jax.ShapeDtypeStruct(x.shape, x.dtype) for x in leaves)
    program = export.export(jax.jit(flat), platforms=platform and [platform])(*shapes)
    return bytes(program.serialize()), nested[0]


def revived(entry: tuple[Any, ...], donate: bool) -> Any:
    """The jitted function of an entry that `traced` made."""
    program = export.deserialize(bytearray(entry[0]))

    def stored(*args: Any) -> Any:
        return jax.tree.unflatten(entry[1], program.call(*jax.tree.leaves(args)))

    return jax.jit(stored, donate_argnums=(0,) if donate else ())


class Kernel:
    """A jitted kernel.

    It runs on the device that the caller holds, or else on the host. See `native.jitted`.
    """

    def __init__(
        self, function: Callable[..., Any], whole: bool, donate: bool, static: dict[str, Any]
    ) -> None:
        self.name, self.whole = function.__name__, whole and dispatch.host().platform == "cpu"
        self.identity = function.__module__, donate, static
        self.jitted = native.jitted(function, self.whole, donate, static)
        self._stored = native.jitted(function, True, donate, static, f"stored_{self.name}")
        self._executables = Memo()

    def __call__(self, *args: Any) -> Any:
        cancelling.check()
        # The kernels are written for 32 bits, whatever the program around them uses.
        with jax.default_device(dispatch.current()), jax.enable_x64(False):
            if _folder is None or not (self.whole or dispatch.holds_a_device()):
                return self.jitted(*args)
            leaves, tree = jax.tree.flatten(args)
            key = tree, *((leaf.shape, leaf.dtype) for leaf in leaves)
            return self._executables(key, lambda: self._executable(key, args))(*args)

    def _executable(self, key: tuple[Any, ...], args: tuple[Any, ...]) -> Any:
        assert _folder
        digest = hashlib.sha256(repr((toolchain(), self.identity, key)).encode()).hexdigest()
        if not self.whole:
            path = _folder / f"{self.name}-{digest[:32]}.{export.default_export_platform()}"
            if (entry := cache_folder.read_entry(path)) is None:
                cache_folder.write_entry(path, entry := traced(self.jitted, args))
            return revived(entry, self.identity[1])
        path = _folder / f"{self.name}-{digest[:32]}.kernel"
        if (executable := _read(path)) is None:
            # By shapes alone: from JAX 0.12 a stored kernel's results have a layout in their type.
            shapes = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype), args)
            executable = _compile_afresh(self._stored.lower(*shapes))
            cache_folder.write_entry(path, serialize_executable.serialize(executable))
        return executable


@cache
def compiled(
    function: Callable[..., Any], whole: bool, donate: bool = False, **static: Any
) -> Kernel:
    """The one `Kernel` of a function with these static arguments. See `native.jitted`."""
    return Kernel(function, whole, donate, static)

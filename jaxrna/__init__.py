"""Exact RNA structure comparison at database scale, on JAX.

The names in `__all__`, `jaxrna.arcs` and `jaxrna.matching` are the public API. They load on first
use, so that reading and converting files does not import JAX.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jaxrna.api.inputs import load_costs, read, write
    from jaxrna.api.motifs import local_hits
    from jaxrna.api.pairwise import Alignment, align, matrix, scores
    from jaxrna.api.search import Hit, search
    from jaxrna.api.tree_align import tree_align
    from jaxrna.costs.model import Costs
    from jaxrna.errors import InputError, JaxrnaError, LimitError
    from jaxrna.phylogeny import TreeAlignment
    from jaxrna.record import Record

__version__ = "0.1.0"
__all__ = [
    "Alignment",
    "Costs",
    "Hit",
    "InputError",
    "JaxrnaError",
    "LimitError",
    "Record",
    "TreeAlignment",
    "align",
    "load_costs",
    "local_hits",
    "matrix",
    "read",
    "scores",
    "search",
    "tree_align",
    "write",
]

_MODULES = ("arcs", "matching")
_HOMES = {
    "api.inputs": ("load_costs", "read", "write"),
    "api.motifs": ("local_hits",),
    "api.pairwise": ("Alignment", "align", "matrix", "scores"),
    "api.search": ("Hit", "search"),
    "api.tree_align": ("tree_align",),
    "phylogeny": ("TreeAlignment",),
    "costs.model": ("Costs",),
    "errors": ("InputError", "JaxrnaError", "LimitError"),
    "record": ("Record",),
}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"jaxrna.{name}")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"jaxrna.{module}"), name)
    raise AttributeError(f"module 'jaxrna' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_MODULES]

"""Scoring schemes and their presets."""

from jaxrna.costs import crossing, forest, hsa
from jaxrna.costs.model import Costs
from jaxrna.errors import InputError

_MODULES = {"hsa": hsa, "forest": forest, "crossing": crossing}
METHODS = tuple(_MODULES)


def presets(method: str) -> dict[str, Costs]:
    if method not in _MODULES:
        raise InputError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
    return dict(_MODULES[method].PRESETS)


def preset(method: str, name: str | None = None) -> Costs:
    """A preset by name, or the method's default."""
    known = presets(method)
    name = _MODULES[method].DEFAULT if name is None else name
    if name not in known:
        raise InputError(f"{method} has no preset {name!r}; choose from {', '.join(known)}")
    return known[name]

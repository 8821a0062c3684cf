"""Scoring schemes and their presets."""

from importlib import import_module
from types import ModuleType

from jaxrna.costs.model import BALANCED, DETAILED, LEARNED, LOCAL, Costs
from jaxrna.errors import InputError
from jaxrna.methods import declared


def _module(method: str | None) -> ModuleType:
    return import_module(f"jaxrna.costs.{declared(method).name}")


def presets(method: str | None) -> dict[str, Costs]:
    """A method's presets by name."""
    return dict(_module(method).PRESETS)


def defaults(method: str | None, scope: str) -> list[Costs]:
    """Today's default in this scope, and then those of earlier releases."""
    names = {"global": (DETAILED, BALANCED), "overlap": (DETAILED,)}.get(scope, (LOCAL,))
    known = presets(method)
    return [known[name] for name in (*names, LEARNED) if name in known]


def preset(method: str | None, name: str | None = None, scope: str = "global") -> Costs:
    """A preset by name, or the method's default in this scope."""
    known = presets(method)
    if name is None:
        return defaults(method, scope)[0]
    if name not in known:
        choices = ", ".join(known)
        raise InputError(f"{declared(method).name} has no preset {name!r}; choose from {choices}")
    return known[name]

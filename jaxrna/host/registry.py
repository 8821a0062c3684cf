"""The pairwise methods by name. Each is imported when it is first used."""

from functools import lru_cache
from importlib import import_module

from jaxrna.costs import preset
from jaxrna.costs.settings import Settings
from jaxrna.host.method import Method


@lru_cache(maxsize=32)
def method_for(settings: Settings) -> Method:
    """The method of these settings, ready to score."""
    return import_module(f"jaxrna.host.{settings.method}.method").METHOD(settings)


def default_method(name: str) -> Method:
    """The method of this name, with its default costs in the global scope."""
    return method_for(Settings(preset(name), "UU", "global"))

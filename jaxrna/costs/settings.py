"""What to compute: a method with its mode, scope and costs."""

import hashlib
import json
from dataclasses import dataclass, field, replace
from functools import cached_property

from jaxrna.costs import defaults
from jaxrna.costs.model import Costs
from jaxrna.errors import InputError
from jaxrna.methods import CROSSING, Declaration, declared

MODES = {
    "RO": "rooted-ordered",
    "RU": "rooted-unordered",
    "UO": "unrooted-ordered",
    "UU": "unrooted-unordered",
}
PATHS = ("auto", "general", "staged", "sparse")


def mode_code(mode: str) -> str:
    """An HSA mode's two letters, from those or from its long name."""
    for code, name in MODES.items():
        if str(mode).lower() in (code.lower(), name):
            return code
    choices = ", ".join(f"{code} ({name})" for code, name in MODES.items())
    raise InputError(f"unknown mode {mode!r}; choose from {choices}")


def check_path(path: str) -> None:
    """Refuse an unknown path of `crossing`."""
    if path not in PATHS:
        raise InputError(f"unknown path {path!r}; choose from {', '.join(PATHS)}")


@dataclass(frozen=True)
class Settings:
    """A method's costs, mode, scope and path, which together decide its scores."""

    costs: Costs
    mode: str
    scope: str
    path: str = "auto"  # which exact algorithm aligns crossing structures
    is_default: bool = field(default=False, compare=False)  # nobody chose the costs

    def __post_init__(self) -> None:
        check_path(self.path)
        if self.path != "auto" and not self.declared.has_paths:
            raise InputError(f"a path applies to the method {CROSSING.name}, not to {self.method}")
        if self.scope not in self.declared.scopes:
            choices = ", ".join(self.declared.scopes)
            raise InputError(f"{self.method} has no scope {self.scope!r}; choose from {choices}")
        if self.scope != "global" and self.path in ("general", "staged"):
            raise InputError(f"the {self.path} path has only the global scope")

    def in_any_release(self) -> list["Settings"]:
        """These, and what the same options meant under earlier defaults, as in stored files."""
        earlier = defaults(self.method, self.scope)[1:] if self.is_default else []
        return [self, *(replace(self, costs=costs) for costs in earlier)]

    @property
    def method(self) -> str:
        return self.costs.method

    @property
    def declared(self) -> Declaration:
        return declared(self.method)

    @cached_property
    def digest(self) -> str:
        """The same for any settings that give the same scores. Stored files hold it."""
        # Zeros are left out, so that a new parameter that is 0 by default changes no digest.
        values = sorted((key, value) for key, value in self.costs.values.items() if value)
        options = sorted(key for key, value in self.costs.options.items() if value)
        facts = json.dumps([self.method, self.mode, self.scope, values, options])
        return hashlib.sha256(facts.encode()).hexdigest()[:16]

    def __str__(self) -> str:
        mode = f"{MODES[self.mode]}, " if self.declared.has_modes else ""
        return f"{self.method}, {mode}{self.scope}, costs {self.costs.name}"

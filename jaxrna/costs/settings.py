"""What to compute: a method with its mode, scope and costs."""

import hashlib
import json
from dataclasses import dataclass, field, replace
from functools import cached_property

from jaxrna.costs import preset
from jaxrna.costs.model import LEARNED, Costs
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
    for code, name in MODES.items():
        if str(mode).lower() in (code.lower(), name):
            return code
    choices = ", ".join(f"{code} ({name})" for code, name in MODES.items())
    raise InputError(f"unknown mode {mode!r}; choose from {choices}")


def check_path(path: str) -> None:
    if path not in PATHS:
        raise InputError(f"unknown path {path!r}; choose from {', '.join(PATHS)}")


@dataclass(frozen=True)
class Settings:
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

    def as_first_released(self) -> "Settings":
        """What the same options meant where `learned` was every default, as in stored files."""
        return replace(self, costs=preset(self.method, LEARNED)) if self.is_default else self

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

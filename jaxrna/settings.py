"""What to compute: a method with its mode, scope and costs."""

from dataclasses import dataclass

from jaxrna.costs.model import Costs
from jaxrna.errors import InputError

MODES = {
    "RO": "rooted-ordered",
    "RU": "rooted-unordered",
    "UO": "unrooted-ordered",
    "UU": "unrooted-unordered",
}
SCOPES = {
    "hsa": ("global", "local"),
    "forest": ("global", "local", "small-in-large"),
    "crossing": ("global",),
}
PATHS = ("auto", "general", "staged")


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

    def __post_init__(self) -> None:
        check_path(self.path)
        if self.path != "auto" and self.method != "crossing":
            raise InputError(f"a path applies to the method crossing, not to {self.method}")
        if self.scope not in SCOPES[self.method]:
            choices = ", ".join(SCOPES[self.method])
            raise InputError(f"{self.method} has no scope {self.scope!r}; choose from {choices}")

    @property
    def method(self) -> str:
        return self.costs.method

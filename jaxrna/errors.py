"""The package's exceptions."""

from importlib import import_module
from typing import Any


class JaxrnaError(Exception):
    """Anything the user can put right. The command line prints it and exits with status 2."""


class InputError(JaxrnaError, ValueError):
    """Bad input or a bad option, with the file and line where they are known."""

    def __init__(self, cause: str, source: str | None = None, line: int | None = None) -> None:
        super().__init__(cause, source, line)
        self.cause, self.source, self.line = cause, source, line

    def __str__(self) -> str:
        if self.source is None:
            return self.cause
        place = self.source if self.line is None else f"{self.source}, line {self.line}"
        return f"{place}: {self.cause}"


class LimitError(InputError):
    """Input past a stated limit on length, size or memory."""


def need_extra(module: str, extra: str, purpose: str) -> Any:
    """Import what an optional extra provides."""
    try:
        return import_module(module)
    except ImportError:
        command = f"pip install '.[{extra}]'"
        raise JaxrnaError(
            f"{purpose} needs the {extra} extra: in jaxrna's folder, run {command}"
        ) from None

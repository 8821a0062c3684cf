"""A scoring scheme: named numbers on a grid of hundredths."""

import difflib
import math
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from importlib.resources import files
from types import MappingProxyType
from typing import Any

from jaxrna.errors import InputError

BASES = tuple("ACGU")
PAIRS = tuple(left + right for left in BASES for right in BASES)
LARGEST = 1000
LEARNED, BALANCED, DETAILED, LOCAL = "learned", "balanced", "detailed", "local"


class ParameterError(InputError):
    """A bad entry among costs. `key` lets a reader find its line."""

    key = ""

    @classmethod
    def about(cls, key: str, cause: str) -> "ParameterError":
        error = cls(cause)
        error.key = key
        return error


_refuse = ParameterError.about


def _leaves(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


@dataclass(frozen=True)
class Costs:
    """The parameters of one method. Get one from `jaxrna.load_costs`, and vary it with `updated`.

    A key of three parts, such as `pair.CG.GC`, is an entry of a symmetric table and is stored once.
    """

    method: str
    name: str
    values: Mapping[str, float]
    options: Mapping[str, bool]
    # The keys, by prefix, that may be infinite.
    may_forbid: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", MappingProxyType(dict(self.values)))
        object.__setattr__(self, "options", MappingProxyType(dict(self.options)))

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash((self.method, tuple(self.values.values()), tuple(self.options.values())))

    def __reduce__(self) -> tuple[Any, ...]:
        fields = self.method, self.name, dict(self.values), dict(self.options), self.may_forbid
        return Costs, fields

    def __repr__(self) -> str:
        return f"<Costs {self.name!r} for {self.method}>"

    def key(self, key: str) -> str:
        """The stored spelling of a key."""
        parts = key.split(".")
        return key if key in self.values else ".".join([parts[0], *reversed(parts[1:])])

    def __getitem__(self, key: str) -> float:
        return self.values[self.key(key)]

    def matrix(self, table: str, labels: Sequence[str]) -> list[list[float]]:
        return [[self[f"{table}.{first}.{second}"] for second in labels] for first in labels]

    def updated(self, changes: Mapping[str, Any], name: str = "custom") -> "Costs":
        """A copy with some parameters or options changed. Keys may be dotted or nested."""
        values: dict[str, float] = {}
        options = dict(self.options)
        for key, value in _leaves(changes):
            if key in options:
                if not isinstance(value, bool):
                    raise _refuse(key, f"{key} must be true or false, not {value!r}")
                options[key] = value
            elif values.setdefault(self.key(key), self._checked(key, value)) != round(value, 2):
                raise _refuse(key, f"{key} differs from its mirror image; tables are symmetric")
        return replace(self, name=name, values={**self.values, **values}, options=options)

    def _checked(self, key: str, value: Any) -> float:
        if self.key(key) not in self.values:
            near = difflib.get_close_matches(key, [*self.values, *self.options], 1)
            hint = f"; did you mean {near[0]}?" if near else ""
            raise _refuse(key, f"{self.method} has no parameter {key}{hint}")
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise _refuse(key, f"{key} must be a number, not {value!r}")
        if value == math.inf and key.startswith(self.may_forbid):
            return math.inf
        if not abs(value) <= LARGEST:
            raise _refuse(key, f"{key} must be between -{LARGEST} and {LARGEST}, not {value}")
        if abs(value - round(value, 2)) > 1e-9:
            raise _refuse(key, f"{key} = {value} is not a multiple of 0.01")
        return round(float(value), 2)


def trained(start: Costs, names: Sequence[str] = (LEARNED, BALANCED, LOCAL)) -> dict[str, Costs]:
    """The shipped results of `jaxrna train` for this method; docs/learning.md has the commands."""

    def read(name: str) -> Costs:
        file = f"{start.method}.toml" if name == LEARNED else f"{start.method}-{name}.toml"
        table = tomllib.loads((files("jaxrna.costs") / "learned" / file).read_text("utf-8"))
        del table["version"], table["method"]
        return start.updated(table, name)

    return {name: read(name) for name in names}

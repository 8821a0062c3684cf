"""Costs as TOML: `version`, `method`, the `preset` to start from, and the changed parameters."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jaxrna.costs import preset
from jaxrna.costs.model import Costs, ParameterError
from jaxrna.errors import InputError
from jaxrna.io.files.text import read_text
from jaxrna.methods import DEFAULT, METHODS, declared

VERSION = 1


def costs_from_table(table: Mapping[str, Any], method: str | None, name: str = "custom") -> Costs:
    """Costs from a mapping like a costs file.

    `method` is what the caller asked for, if anything; the table may not contradict it.
    """
    changes = dict(table)
    if (version := changes.pop("version", VERSION)) != VERSION:
        raise ParameterError.about("version", f"version {version!r} is not one this release reads")
    stated = changes.pop("method", method or DEFAULT)
    if method not in (None, stated):
        raise ParameterError.about("method", f"these costs are for {stated}, not {method}")
    try:
        start = preset(str(stated), str(changes.pop("preset", declared(str(stated)).base_preset)))
    except InputError as error:
        raise ParameterError.about(
            "preset" if "preset" in table and str(stated) in METHODS else "method", error.cause
        ) from None
    return start.updated(changes, name)


def _line_of(text: str, key: str) -> int | None:
    section = ""
    for number, line in enumerate(text.splitlines(), 1):
        name = re.sub(r"""[\s"']""", "", line.split("=")[0].split("#")[0])
        if name.startswith("["):
            section = name.strip("[]") + "."
        elif name and f"{key}.".startswith(f"{section}{name}."):
            return number
    return None


def read_costs(path: str, method: str | None = None) -> Costs:
    """Costs from a TOML file. An error names the line of its parameter."""
    text = read_text(path)
    if not text.strip():
        raise InputError("the file is empty", path)
    try:
        return costs_from_table(tomllib.loads(text), method, Path(path).name)
    except tomllib.TOMLDecodeError as error:
        line = re.search(r"line (\d+)", str(error))
        cause = "not valid TOML: " + re.sub(r" \(at .*", "", str(error))
        raise InputError(cause, path, int(line[1]) if line else text.count("\n") + 1) from None
    except ParameterError as error:
        raise InputError(error.cause, path, _line_of(text, error.key)) from None


def format_costs(costs: Costs) -> str:
    """Costs as TOML, with every parameter, so that the file does not depend on a preset."""
    lines = [f"version = {VERSION}", f'method = "{costs.method}"']
    lines += [f"{key} = {str(value).lower()}" for key, value in costs.options.items()]
    lines += [f"{key} = {value + 0.0}" for key, value in costs.values.items() if "." not in key]
    tables: dict[str, list[str]] = {}
    for key, value in costs.values.items():
        table, _, entry = key.partition(".")
        if entry:
            tables.setdefault(table, []).append(f"{entry} = {value + 0.0}")
    for table, entries in tables.items():
        lines += ["", f"[{table}]", *entries]
    return "\n".join(lines) + "\n"

"""The flags of Infernal's `cmsearch` and `cmscan` that ours take."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from jaxrna.errors import InputError


class Kind(NamedTuple):
    """A type of value that a flag takes."""

    placeholder: str
    what: str
    read: Callable[[str], Any]
    is_valid: Callable[[Any], bool]


class Flag(NamedTuple):
    """One flag: its value, its meaning, and the one program that has it, if only one does."""

    kind: Kind | None
    meaning: str
    only: str = ""  # the one program that has it


_FILE = Kind("FILE", "a file", str, bool)
_BITS = Kind("X", "a number", float, math.isfinite)
_POSITIVE = Kind("X", "a number above 0", float, lambda x: 0 < x < math.inf)
_MEGABASES = Kind("X", "a number from 0.000001 to 1e11", float, lambda x: 1e-6 <= x <= 1e11)
_COUNT = Kind("N", "a whole number, 0 or more", int, lambda x: x >= 0)
_FORMAT = Kind("N", "1 or 2", int, lambda x: x in (1, 2))
FLAGS = {
    "-h": Flag(None, "show this help"),
    "-g": Flag(None, "align the whole model, not a part of it"),
    "-Z": Flag(_MEGABASES, "the size of the search for E-values, in millions of bases"),
    "-o": Flag(_FILE, "write the main output here"),
    "-A": Flag(_FILE, "write an alignment of the included hits here", "cmsearch"),
    "--tblout": Flag(_FILE, "write a table of the hits here"),
    "--fmt": Flag(_FORMAT, "the table's format; 2 marks overlaps", "cmscan"),
    "--clanin": Flag(_FILE, "with --fmt 2: a clan and its families on each line", "cmscan"),
    "--oclan": Flag(None, "with --clanin: mark overlaps only within a clan", "cmscan"),
    "--oskip": Flag(None, "with --fmt 2: leave out the hits that are marked =", "cmscan"),
    "--acc": Flag(None, "prefer accessions to names in the main output"),
    "--noali": Flag(None, "leave the alignments out of the main output"),
    "-E": Flag(_POSITIVE, "report hits up to this E-value  [10]"),
    "-T": Flag(_BITS, "report hits of at least this score"),
    "--incE": Flag(_POSITIVE, "include hits up to this E-value  [0.01]"),
    "--incT": Flag(_BITS, "include hits of at least this score"),
    "--cut_ga": Flag(None, "report and include by each model's gathering threshold"),
    "--cut_tc": Flag(None, "the same by its trusted cutoff"),
    "--cut_nc": Flag(None, "the same by its noise cutoff"),
    "--rfam": Flag(None, "filter strictly, which is faster"),
    "--nohmmonly": Flag(None, "score a model with no pairs as any other"),
    "--notrunc": Flag(None, "look for no hits that a sequence's end cuts"),
    "--toponly": Flag(None, "search only the given strand"),
    "--bottomonly": Flag(None, "search only the other strand"),
    "--cpu": Flag(_COUNT, "use so many cores  [all]"),
    "--skip-invalid": Flag(None, "ours alone: report each empty or broken sequence, and go on"),
}
CUTS = "--cut_ga", "--cut_tc", "--cut_nc"
_EXCLUSIVE = ("-E", "-T", *CUTS), ("--incE", "--incT", *CUTS), ("--toponly", "--bottomonly")
_NEEDS = {"--fmt": "--tblout", "--oclan": "--clanin"}


def usage(program: str) -> Iterator[str]:
    """The lines of `-h`."""
    yield f"Usage: jaxrna {program} [OPTIONS] MODELS SEQUENCES\n\n"
    for name, flag in FLAGS.items():
        if flag.only in ("", program):
            words = f"{name} {flag.kind.placeholder}" if flag.kind else name
            yield f"  {words:<14}: {flag.meaning}\n"
    yield "\nThis is a heuristic, with filters of its own. Infernal's other flags are refused.\n"


def _value(name: str, kind: Kind, text: str | None) -> Any:
    try:
        if text is not None and kind.is_valid(value := kind.read(text)) and text not in FLAGS:
            return value
    except ValueError:
        pass
    raise InputError(f"{name} needs {kind.what}" + f", not {text!r}" * bool(text))


def _check(flags: dict[str, Any]) -> None:
    for group in _EXCLUSIVE:
        if len(given := [name for name in group if name in flags]) > 1:
            raise InputError(f"{given[0]} and {given[1]} exclude each other")
    for name, other in _NEEDS.items():
        if name in flags and other not in flags:
            raise InputError(f"{name} needs {other}")
    for name in ("--clanin", "--oskip"):
        if name in flags and flags.get("--fmt") != 2:
            raise InputError(f"{name} needs --fmt 2")


def parse(program: str, words: list[str]) -> tuple[dict[str, Any], list[str]]:
    """The flags with their values, and the other words."""
    flags, others, rest = dict[str, Any](), list[str](), iter(words)
    for word in rest:
        if word == "-" or not word.startswith("-"):
            others.append(word)
            continue
        name, _, attached = word.partition("=") if word[1] == "-" else (word[:2], "", word[2:])
        flag = FLAGS.get(name := "-h" if name == "--help" else name)
        if flag is None or (attached and not flag.kind):
            raise InputError(f"{program}'s {word} is not supported; see jaxrna {program} -h")
        if flag.only not in ("", program):
            raise InputError(f"{name} is a flag of {flag.only}, and not of {program}")
        if name in flags:
            raise InputError(f"{name} is given twice")
        flags[name] = _value(name, flag.kind, attached or next(rest, None)) if flag.kind else True
    if "-h" not in flags:
        _check(flags)
        if len(others) != 2:
            raise InputError(f"give the models and then the sequences; see jaxrna {program} -h")
    return flags, others

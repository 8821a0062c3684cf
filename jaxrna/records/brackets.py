"""Dot-bracket notation to pairs and back. Positions count from 0."""

import re
import string
from collections.abc import Iterable

from jaxrna.errors import InputError

OPENERS = "([{<" + string.ascii_uppercase
CLOSERS = ")]}>" + string.ascii_lowercase
_OPENER_OF = dict(zip(CLOSERS, OPENERS, strict=True))
_MARK = re.compile(r"[^.]")

Pair = tuple[int, int]


def parse_pairs(structure: str) -> list[Pair]:
    """All pairs, in 5' order. Letters pair as `A` with a later `a`."""
    stacks: dict[str, list[int]] = {}
    pairs = []
    for mark in _MARK.finditer(structure):
        symbol, position = mark[0], mark.start()
        if symbol in OPENERS:
            stacks.setdefault(symbol, []).append(position)
        elif symbol not in _OPENER_OF:
            raise InputError(f"{symbol!r} at position {position + 1} is not a structure symbol")
        elif stack := stacks.get(_OPENER_OF[symbol]):
            pairs.append((stack.pop(), position))
        else:
            raise InputError(f"{symbol!r} at position {position + 1} closes nothing")
    for symbol, stack in stacks.items():
        if stack:
            raise InputError(f"{symbol!r} at position {stack[-1] + 1} is never closed")
    return sorted(pairs)


def check_structure(structure: str) -> None:
    """Refuse a structure with unknown symbols or unbalanced brackets."""
    # Peeling off "()" settles the usual case without a Python loop over positions.
    rest = structure.replace(".", "")
    for _ in range(200):
        if "()" not in rest:
            break
        rest = rest.replace("(((())))", "").replace("()", "")
    if rest:
        parse_pairs(structure)


def nested_brackets(length: int, pairs: Iterable[Pair]) -> str:
    """Nested pairs in dot-bracket."""
    marks = ["."] * length
    for left, right in pairs:
        marks[left], marks[right] = "(", ")"
    return "".join(marks)

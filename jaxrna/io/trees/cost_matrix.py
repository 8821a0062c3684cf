"""Substitution costs as POY's matrix files: rows for A, C, G, T and, optionally, the gap."""

import re

from jaxrna.errors import InputError
from jaxrna.io.files import text

Matrix = tuple[tuple[float, ...], ...]
_ORDER = ["A", "C", "G", "T", "-"]


def read_matrix(path: str) -> tuple[Matrix, float | None]:
    """The four rows for bases, and the cost of a base against a gap if the file has one."""
    rows: list[tuple[float, ...]] = []
    for number, line in text.lines(path):
        words = re.findall(r"[^\s,;]+", line.partition("#")[0].upper().replace("U", "T"))
        if words in ([], _ORDER[:4], _ORDER):
            continue
        try:
            rows.append(tuple(map(float, words[words[:1] == _ORDER[len(rows) :][:1] :])))
        except ValueError:
            raise InputError(
                "expected numbers, in the order A, C, G, T, gap", path, number
            ) from None
        if len(rows[-1]) not in (4, 5) or len(rows[-1]) != len(rows[0]) or len(rows) > len(rows[0]):
            raise InputError("expected four rows of four costs, or five of five", path, number)
    if not rows or len(rows) != len(rows[0]):
        raise InputError("expected four rows of four costs, or five of five", path)
    gaps = {cost for row in rows[4:] for cost in row[:4]} | {
        cost for row in rows[:4] for cost in row[4:]
    }
    if len(gaps) > 1:
        raise InputError("every base must cost the same against a gap", path)
    return tuple(row[:4] for row in rows[:4]), next(iter(gaps), None)

"""One RNA."""

import re
from dataclasses import dataclass

from jaxrna.brackets import Pair, check_structure, parse_pairs
from jaxrna.errors import InputError, LimitError

MAX_LENGTH = 20_000
_NOT_A_BASE = re.compile(r"[^A-Za-z]")


def check_length(length: int) -> None:
    if length > MAX_LENGTH:
        raise LimitError(f"the RNA is longer than the limit of {MAX_LENGTH:,} nt")


@dataclass(frozen=True, slots=True)
class Record:
    """A named sequence with its structure in dot-bracket notation.

    The sequence is kept in upper case, with U for T. Round brackets are the nested structure; other
    brackets and letters are pseudoknots.
    """

    name: str
    sequence: str
    structure: str

    def __post_init__(self) -> None:
        check_length(max(len(self.sequence), len(self.structure)))
        if not self.sequence:
            raise InputError("the sequence is empty")
        if bad := _NOT_A_BASE.search(self.sequence):
            raise InputError(f"{bad[0]!r} at position {bad.start() + 1} is not a base")
        if len(self.structure) != len(self.sequence):
            raise InputError(
                f"the structure has {len(self.structure)} positions "
                f"but the sequence has {len(self.sequence)}"
            )
        check_structure(self.structure)
        object.__setattr__(self, "sequence", self.sequence.upper().replace("T", "U"))

    def __len__(self) -> int:
        return len(self.sequence)

    @property
    def pairs(self) -> list[Pair]:
        """Every pair (i, j) with i < j, counted from 0, pseudoknots included."""
        return parse_pairs(self.structure)

    @property
    def pseudoknot_pairs(self) -> int:
        """How many pairs are not in round brackets."""
        structure = self.structure
        return (len(structure) - structure.count(".")) // 2 - structure.count("(")

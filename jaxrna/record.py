"""One RNA."""

import re
from dataclasses import KW_ONLY, dataclass
from itertools import pairwise

from jaxrna.brackets import Pair, check_structure, parse_pairs
from jaxrna.errors import InputError, LimitError

MAX_LENGTH = 20_000
_NOT_A_BASE = re.compile(r"[^A-Za-z]")

PairProbability = tuple[int, int, float]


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
    _: KW_ONLY
    family: str | None = None
    breaks: tuple[int, ...] = ()  # the first position of each strand after the first
    probabilities: tuple[PairProbability, ...] | None = None  # (i, j, p) with i < j
    folded: bool = False  # the input had no structure; this one is of minimum free energy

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
        if self.breaks and not all(a < b for a, b in pairwise((0, *self.breaks, len(self)))):
            raise InputError("a strand is empty")
        for left, right, probability in self.probabilities or ():
            if not (0 <= left < right < len(self) and 0 <= probability <= 1):
                raise InputError(f"{(left, right, probability)} is not a pair with a probability")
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

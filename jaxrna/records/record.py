"""One RNA."""

import re
from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from jaxrna.errors import InputError, LimitError
from jaxrna.records.brackets import Pair, check_structure, parse_pairs
from jaxrna.system import vienna

MAX_LENGTH = 20_000
"""Of an RNA that is compared whole."""
_NOT_A_BASE = re.compile(r"[^A-Za-z]")
_COMPLEMENTS = str.maketrans("ACGURYKMBDHV", "UGCAYRMKVHDB")

PairProbability = tuple[int, int, float]


class Limit(NamedTuple):
    """The longest sequences that a job takes. A record itself has no limit."""

    bare: int
    structured: int

    def check(self, length: int, is_bare: bool, name: str | None = None) -> None:
        if length > max(self) or (length > self.structured and not is_bare):
            most = max(self) if is_bare else self.structured
            raise LimitError(f"the RNA is longer than the limit of {most:,} nt", name)
        if length > self.bare and is_bare:
            raise LimitError(
                f"folding is limited to {self.bare:,} nt, and this has {length:,}", name
            )


COMPARED = Limit(vienna.MAX_FOLD_LENGTH, MAX_LENGTH)
STORED = Limit(20_000_000, MAX_LENGTH)  # in a database for `homologs`
READ = Limit(2_000_000_000, 2_000_000_000)
FOLDABLE = COMPARED._replace(structured=READ.structured)


@dataclass(frozen=True, slots=True, init=False)
class Record:
    """A named sequence with its structure in dot-bracket notation.

    The sequence is kept in upper case, with U for T. Round brackets are the nested structure; other
    brackets and letters are pseudoknots. With no structure, one is predicted when first needed.
    """

    name: str
    sequence: str
    given_structure: str | None
    family: str | None
    breaks: tuple[int, ...]  # the first position of each strand after the first
    probabilities: tuple[PairProbability, ...] | None  # (i, j, p) with i < j
    description: str = field(compare=False)  # the rest of its header
    _predicted: str | None = field(repr=False, compare=False)
    _is_dna: bool = field(repr=False, compare=False)  # it was spelled with T

    def __init__(
        self,
        name: str,
        sequence: str,
        structure: str | None = None,
        *,
        family: str | None = None,
        breaks: Iterable[int] = (),
        probabilities: Iterable[PairProbability] | None = None,
        description: str = "",
    ) -> None:
        length, breaks = len(sequence), tuple(breaks)
        if not sequence:
            raise InputError("the sequence is empty")
        if bad := _NOT_A_BASE.search(sequence):
            raise InputError(f"{bad[0]!r} at position {bad.start() + 1} is not a base")
        if structure is not None and len(structure) != length:
            raise InputError(
                f"the structure has {len(structure)} positions but the sequence has {length}"
            )
        check_structure(structure or "")
        if breaks and not all(a < b for a, b in pairwise((0, *breaks, length))):
            raise InputError("a strand is empty")
        entries = None if probabilities is None else tuple((i, j, p) for i, j, p in probabilities)
        for left, right, probability in entries or ():
            if not (0 <= left < right < length and 0 <= probability <= 1):
                raise InputError(f"{(left, right, probability)} is not a pair with a probability")
        is_dna, sequence = "T" in sequence or "t" in sequence, sequence.upper().replace("T", "U")
        values = name, sequence, structure, family, breaks, entries, description, None, is_dna
        for slot, value in zip(Record.__slots__, values, strict=True):
            object.__setattr__(self, slot, value)

    def __len__(self) -> int:
        return len(self.sequence)

    @property
    def structure(self) -> str:
        """The given structure, or else the one of minimum free energy."""
        predict_structures([self])
        return structure_of(self)

    @property
    def pairs(self) -> list[Pair]:
        """Every pair (i, j) with i < j, counted from 0, pseudoknots included."""
        return parse_pairs(self.structure)

    @property
    def pseudoknot_pairs(self) -> int:
        """How many pairs are not in round brackets."""
        marks = self.given_structure or ""
        return (len(marks) - marks.count(".")) // 2 - marks.count("(")


def reverse_complement(sequence: str) -> str:
    """The other strand of a sequence."""
    return sequence.translate(_COMPLEMENTS)[::-1]


def has_two_strands(record: Record) -> bool:
    """Is it taken for DNA, of which either strand may hold a gene?"""
    return record._is_dna and not record.given_structure and record.probabilities is None


def as_dna(record: Record) -> Record:
    """Mark a record as spelled with T."""
    object.__setattr__(record, "_is_dna", True)
    return record


def known_structure(record: Record) -> str | None:
    """A record's given or predicted structure, if it has one."""
    return record.given_structure or record._predicted


def structure_of(record: Record) -> str:
    """A record's known structure. Unlike `Record.structure`, it never folds."""
    structure = known_structure(record)
    assert structure, f"{record.name} has not been folded"
    return structure


def pairs_of(record: Record) -> list[Pair]:
    """The pairs of `structure_of` a record."""
    return parse_pairs(structure_of(record))


def with_breaks(text: str, record: Record) -> str:
    """A record's sequence or structure, with "&" between the strands."""
    return "&".join(text[start:stop] for start, stop in pairwise((0, *record.breaks, len(text))))


def predict_structures(records: Iterable[Record]) -> None:
    """Fold, on all cores, the records that have no structure yet."""
    bare = [record for record in records if known_structure(record) is None]
    for record in bare:
        FOLDABLE.check(len(record), True, record.name)
    calls = [(with_breaks(record.sequence, record),) for record in bare]
    for record, found in zip(bare, vienna.fold_all(vienna.minimum_energy, calls), strict=True):
        with_prediction(record, found)


def with_prediction(record: Record, structure: str) -> Record:
    """Give a record its predicted structure."""
    object.__setattr__(record, "_predicted", structure)
    return record


def unpredicted(record: Record) -> Record:
    """The record without its given structure, if its file called that a prediction."""
    return restructured(record, None) if record.given_structure and record._predicted else record


def renamed(record: Record, name: str) -> Record:
    """A copy of a record with another name."""
    other = copy(record)
    object.__setattr__(other, "name", name)
    return other


def restructured(
    record: Record, structure: str | None, probabilities: Iterable[PairProbability] | None = None
) -> Record:
    """A copy of a record with another structure and other pair probabilities."""
    return Record(
        record.name,
        record.sequence,
        structure,
        family=record.family,
        breaks=record.breaks,
        probabilities=probabilities,
        description=record.description,
    )


def with_folding(
    record: Record, structure: str | None, probabilities: Iterable[PairProbability]
) -> Record:
    """As `restructured`, for pairs from folding: a check would add a tenth to its time."""
    other = restructured(record, structure)
    object.__setattr__(other, "probabilities", tuple(probabilities))
    return other


def predicting(records: Iterable[Record]) -> Iterator[Record]:
    """The same records, held back where that lets them be folded together."""
    waiting: list[Record] = []
    bases = 0
    for record in records:
        waiting.append(record)
        if waiting[0].given_structure or (bases := bases + len(record)) > 1 << 20:
            predict_structures(waiting)
            yield from waiting
            waiting, bases = [], 0
    predict_structures(waiting)
    yield from waiting

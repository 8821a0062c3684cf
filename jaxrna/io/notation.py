"""Sequences and structures as files spell them, brought to the form that `Record` holds."""

import re
from collections import Counter
from itertools import accumulate

from jaxrna.brackets import parse_pairs
from jaxrna.errors import InputError
from jaxrna.io.draft import Draft
from jaxrna.pseudoknots import brackets_for
from jaxrna.record import Record, check_length, record_type

_NOT_A_LETTER = re.compile(r"[^A-Za-z]")
_NOT_IUPAC = re.compile(r"[^ACGUTRYSWKMBDHVNX&.~_-]")
_WUSS_MARKS = re.compile(r"[_,:]")
_UNPAIRED = str.maketrans(dict.fromkeys("_-,:~+|", "."))
_TURN = str.maketrans("<>", "><")

# Notes are counted over all records, then filled in.
SYMBOLS = "read {} symbols for modified or unknown bases as N"
GAPS = "removed {} gap characters"
GAPPED_PAIRS = "left {} bases unpaired because their partner is a gap"


def looks_like_rna(sequence: str) -> bool:
    """IUPAC letters; or, where there are other symbols, mostly ordinary bases."""
    upper = sequence.upper()
    return not _NOT_IUPAC.search(upper) or 2 * sum(map(upper.count, "ACGUTN~-")) >= len(upper)


def from_wuss(structure: str) -> str:
    """In WUSS every kind of bracket is nested, and letters alone are pseudoknots."""
    structure = structure.translate(_UNPAIRED)
    if 0 <= structure.find(">") < structure.find("<"):  # the older SELEX convention
        structure = structure.translate(_TURN)
    pairs = parse_pairs(structure)
    knots = {pair for pair in pairs if structure[pair[0]].isalpha()}
    return brackets_for(len(structure), set(pairs) - knots, knots)


def _dot_bracket(structure: str) -> str:
    if _WUSS_MARKS.search(structure):
        return from_wuss(structure)
    structure = structure.translate(_UNPAIRED)
    if "x" in structure and "X" not in structure:  # a constraint: must stay unpaired
        structure = structure.replace("x", ".")
    if "(" not in structure and structure.strip("."):
        return brackets_for(len(structure), parse_pairs(structure))
    return structure


def _without_gaps(sequence: str, structure: str, notes: Counter[str]) -> str:
    marks = list(structure)
    for left, right in parse_pairs(structure):
        if "-" in (sequence[left], sequence[right]):
            marks[left] = marks[right] = "."
            notes[GAPPED_PAIRS] += sequence[left] != sequence[right]
    return "".join(mark for mark, base in zip(marks, sequence, strict=True) if base != "-")


def _strand_starts(text: str) -> tuple[int, ...]:
    return tuple(accumulate(map(len, text.split("&")[:-1])))


def _strands(sequence: str, structure: str | None) -> tuple[str, str | None, tuple[int, ...]]:
    """Take the "&" out of both. In a sequence alone, it may be the symbol of a modified base."""
    if structure is not None and "&" in structure:
        if "&" in sequence and _strand_starts(sequence) != _strand_starts(structure):
            raise InputError(
                "the sequence and the structure break into strands at different places"
            )
        return sequence.replace("&", ""), structure.replace("&", ""), _strand_starts(structure)
    if "&" in sequence and len(structure or "") != len(sequence):
        return sequence.replace("&", ""), structure, _strand_starts(sequence)
    return sequence, structure, ()


def to_record(draft: Draft, name: str, notes: Counter[str], long: bool = False) -> Record:
    sequence, structure = draft.sequence, draft.structure
    if structure is None:
        sequence, gaps = re.subn(r"[-.~]", "", sequence.removesuffix("*"))
        notes[GAPS] += gaps
    kind = record_type(len(sequence), structure is None and "&" not in sequence, long)
    if kind is Record:
        check_length(len(sequence) - sequence.count("&") - sequence.count("-"))
    if not looks_like_rna(sequence):
        raise InputError(f"{sequence[:30]!r} is not an RNA or DNA sequence")
    sequence, structure, breaks = _strands(sequence, structure)
    structure = "." * len(sequence) if structure is None else _dot_bracket(structure)
    if "-" in sequence and len(sequence) == len(structure):
        notes[GAPS] += sequence.count("-")
        breaks = tuple(start - sequence.count("-", 0, start) for start in breaks)
        sequence, structure = sequence.replace("-", ""), _without_gaps(sequence, structure, notes)
    sequence, unknown = _NOT_A_LETTER.subn("N", sequence)
    notes[SYMBOLS] += unknown
    return kind(
        name,
        sequence,
        None if draft.structure is None else structure,
        family=draft.family,
        breaks=breaks,
        probabilities=draft.probabilities,
        description=draft.description,
    )

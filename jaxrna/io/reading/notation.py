"""Sequences and structures as files spell them, brought to the form that `Record` holds."""

import re
from collections import Counter
from itertools import accumulate
from string import ascii_uppercase
from typing import NamedTuple

from jaxrna.errors import InputError
from jaxrna.io.reading.draft import Draft
from jaxrna.io.reading.words import is_iupac, looks_like_rna
from jaxrna.records.brackets import parse_pairs
from jaxrna.records.pseudoknots import brackets_for
from jaxrna.records.record import (
    COMPARED,
    Limit,
    PairProbability,
    Record,
    with_prediction,
)

_NOT_A_LETTER = re.compile(r"[^A-Za-z]")
_WUSS_MARKS = re.compile(r"[_,:]")
_UNPAIRED = str.maketrans(dict.fromkeys("_-,:~+|", "."))
_TO_DASHES = str.maketrans("._~", "---")
_TURN = str.maketrans("<>", "><")
_LINKER = re.compile(r"(?<=[^I])III(?=[^I])")  # RNAstructure's, between two strands

# Notes are counted over all records, then filled in.
SYMBOLS = "read {} symbol{s} for {a modified or unknown base|modified or unknown bases} as N"
GAPS = "removed {} gap character{s}, which positions do not count"
CONTIG_GAPS = "read {} gap character{s} as N, so that positions are those of the file"
GAPPED_PAIRS = "left {} base{s} unpaired because {its|their} partner is a gap"
NO_SEQUENCE = "{} {structure has|structures have} no sequence; {its|their} bases are read as N"
LINKERS = "read {} linker{s}, III, as {a break|breaks} between strands"


class _Columns(NamedTuple):
    """Of one RNA, whose gaps are dashes."""

    sequence: str
    structure: str | None
    breaks: tuple[int, ...]
    probabilities: tuple[PairProbability, ...] | None


def _opening_first(structure: str) -> str:
    """SELEX and tRNAscan-SE open a pair with ">"."""
    is_turned = 0 <= structure.find(">") < structure.find("<")
    return structure.translate(_TURN) if is_turned else structure


def from_wuss(structure: str) -> str:
    """A WUSS structure in dot-bracket.

    In WUSS every kind of bracket is nested, and letters alone are pseudoknots.
    """
    structure = _opening_first(structure.translate(_UNPAIRED))
    pairs = parse_pairs(structure)
    knots = {pair for pair in pairs if structure[pair[0]].isalpha()}
    return brackets_for(len(structure), set(pairs) - knots, knots)


def _dot_bracket(structure: str) -> str:
    if _WUSS_MARKS.search(structure):
        return from_wuss(structure)
    structure = _opening_first(structure.translate(_UNPAIRED))
    if "x" in structure and "X" not in structure:  # in a table's column of structures
        structure = structure.replace("x", ".")
    if "(" not in structure and structure.strip("."):
        return brackets_for(len(structure), parse_pairs(structure))
    return structure


def to_wuss(structure: str) -> str:
    """A dot-bracket structure in WUSS. Each further kind of bracket becomes a letter."""
    marks = list(structure.translate(_UNPAIRED))
    pairs = parse_pairs("".join(marks))
    kinds = list(dict.fromkeys(marks[left] for left, _ in pairs if marks[left] != "("))
    if len(kinds) > len(ascii_uppercase):
        raise InputError("WUSS has too few letters for these pseudoknots; use json")
    for left, right in pairs:
        if marks[left] != "(":
            marks[left] = ascii_uppercase[kinds.index(marks[left])]
            marks[right] = marks[left].lower()
    return "".join(marks)


def _without_gaps(given: _Columns, notes: Counter[str]) -> _Columns:
    sequence, structure, breaks, entries = given
    if structure is not None:
        marks = list(structure)
        for left, right in parse_pairs(structure):
            if "-" in (sequence[left], sequence[right]):
                marks[left] = marks[right] = "."
                notes[GAPPED_PAIRS] += sequence[left] != sequence[right]
        structure = "".join(mark for mark, base in zip(marks, sequence, strict=True) if base != "-")
    if entries is not None:
        place = [*accumulate((base != "-" for base in sequence), initial=0)]
        kept = (entry for entry in entries if "-" not in (sequence[entry[0]], sequence[entry[1]]))
        entries = tuple((place[i], place[j], p) for i, j, p in kept)
    breaks = tuple(start - sequence.count("-", 0, start) for start in breaks)
    return _Columns(sequence.replace("-", ""), structure, breaks, entries)


def _without_linkers(given: _Columns, notes: Counter[str]) -> _Columns:
    for start, stop in (found.span() for found in _LINKER.finditer(given.sequence)):
        if not (given.structure or "")[start:stop].strip("."):
            notes[LINKERS] += 1
            breaks = sorted({start, *(k for k in given.breaks if not start <= k <= stop)})
            sequence = given.sequence[:start] + "---" + given.sequence[stop:]
            given = given._replace(sequence=sequence, breaks=tuple(breaks))
    return given


def _plus_as_break(sequence: str, structure: str | None) -> tuple[str, str | None]:
    """It may also be a modified base, or in a structure a quadruplex."""
    places = [[k for k, x in enumerate(text) if x == "+"] for text in (sequence, structure or "")]
    if structure is None:
        is_break = is_iupac(sequence)
    else:
        apart = len(sequence) - len(structure)
        is_break = places[0] == places[1] or 0 != apart == len(places[0]) - len(places[1])
    if not is_break:
        return sequence, structure
    return sequence.replace("+", "&"), structure and structure.replace("+", "&")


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


def _spelled_alike(draft: Draft, notes: Counter[str]) -> tuple[str, str | None]:
    """With "-" for each gap, and "&" between strands."""
    sequence, structure = draft.sequence, draft.structure
    if not sequence and structure:
        notes[NO_SEQUENCE] += 1
        sequence = re.sub(r"[^&]" if "++" in structure else r"[^&+]", "N", structure)
    if len(sequence) != len(structure or ""):
        sequence = sequence.removesuffix("*")
    if draft.is_literal:
        return sequence, structure
    if "+" in sequence or "+" in (structure or ""):
        sequence, structure = _plus_as_break(sequence, structure)
    # Among the symbols of tRNA databases, these are bases too.
    if not sequence.isalpha() and (structure is None or not re.search(r"[^A-Za-z&._~-]", sequence)):
        sequence = sequence.translate(_TO_DASHES)
    return sequence, structure


def to_record(
    draft: Draft, name: str, notes: Counter[str], limit: Limit = COMPARED, is_contig: bool = False
) -> Record:
    """A checked record from a draft. What is changed on the way is counted in the `notes`."""
    limit.check(draft.least_length, True)
    sequence, structure = _spelled_alike(draft, notes)
    gaps, is_bare = sequence.count("-"), structure is None
    is_contig = is_bare and (is_contig or len(sequence) - gaps > COMPARED.bare)
    if gaps and is_contig and not (draft.aligned or draft.is_row):
        notes[CONTIG_GAPS] += gaps
        sequence, gaps = sequence.replace("-", "N"), 0
    limit.check(len(sequence) - sequence.count("&") - gaps, is_bare)
    if not looks_like_rna(sequence):
        raise InputError(f"{draft.sequence[:30]!r} is not an RNA or DNA sequence")
    sequence, structure, breaks = _strands(sequence, structure)
    found = _Columns(sequence, structure and _dot_bracket(structure), breaks, draft.probabilities)
    if structure and len(structure) != len(sequence):
        if len(structure) != len(sequence) - gaps or breaks:
            sizes = f"{len(structure)} positions but the sequence has {len(sequence)}"
            raise InputError(f"the structure has {sizes}")
        found = found._replace(sequence=sequence.replace("-", ""))  # it is of the bases alone
    if "III" in sequence and not is_contig:
        found = _without_linkers(found, notes)
    if "-" in found.sequence:
        found = _without_gaps(found, notes)
    sequence, unknown = _NOT_A_LETTER.subn("N", found.sequence)
    notes[GAPS] += gaps
    notes[SYMBOLS] += unknown
    record = Record(
        name,
        sequence,
        found.structure,
        family=draft.family,
        breaks=found.breaks,
        probabilities=found.probabilities,
        description=draft.description,
    )
    prediction = draft.is_predicted and found.structure
    return with_prediction(record, prediction) if prediction else record

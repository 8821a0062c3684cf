"""Dot-bracket files and FASTA, including what RNAfold, RNAsubopt and RNAcofold print.

Lines may be wrapped and headers are optional, so a structure ends when it is as long as its
sequence. Until then even a line that starts with ">" can belong to it.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from jaxrna.errors import InputError
from jaxrna.io.draft import Draft, Parsed, comment_name, problem, title_description, title_name
from jaxrna.io.text import Line
from jaxrna.record import MAX_LENGTH, Record, structure_of, with_breaks

_NUMBER = r"[-+−]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?"
_ENERGY = re.compile(rf"\s(?:[(\[{{]\s*{_NUMBER}|{_NUMBER}(?:\s|$)|#\S)|\(\s*-?\d+\.\d+\)$")
_STRUCTURE = re.compile(r"[][(){}<>.,:_~&+|A-Za-z-]+")
_BRACKETS = re.compile(r"[][(){}<>.]")
_LETTERS = re.compile(r"[A-Za-z]")
_BASES = re.compile(r"[UTNutn]")
_CHATTER = re.compile(
    r"(?i)(frequency of mfe|free energy of ensemble|minimum free energy|ensemble diversity"
    r"|delta g binding|length = \d|@$)"
)
_ANCHORS = re.compile(r"\s#A?\d+$")

NO_SEQUENCE = "{} structures have no sequence; their bases are read as N"
SUMMARIES = "passed over {} centroid and MEA structures from RNAfold; the MFE structure is used"


def is_structure(word: str) -> bool:
    """Sequences may hold a stray dot or bracket, and structures may hold letters."""
    if not _STRUCTURE.fullmatch(word):
        return False
    brackets, letters = len(_BRACKETS.findall(word)), len(_LETTERS.findall(word))
    if not letters:
        return brackets > 0 or word[0] in ":,"
    if _BASES.search(word) or word.count("G") + word.count("g") > brackets:
        mostly_brackets = brackets > letters and ("(" in word or ")" in word)
        return mostly_brackets or (brackets > 0 and _closes_its_letters(word))
    return 8 * brackets > letters


def _closes_its_letters(word: str) -> bool:
    return all(word.count(letter) == word.count(letter.swapcase()) for letter in set(word))


def _split(line: str) -> tuple[str, str]:
    """The sequence or structure on a line, and the energies or tags after it."""
    found = _ENERGY.search(line)
    text, tail = (line[: found.start()], line[found.start() :].strip()) if found else (line, "")
    words = text.split()
    if len(words) > 1 and words[0].isdecimal():  # numbered as in GenBank
        del words[0]
    return "".join(words).replace("…", "..."), tail


@dataclass
class _Entry:
    """One header or sequence, with the structures that follow it."""

    line: int
    name: str
    headed: bool
    description: str = ""
    lines: list[Line] = field(default_factory=list)  # of the sequence
    bases: int = 0
    structure: str = ""
    structure_line: int = 0
    finished: int = 0  # structures given so far
    failed: bool = False
    # Of a structure with no sequence: the lengths of its lines.
    widths: list[int] = field(default_factory=list)

    @property
    def sequence(self) -> str:
        return "".join(word for _, word in self.lines)

    def wants_more(self) -> bool:
        if not self.lines:
            return any(
                self.structure.count(a) > self.structure.count(b)
                for a, b in ("()", "[]", "{}", "<>")
            )
        return 0 < len(self.structure) - self.structure.count("&") < self.bases

    def continues_with(self, word: str) -> bool:
        if not self.wants_more() or not _STRUCTURE.fullmatch(word):
            return False
        if word[0] != ">":
            return not _BASES.search(word) or bool(_BRACKETS.search(word))
        is_open = self.structure.count("<") > self.structure.count(">")
        return is_open and not _BASES.search(word)

    def draft(self) -> Draft:
        self.finished += 1
        structure, self.structure, self.widths = self.structure, "", []
        sequence = self.sequence or re.sub("[^&]", "N", structure)
        return self._draft(sequence, structure)

    def _draft(self, sequence: str, structure: str | None) -> Draft:
        draft = Draft(self.line, self.name, sequence, structure, description=self.description)
        draft.structure_line = self.structure_line or None
        return draft

    def add_structure(self, number: int, word: str) -> Parsed:
        if not self.lines and self.structure and not self._wraps_onto(word):
            yield from self.close()
        self.structure_line = self.structure_line if self.structure else number
        self.structure += word
        self.widths.append(len(word))
        if self.lines and not self.wants_more():
            yield self.draft()

    def _wraps_onto(self, word: str) -> bool:
        """With no sequence to measure by: is this line the rest of the structure?"""
        if self.wants_more():
            return True
        last_line = len(word) < self.widths[-1] and self.widths[-1] % 10 == 0
        return self.headed and len(set(self.widths)) == 1 and last_line

    def _is_a_list(self) -> bool:
        """RNAfold's input with no headers: a sequence on each line."""
        widths = [len(word) for _, word in self.lines]
        return not self.headed and (widths[0] % 10 > 0 or widths[0] == widths[-1])

    def close(self) -> Parsed:
        if self.failed:
            return
        if self.structure:
            if not self.lines:
                yield NO_SEQUENCE
            yield self.draft()
        elif not self.finished and self._is_a_list():
            yield from (Draft(number, self.name, word, None) for number, word in self.lines)
        elif not self.finished:
            empty = problem(f"{self.name or 'the record'} has no sequence", self.line)
            yield self._draft(self.sequence, None) if self.lines else empty


def parse(lines: Iterable[Line], longest: int = MAX_LENGTH) -> Parsed:
    entry: _Entry | None = None
    comments: list[str] = []
    for number, line in lines:
        line = line.lstrip()
        if not line:
            continue
        if line[0] in ">#;" and not (entry and _marks_data(entry, line)):
            if line[0] == ">":
                yield from entry.close() if entry else ()
                entry = _Entry(number, title_name(line[1:]), True, title_description(line[1:]))
                comments = []
            elif line[0] == "#" and not (entry and entry.headed and not entry.lines):
                comments.append(line)
            continue
        if _CHATTER.match(line) or _ANCHORS.search(line) or (entry and entry.failed):
            continue
        word, tail = _split(line)
        if entry and entry.finished and tail[:1] in ("[", "{"):
            yield from [SUMMARIES] * (tail[0] == "{")
            continue
        if tail.startswith("#"):  # a LocARNA constraint, where these mean "paired with something"
            word = re.sub("[<>]", ".", word)
        structural = bool(entry and entry.continues_with(word)) or is_structure(word)
        if entry is None or _starts_entry(entry, word, structural, bool(comments)):
            yield from entry.close() if entry else ()
            entry = _Entry(number, comment_name(comments), False)
        comments = []
        if structural:
            yield from entry.add_structure(number, word)
        else:
            entry.bases += len(word) - word.count("&")
            entry.lines.append((number, word))
        if entry.bases > longest + 4 * MAX_LENGTH or len(entry.structure) > 5 * MAX_LENGTH:
            # Far past the limit even if gaps go: the draft is refused without reading on.
            yield Draft(entry.line, entry.name, "N" * (longest + 1), entry.structure or None)
            entry.failed = True
    yield from entry.close() if entry else ()


def _marks_data(entry: _Entry, line: str) -> bool:
    """Wrapping can put a closing ">", or the symbol of a modified base, first on a line."""
    if line[0] == ">":
        return entry.continues_with(_split(line)[0])
    is_bases = len(line) > 1 and line.isupper() and 4 * sum(map(line.count, "ACGU")) > 2 * len(line)
    return bool(entry.lines) and not entry.finished and " " not in line and is_bases


def _starts_entry(entry: _Entry, word: str, structural: bool, commented: bool) -> bool:
    if structural:
        return commented and not entry.lines and bool(entry.structure) and not entry.wants_more()
    if entry.finished or entry.structure:
        return True
    if entry.headed or not entry.lines:
        return False
    # With no ">", lines are one sequence only while they look wrapped.
    width = len(entry.lines[0][1])
    return commented or len(word) > width or len(entry.lines[-1][1]) < width


def write(name: str, record: Record) -> str:
    structure = with_breaks(structure_of(record), record)
    if not is_structure(structure):
        raise InputError(f"the structure of {name} has too many letters to be read back")
    return f">{name}\n{with_breaks(record.sequence, record)}\n{structure}\n"

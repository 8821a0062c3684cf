"""One sequence of a dot-bracket or FASTA file, with the structures that follow it.

Lines may be wrapped, so a structure ends when it is as long as its sequence.
"""

import re
from dataclasses import dataclass, field

from jaxrna.io.dot_bracket import dialects
from jaxrna.io.dot_bracket.line_kinds import Parts, is_note
from jaxrna.io.files.text import Line
from jaxrna.io.reading.draft import CONSTRAINTS, EMPTY, Draft, Parsed, problem
from jaxrna.io.reading.words import (
    Bases,
    as_bases,
    is_blank,
    is_iupac,
    is_rule,
    is_structure,
    may_continue_a_structure,
)
from jaxrna.records.record import MAX_LENGTH

SUMMARIES = "passed over {} centroid or MEA structure{s} from RNAfold; the MFE structure is used"
ENSEMBLES = (
    "passed over {} {line that describes|lines that describe} an ensemble, and no one structure"
)
NOTES = "passed over the text after {} sequence{s} or structure{s}"
LOCAL = "read {} local structure{s} from RNALfold, {|each }on its own part of the sequence"
LOGS = "passed over {} line{s} of a program's log"
_AMBIGUOUS = "this line is ambiguous: gaps in the sequence, or a structure with no pairs?"
_NARROWEST_WRAP = 50
_JOINED_LINES = 1000
_WORD = re.compile("(?![xX])([A-Z]?[a-z]{1,14}|[a-z]+[RD]NAs?)")
_LETTERS = re.compile("-*+[ACGTURYSWKMBDHVNXacgturyswkmbdhvnx-]+")


def _size(text: str) -> int:
    return len(text) - text.count("&")


def is_open(marks: str) -> bool:
    """Whether some kind of bracket is unbalanced."""
    return any(marks.count(a) != marks.count(b) for a, b in ("()", "[]", "{}", "<>"))


def looks_wrapped(width: int) -> bool:
    """Whether a line of this width may have been wrapped by a program."""
    return width >= _NARROWEST_WRAP and width % 10 == 0


def _are_alike(above: str, word: str) -> bool:
    return is_iupac(word) and (word.islower() if above[-1].islower() else word.isupper())


@dataclass
class Entry:
    """A sequence and its structure, as far as they have been read."""

    line: int
    name: str
    headed: bool
    description: str = ""
    lines: list[Line] = field(default_factory=list)  # of the sequence
    joined: int = 1  # the lines before this one are not joined again
    bases: int = 0
    doubt: tuple[int, str] | None = None  # why these lines are no sequence, if no structure follows
    blanks: list[Line] = field(default_factory=list)  # that wait for the next line to tell
    marks: list[Line] = field(default_factory=list)  # of an unfinished structure
    mark_count: int = 0
    tail: str = ""  # of the last structure
    local: list[tuple[int, int, str]] = field(default_factory=list)  # line, start and structure
    ensemble: int = 0  # its line
    finished: int = 0  # structures given so far
    is_full: bool = False  # its structure came first, so the next one is another's

    @property
    def sequence(self) -> str:
        return "".join(word for _, word in self.lines)

    @property
    def structure(self) -> str:
        return "".join(word for _, word in self.marks)

    @property
    def is_empty(self) -> bool:
        return not (self.lines or self.marks or self.blanks or self.local or self.finished)

    def wants_more(self) -> bool:
        if not self.lines:
            return is_open(self.structure)
        # A + between strands may be in the sequence alone.
        return 0 < self.mark_count < self.bases and (
            self.mark_count != self.bases - self.sequence.count("+") or "+" in self.structure
        )

    def continues_with(self, word: str) -> bool:
        """Even a line that starts with ">" can belong to a structure."""
        if not may_continue_a_structure(word) or not self.wants_more():
            return False
        return word[0] != ">" or self.structure.count("<") != self.structure.count(">")

    def _draft(self, sequence: str, structure: str | None, line: int | None = None) -> Draft:
        return Draft(
            self.line,
            self.name,
            sequence,
            structure,
            structure_line=line,
            description=self.description,
        )

    def _finish(self, tail: str = "") -> Parsed:
        (line, _), marks, before = self.marks[0], self.structure, self.tail
        self.marks, self.mark_count = [], 0
        after_mfe = self.finished and dialects.RNAFOLD_ENERGY.match(before)
        if dialects.is_ensemble(marks, tail) or (
            after_mfe and dialects.RNAFOLD_ENSEMBLE.match(tail)
        ):
            self.ensemble = line
            yield ENSEMBLES
        elif dialects.is_constraint(marks):
            yield CONSTRAINTS
        elif self.finished and dialects.RNAFOLD_SUMMARY.match(tail):
            yield SUMMARIES
        else:
            self.finished, self.tail = self.finished + 1, tail
            in_header = len(self.name) == len(marks) > 9 and as_bases(self.name) is Bases.YES
            yield self._draft(self.sequence or self.name * in_header, marks, line)

    def wraps_onto(self, line: str) -> bool:
        """Is this the next line of a FASTA sequence, whatever word or constraint it may spell?"""
        is_gaps = self.bases > MAX_LENGTH and not line.strip("-")  # a contig has no structure
        if not (self.headed and (is_gaps or _LETTERS.fullmatch(line))):
            return False
        if self.marks or self.finished or self.local or self.ensemble:
            return False
        if self.blanks or not self.lines:
            return line[0] in "xX" and not any(word.strip("-") for _, word in self.blanks)
        width = len(self.lines[-1][1])
        if len(line) > width or width < _NARROWEST_WRAP:
            return line[0] in "xX" and not (len(line) == self.bases and set(line) == {"x"})
        return self.bases > MAX_LENGTH or not _WORD.fullmatch(line)

    def extend(self, number: int, bases: str) -> bool:
        """Says whether lines were joined, as those of a chromosome are, to spare memory."""
        for line in (*self.blanks, (number, bases)):
            self.lines.append(line)
            self.bases += len(line[1])
        self.blanks = []
        if is_due := len(self.lines) - self.joined > _JOINED_LINES:
            some = self.lines[self.joined : -1]
            self.lines[self.joined : -1] = [(some[0][0], "".join(word for _, word in some))]
            self.joined += 1
        return is_due

    def add_bases(self, number: int, parts: Parts) -> Parsed:
        word, above = parts.bases, self.lines[-1][1] if self.lines else ""
        if parts.is_doubtful and not (looks_wrapped(len(above)) and _are_alike(above, word)):
            cause = f"{word[:30]!r} is not an RNA or DNA sequence"
            self.doubt = self.doubt or (number, cause)
        self.lines.append((number, word))
        self.bases += _size(word)
        if not parts.marks and parts.text and is_note(parts.text):
            yield NOTES
        if self.marks and self.bases >= self.mark_count:
            self.is_full = True
            yield from self._finish()

    def pass_over(self, number: int, line: str) -> None:
        """A comment or a log, which must not hold the only structure."""
        if not self.lines or self.finished or self.doubt:
            return
        if dialects.PAIR_LIST.fullmatch(line):
            self.doubt = number, "these numbers may be pairs; give dot-bracket, CT or BPSEQ instead"
        elif self._structure_among(line.lstrip("#;")):
            self.doubt = number, "this comment holds a structure; put it on a line of its own"

    def _structure_among(self, text: str) -> str | None:
        words = (word for word in text.split() if len(word) == self.bases)
        return next((word for word in words if "((" in word and is_structure(word)), None)

    def add_marks(self, number: int, words: tuple[str, ...], tail: str) -> Parsed:
        if not self.lines and (start := dialects.RNALFOLD_START.match(tail)):
            self.local.append((number, int(start[1]), words[0]))
            return
        if not self.lines and self.marks and not self._wraps_onto(words[0]):
            yield from self._finish()
        word, rest = words[0], list(words[1:])
        while rest and self._takes(word, rest[0]):
            word += rest.pop(0)
        self.marks.append((number, word))
        self.mark_count += _size(word)
        if rest or (tail and is_note(tail)):
            yield NOTES
        if (self.lines and not self.wants_more()) or (
            dialects.is_ensemble(word, tail) and not self.lines
        ):
            yield from self._finish(tail)

    def _takes(self, marks: str, word: str) -> bool:
        """A structure may be printed in blocks."""
        if self.lines:
            is_marks = is_structure(word) or is_blank(word)
            return is_marks and self.mark_count + _size(marks) < self.bases
        return is_open(self.structure + marks) or not word.strip(".()")

    def _wraps_onto(self, word: str) -> bool:
        """With no sequence to measure by: is this line the rest of the structure?"""
        widths = {len(line) for _, line in self.marks}
        is_last = self.headed and len(widths) == 1 and len(word) < (width := max(widths))
        return self.wants_more() or (is_last and width % 10 == 0)

    def may_be_gaps(self, word: str) -> bool:
        return is_blank(word) and not self.marks and not self.finished

    def is_parted_by(self, word: str) -> bool:
        """From what follows: a rule, which is no part of a structure."""
        if not is_rule(word) or len(word) == self.bases:
            return False
        return not self.wants_more() and not (self.marks and self._wraps_onto(word))

    def settle_blanks(self, following: Parts | None, others_are_bare: bool | None) -> Parsed:
        """Before the next line of data, or at the end."""
        blanks, self.blanks = self.blanks, []
        are_gaps = self._are_gaps(blanks, following, others_are_bare)
        if not self.lines and not self.headed and all(is_rule(word) for _, word in blanks):
            yield from [LOGS] * len(blanks)
        elif are_gaps is False:
            for number, word in blanks:
                yield from self.add_marks(number, (word,), "")
        else:
            self.lines += blanks
            self.bases += sum(len(word) for _, word in blanks)
            if are_gaps is None:
                self.doubt = self.doubt or (blanks[0][0], _AMBIGUOUS)

    def _are_gaps(
        self, blanks: list[Line], following: Parts | None, others_are_bare: bool | None
    ) -> bool | None:
        """None if nothing tells."""
        text, sequence = "".join(word for _, word in blanks), self.sequence
        width = len(self.lines[-1][1] if self.lines else blanks[0][1])
        is_dots, fits = "." in text, len(text) == self.bases
        is_used = text[0] in sequence.strip(text[0]) or (is_dots and "." in sequence.strip("."))
        if following and following.bases:
            is_wrapped = len(following.bases) <= width == len(blanks[-1][1])
            if not is_dots and not fits:
                return True
            if not self.headed or (self.lines and not is_wrapped):
                return False
            return not is_dots or is_used or "." in following.bases or None
        if following:
            return not is_dots and "." in following.marks[0] and not fits
        if not fits:
            return bool(self.lines) and (not is_dots or "." in sequence)
        if is_dots:
            return None if "." in sequence and looks_wrapped(width) else False
        return others_are_bare if looks_wrapped(width) else False

    def _is_a_list(self) -> bool:
        """RNAfold's input with no headers: a sequence on each line."""
        widths = [len(word) for _, word in self.lines]
        return not self.headed and (widths[0] % 10 > 0 or widths[0] == widths[-1])

    def _local_structures(self) -> Parsed:
        sequence = self.sequence
        for line, start, marks in self.local:
            bases = sequence[start - 1 : start - 1 + len(marks)]
            if not bases:
                yield problem("RNALfold's local structure has no sequence after it", line)
                continue
            # A dangling end may lie past the last base.
            draft = self._draft(bases, marks[: max(len(bases), len(marks.rstrip(".")))], line)
            draft.name = f"{self.name or 'local'}/{start}-{start + len(bases) - 1}"
            yield from (LOCAL, draft)

    def close(self) -> Parsed:
        if self.marks:
            yield from self._finish()
        if self.local:
            yield from self._local_structures()
        elif self.finished:
            return
        elif self.ensemble:
            cause = "this line describes an ensemble, and is no structure; add the MFE line"
            yield problem(cause, self.ensemble)
        elif not self.lines:
            yield from [EMPTY] * self.headed
        elif self.doubt:
            yield problem(self.doubt[1], self.doubt[0])
        elif self._is_a_list():
            yield from (Draft(number, self.name, word, None) for number, word in self.lines)
        else:
            draft = self._draft(self.sequence, self._structure_among(self.description))
            draft.is_fasta = self.headed and draft.structure is None
            yield draft

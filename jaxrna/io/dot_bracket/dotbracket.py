"""Dot-bracket files and FASTA, as people and folding programs write them.

`line_kinds` says what each line is, an `Entry` collects one sequence's lines, and `regroup` brings
together what headers have parted.
"""

import re
from collections.abc import Iterable
from itertools import chain

from jaxrna.errors import InputError, LimitError
from jaxrna.io.dot_bracket import regroup
from jaxrna.io.dot_bracket.entry import LOGS, Entry, looks_wrapped
from jaxrna.io.dot_bracket.line_kinds import Kind, Parts, classify, split_tail
from jaxrna.io.files.text import Line
from jaxrna.io.reading.draft import (
    CONSTRAINTS,
    MORE,
    Draft,
    Parsed,
    comment_name,
    problem,
    title_description,
    title_name,
)
from jaxrna.io.reading.words import is_iupac, is_structure, plain_share
from jaxrna.records.record import MAX_LENGTH, Record, structure_of, with_breaks

HEADERS = "found {} header{s} at the end of a line, where files were joined"
_JOINED = re.compile(r"([^<>#;\s]+(?: +\( *-?[\d.]+\))?)(> ?\w.*)")
_MOST_GAPS = 4 * MAX_LENGTH
_MOST_WRAPPED = MAX_LENGTH + _MOST_GAPS  # each further line is weighed against all before it


def _is_modified(line: str) -> bool:
    return " " not in line and line.isupper() and plain_share(line) > 0.5


def _is_annotation(word: str) -> bool:
    """Under a structure, forgi and bpRNA name each base's element with such letters."""
    return 2 * sum(map(word.upper().count, "ACGUT")) < len(word)


class _File:
    def __init__(self, longest: int) -> None:
        self.longest, self.entry = longest, Entry(0, "", False)
        self.comments: list[str] = []
        self.empty: list[Entry] = []  # headers in a row: the line after them may tell why
        self.failed = False
        self.was_bare: bool | None = None  # the entry before

    def _kind(self, line: str) -> Parts:
        """Wrapping can put a closing ">", or the symbol of a modified base, first on a line."""
        entry = self.entry
        if entry.marks:
            words, tail = split_tail(line)
            if entry.continues_with(words[0]) and line[0] != "#":
                return Parts(Kind.DATA, tail, marks=tuple(words))
        elif line[0] in "#;" and entry.lines and not entry.finished and _is_modified(line):
            return Parts(Kind.DATA, bases=line, is_doubtful=len(line) < 10)
        return classify(line)

    def close(self) -> Parsed:
        entry, self.entry = self.entry, Entry(0, "", False)
        if self.failed:
            self.failed = False
        elif entry.is_empty and not entry.ensemble:
            self.empty += [entry] * entry.headed
        else:
            if entry.blanks:
                yield from entry.settle_blanks(None, self.was_bare)
            yield from entry.close()
            self.was_bare = not entry.finished

    def report_empty(self, keep: int = 0) -> Parsed:
        while len(self.empty) > keep:
            yield from self.empty.pop(0).close()

    def _start(self, number: int, title: str, is_whole: bool) -> Parsed:
        yield from self.close()
        yield from self.report_empty(keep=1)
        self.entry = Entry(number, title_name(title), True, title_description(title))
        if is_whole and self.empty and self.empty[0].name == self.entry.name:
            self.empty = []  # the line repeats its header's name
        self.comments = []

    def _fail(self, cause: str, number: int) -> Parsed:
        """What follows is passed over, up to the next record."""
        entry, self.empty = self.entry, []
        if not entry.headed and not entry.finished and not entry.is_empty:
            raise problem(cause, number)  # nothing marks where that starts
        self.failed = True
        yield problem(cause, number)

    def _expected(self, line: str) -> str:
        entry = self.entry
        if entry.marks and entry.lines:
            wanted = "the rest of the structure"
        elif entry.finished or not (entry.headed or entry.lines):
            wanted = "a > header, a sequence or a structure"
        else:
            wanted = "more bases or a structure" if entry.lines else "an RNA or DNA sequence"
        return f"expected {wanted}, but found {line[:40]!r}"

    def _starts_entry(self, parts: Parts) -> bool:
        entry, word = self.entry, parts.bases
        if entry.is_full or not (entry.headed or entry.line):
            return True
        if not word:
            ended = entry.marks and not entry.lines and not entry.wants_more()
            return bool(self.comments and ended)
        if entry.local:
            return not entry.headed and bool(entry.lines)
        if entry.finished:
            return True
        if entry.marks:  # the structure may come first
            came_first = not entry.lines or entry.marks[0] < entry.lines[0]
            fits = entry.headed or entry.bases + len(word) <= len(entry.structure)
            return not (came_first and fits)
        if entry.headed or not entry.lines:
            return False
        # With no ">", lines are one sequence only while they look wrapped.
        width = len(entry.lines[0][1])
        is_whole = bool(self.comments or parts.marks)
        return is_whole or len(word) > width or len(entry.lines[-1][1]) < width

    def _may_be_a_block(self) -> bool:
        """Of a wrapped sequence, whose structure is under each block."""
        entry = self.entry
        is_one = entry.finished == len(entry.lines) == 1 and not entry.tail and not self.comments
        return entry.headed and is_one and not entry.is_full and looks_wrapped(entry.bases)

    def _data(self, number: int, parts: Parts) -> Parsed:
        word, entry = parts.marks[0] if parts.marks else "", self.entry
        is_alone = len(parts.marks) == 1 and not parts.bases and not parts.text
        if is_alone and entry.may_be_gaps(word):
            entry.blanks.append((number, word))
            entry.line = entry.line or number
            return
        if is_alone and entry.is_parted_by(word):
            yield LOGS
            return
        if entry.blanks:
            yield from entry.settle_blanks(parts, self.was_bare)
        if parts.bases and self._may_be_a_block() and len(parts.bases) <= entry.bases:
            cause = "this line is ambiguous: more of the same RNA, or another with no header?"
            yield from self._fail(cause, number)
            return
        if parts.bases and entry.headed and entry.finished and not entry.lines:
            yield from self._fail("this sequence comes after its structures; put it first", number)
            return
        if self._starts_entry(parts):
            if entry.finished and parts.bases and _is_annotation(parts.bases):
                parts = parts._replace(is_doubtful=True)
            yield from self.close()
            entry = self.entry = Entry(number, comment_name(self.comments), False)
        self.comments = []
        if parts.bases:
            yield from entry.add_bases(number, parts)
        if parts.marks:
            yield from entry.add_marks(number, parts.marks, parts.text)

    def add(self, number: int, line: str) -> Parsed:
        entry = self.entry
        if not self.failed and not self.empty and entry.wraps_onto(line):
            yield from [MORE] * entry.extend(number, line)
        elif ">" in line and (both := self._parted(line)):
            yield from chain(self.add(number, both[0]), [HEADERS], self.add(number, both[1]))
        else:
            yield from self._add(number, line)
        entry = self.entry
        if entry.mark_count > _MOST_WRAPPED and not self.failed:
            cause = f"a structure that is wrapped or unfinished is limited to {_MOST_WRAPPED:,} nt"
            yield LimitError(cause, None, entry.line)
            self.failed = True
        if entry.bases > self.longest + _MOST_GAPS and not self.failed:
            # Far past the limit even if gaps go: the draft is refused without reading on.
            yield Draft(entry.line, entry.name, "", None, least_length=self.longest + 1)
            self.failed = True
        yield from [MORE] * self.failed

    def _parted(self, line: str) -> tuple[str, str] | None:
        """A last line and the next file's header. A ">" is also a bracket, and a modified base."""
        if not (found := _JOINED.fullmatch(line)) or "<" in self.entry.structure:
            return None
        title = found[2][1:]
        is_modified = not is_iupac(found[1]) and not is_structure(found[1].split()[0])
        return (
            None
            if is_modified or (len(title) > 9 and _is_modified(title))
            else (found[1], found[2])
        )

    def _add(self, number: int, line: str) -> Parsed:
        parts, entry = classify(line) if self.failed else self._kind(line), self.entry
        if parts.kind is Kind.HEADER or parts.title is not None:
            title = parts.text if parts.title is None else parts.title
            yield from self._start(number, title, parts.kind is Kind.DATA)
        elif (
            self.failed and parts.bases and not entry.headed and (entry.finished or entry.is_empty)
        ):
            yield from self.close()
        if self.failed:
            return
        if parts.kind is Kind.DATA:
            yield from self.report_empty() if self.empty else ()
            yield from self._data(number, parts)
        elif parts.kind is Kind.COMMENT:
            entry.pass_over(number, line)
            self.comments += [line] * (line[0] == "#" and not (entry.headed and not entry.lines))
        elif parts.kind is Kind.UNKNOWN:
            yield from self._fail(parts.text or self._expected(line), number)
        elif parts.kind is Kind.LOG:
            entry.pass_over(number, line)
            yield LOGS
        elif parts.kind is Kind.CONSTRAINT:
            yield CONSTRAINTS


def _entries(lines: Iterable[Line], longest: int) -> Parsed:
    file = _File(longest)
    for number, line in lines:
        if line:
            yield from file.add(number, line.lstrip())
    yield from file.close()
    yield from file.report_empty()


def parse(lines: Iterable[Line], longest: int = MAX_LENGTH) -> Parsed:
    """Drafts from dot-bracket or FASTA lines."""
    return regroup.with_strands_joined(regroup.with_sequences(_entries(lines, longest)))


def write(name: str, record: Record) -> str:
    """A record as three lines: its name, its sequence and its structure."""
    structure = with_breaks(structure_of(record), record)
    if not is_structure(structure):
        raise InputError(f"the structure of {name} has too many letters to be read back")
    return f">{name}\n{with_breaks(record.sequence, record)}\n{structure}\n"

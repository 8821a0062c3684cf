"""The sequences of GenBank and EMBL entries.

Biopython's parser refuses the LOCUS lines of Prokka, and only warns of a file that is cut short.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import takewhile

from jaxrna.errors import InputError
from jaxrna.io.files.text import Line
from jaxrna.io.reading.draft import MORE, Draft, Parsed, problem

START = re.compile(r"LOCUS\s+\S|ID {3}\S")
_LENGTH = re.compile(r"(?i)(\d+) +(bp|aa)\b")
_NOT_BASES = str.maketrans("", "", "0123456789 \t")
_LINES_AT_A_TIME = 1000


@dataclass
class _Entry:
    line: int
    title: str
    fields: dict[str, list[str]] = field(default_factory=dict)  # the words of some keys
    key: str = ""
    parts: list[str] | None = None
    bases: int = 0

    def add(self, line: str) -> None:
        if self.parts is not None:
            self.parts.append(part := line.translate(_NOT_BASES))
            self.bases += len(part)
            return
        if not line[0].isspace():
            self.key, _, line = line.expandtabs().partition(" ")
        if self.key in ("ORIGIN", "SQ"):
            self.parts = []
        elif self.key in ("DEFINITION", "DE", "VERSION", "AC"):
            self.fields.setdefault(self.key, []).extend(line.split())

    def _name(self) -> str:
        """With its version, as in the FASTA file of the same genome."""
        name = self.title.split()[1].rstrip(";")
        if re.fullmatch(r"\w+\.\d+", given := "".join(self.fields.get("VERSION", ())[:1])):
            return given
        if name == "XXX" and "*" in (words := self.fields.get("AC", [])):  # as submitted to ENA
            return words[-1].removeprefix("_").rstrip(";")
        if version := re.search(r"; SV (\d+);", self.title):
            return f"{name}.{version[1]}"
        is_glued = re.match(r"LOCUS\s+\S+ +bp\b", self.title)
        return name.removesuffix(str(self.bases)) if is_glued else name

    def finish(self) -> Draft | InputError:
        name, stated = self._name(), _LENGTH.findall(self.title)
        if not self.bases:
            return problem(f"{name} has no sequence; download the full entry", self.line)
        for length, unit in stated[-1:]:
            if unit.lower() == "aa":
                return problem(f"{name} is a protein", self.line)
            # A long name runs into the length.
            if not (length.lstrip("0") == str(self.bases) or f"{name}{self.bases} " in self.title):
                return problem(f"{name} has {self.bases:,} nt, but states {length}", self.line)
        words = self.fields.get("DEFINITION") or self.fields.get("DE", [])
        description = " ".join(words).removesuffix(".")
        return Draft(self.line, name, "".join(self.parts or ()), None, description=description)


def parse(lines: Iterator[Line], longest: int) -> Parsed:
    """A draft from each GenBank or EMBL entry."""
    entry: _Entry | None = None
    for number, line in lines:
        if entry and line.startswith("//"):
            yield entry.finish()
            entry, line = None, line[2:]  # the next file may have been joined on
        if START.match(line):
            if entry:
                yield problem("the entry before this one has no closing //", number)
            entry = _Entry(number, line)
        elif entry and line:
            entry.add(line)
            if entry.bases > longest:
                yield Draft(entry.line, "", "", None, least_length=entry.bases)
                entry = None
                yield from (MORE for _ in takewhile(lambda x: not x[1].startswith("//"), lines))
            yield from [MORE] * (number % _LINES_AT_A_TIME == 0)
        elif line.strip():
            yield problem(f"expected LOCUS or ID, but found {line[:40]!r}", number)
    if entry:
        yield problem("the entry has no closing //; is the file cut short?", entry.line)

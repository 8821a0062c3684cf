"""Clustal alignments, with the structure line that LocARNA or RNAalifold may add."""

import re
from collections.abc import Iterable

from jaxrna.io.dot_bracket import dialects
from jaxrna.io.dot_bracket.line_kinds import split_tail
from jaxrna.io.files.text import Line
from jaxrna.io.formats.stockholm import Block, Row, drafts
from jaxrna.io.reading.draft import CONSTRAINTS, Parsed, problem
from jaxrna.io.reading.words import Bases, as_bases, is_blank, is_structure

TITLE = re.compile(
    r"(?i)clustal ?[wxo]?\b|(muscle|probcons|msaprobs|kalign|t-coffee)\b.*\balignment"
)
_CONSERVATION = re.compile(r"\s[\s*:.]*")
_STRUCTURE_NAME = re.compile(r"(?i)#FS|alifold|(ss_)?cons(ensus)?|structure|ss")


def _add(block: Block, number: int, line: str) -> Parsed:
    name, *words = split_tail(line.removeprefix("#=GC "))[0] or [""]
    row = "".join(words)
    if dialects.LOCARNA_CONSTRAINT.fullmatch(name):
        yield CONSTRAINTS
    elif row and _STRUCTURE_NAME.fullmatch(name) and (is_structure(row) or is_blank(row)):
        block.structures.setdefault(None, Row(number)).parts.append(row)
    elif row and all(
        is_blank(x) or as_bases(x.upper()) is Bases.YES or not x.strip(".-AaCc") for x in words
    ):
        block.rows.setdefault(name, Row(number)).parts.append(row)
    elif not name.startswith("#"):
        cause = f"expected a name and its aligned bases, but found {line.strip()[:40]!r}"
        block.error = block.error or problem(cause, number)


def parse(lines: Iterable[Line]) -> Parsed:
    """Drafts from the rows of Clustal alignments."""
    block: Block | None = None
    above = 0, ""
    for number, line in lines:
        if TITLE.match(line.lstrip()):
            yield from drafts(block) if block else ()
            block = Block(number)
        elif block and line and line != "//" and not _CONSERVATION.fullmatch(line):
            if above == (number - 1, name := line.split()[0]) and name in block.rows:
                block.error = block.error or problem(f"two rows are named {name}", number)
            above = number, name
            yield from _add(block, number, line)
    yield from drafts(block) if block else ()

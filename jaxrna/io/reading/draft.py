"""What a format's parser hands to the reader, and the conventions that the formats share."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from jaxrna.errors import InputError
from jaxrna.records.families import About
from jaxrna.records.markup import Markup
from jaxrna.records.record import PairProbability

_ENERGY = re.compile(r"(?i)\b(energy|dg)\s*=\s*\S+(\s*kcal/mol)?(\s*\[initially[^]]*\])?")
_NAMED = re.compile(r"(?i)#*\s*(?:(name)\s*:|(?:file ?name\s*:|file\s))\s*(\S+)")
_EXTENSION = re.compile(
    r"(?i)(_dp)?(\.(ct|bpseq|dp|dbn?|txt|gz|bz2|xz|zst|st|pp|ps|a?fa|fasta|a[23]m|phy|nex|slx|[ct]sv"
    r"|dot))+$"
)

CONSTRAINTS = "passed over {} line{s} of constraints, which are not structures"
RENAMED = "{} {record repeats|records repeat} a name, and {is|are} told apart by #2, #3 and so on"
EMPTY = "passed over {} record{s} with no bases"
MORE = ""
"""No note: the parser has dealt with the lines so far, and holds no more than their bases."""


@dataclass
class Draft:
    """A record as the file has it. It may lack its structure, or else its sequence."""

    line: int
    name: str
    sequence: str
    structure: str | None
    family: str | None = None
    probabilities: tuple[PairProbability, ...] | None = None
    structure_line: int | None = None
    description: str = ""
    aligned: "AlignedRow | None" = None
    is_literal: bool = False  # each of ".", "_", "~" and "+" is a base
    is_predicted: bool = False  # the file says so of its structure
    is_fasta: bool = False  # a bare sequence under a header
    is_row: bool = False  # and its gaps are those of an alignment
    least_length: int = 0  # of one that was too long to be read to its end


class Heading(NamedTuple):
    """What the rows of one alignment share."""

    title: str = ""
    line: int = 0  # where it starts
    consensus: str | None = None  # its structure, in dot-bracket
    is_predicted: bool = False
    about: About = About()
    markup: Callable[[], Markup] = Markup  # which is checked only if it is needed


class AlignedRow(NamedTuple):
    """Where a draft's bases lie in its alignment."""

    heading: Heading
    present: bytes  # per column: is there a base?
    unknown: bytes  # and was it not sequenced? Empty if all were


Parsed = Iterator[Draft | InputError | str]
"""A parser yields drafts, an error for each broken record, and notes for the user."""


def problem(cause: str, line: int) -> InputError:
    """An error on this line, whose file the reader adds."""
    return InputError(cause, None, line)


def title_name(title: str) -> str:
    """A header's first word, after any "ENERGY = -3.4"."""
    return next(iter((_ENERGY.sub("", title) if "=" in title else title).split()), "")


def title_description(title: str) -> str:
    """The rest of a header, after its name."""
    return " ".join((_ENERGY.sub("", title) if "=" in title else title).split()[1:])


def file_name(path: str) -> str:
    """A path's last part, without its extension, as a record's name."""
    return "_".join(_EXTENSION.sub("", re.split(r"[/\\]", path)[-1]).split())


def comment_name(comments: list[str]) -> str:
    """The name that free text before a record gives it, if any."""
    for comment in comments:
        if found := _NAMED.match(comment):
            return found[2] if found[1] else file_name(found[2])
    marked = (comment.lstrip("#>") for comment in comments if comment[0] in "#>")
    return next(filter(None, map(title_name, marked)), "")

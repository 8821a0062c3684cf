"""Stockholm alignments. Each row gets its own SS line, or else the consensus, without its gaps."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

import numpy as np

from jaxrna.errors import InputError
from jaxrna.io.files.text import Line
from jaxrna.io.reading.draft import EMPTY, RENAMED, AlignedRow, Draft, Heading, Parsed, problem
from jaxrna.io.reading.notation import from_wuss
from jaxrna.io.reading.words import looks_like_rna
from jaxrna.records.brackets import Pair, parse_pairs
from jaxrna.records.families import About
from jaxrna.records.markup import PREDICTED, Markup, RowMarkup
from jaxrna.records.pseudoknots import brackets_for

CLASHES = "left out {} pair{s} of further SS_cons lines, whose bases are already paired"
GAPS = b"-._~"
_IS_BASE = np.array([code not in GAPS for code in range(256)])
_UNSEQUENCED_END = re.compile(r"^[-.?]+|(?<![-.?])[-.?]+$")
_IS_UNKNOWN = bytes(code == ord("~") for code in range(256))


class Entry(NamedTuple):
    """A row of an alignment in another format."""

    line: int
    name: str
    row: str
    description: str = ""
    structure: str | None = None


@dataclass
class Row:
    """One row or annotation line, in its interleaved parts."""

    line: int
    parts: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "".join(self.parts)


@dataclass
class Block:
    """One alignment, with its interleaved pieces joined."""

    line: int
    tags: dict[str, str] = field(default_factory=dict)
    remarks: dict[str, list[str]] = field(default_factory=dict)  # the words of some tags
    rows: dict[str, Row] = field(default_factory=dict)
    structures: dict[str | None, Row] = field(default_factory=dict)  # None is the consensus
    further: dict[str, Row] = field(default_factory=dict)  # consensus lines, as R-scape's
    descriptions: dict[str, list[str]] = field(default_factory=dict)
    head: list[str] = field(default_factory=list)
    row_remarks: dict[str, list[str]] = field(default_factory=dict)
    tracks: dict[str | None, dict[str, Row]] = field(default_factory=dict)  # by row, and then tag
    error: InputError | None = None

    @property
    def family(self) -> str | None:
        return self.tags.get("AC") or self.tags.get("ID")

    @property
    def about(self) -> About:
        description, category = (" ".join(self.remarks.get(tag, ())) for tag in ("DE", "TP"))
        term = re.search(r"\bSO[;:] ?(\d{7})\b", " ".join(self.remarks.get("DR", ())))
        accession, clan = (self.tags.get(tag, "") for tag in ("AC", "CL"))
        return About(accession, description, clan, category, f"SO:{term[1]}" if term else "")

    def markup(self) -> Markup:
        width = len(next(iter(self.rows.values())).text)
        for owner, tracks in self.tracks.items():
            for tag, row in tracks.items():
                if owner is not None and owner not in self.rows:
                    raise problem(f"{owner} is no row of the alignment", row.line)
                if len(row.text) != width:
                    cause = f"{tag} has {len(row.text)} columns, but the first row has {width}"
                    raise problem(cause, row.line)
        for owner in self.row_remarks.keys() - self.rows.keys():
            raise problem(f"#=GS names {owner}, which is no row of this alignment", self.line)

        def tracks_of(owner: str | None) -> dict[str, str]:
            return {tag: row.text for tag, row in self.tracks.get(owner, {}).items()}

        rows = (
            RowMarkup(row.text, tuple(self.row_remarks.get(name, ())), tracks_of(name))
            for name, row in self.rows.items()
            if row.text.strip(GAPS.decode())
        )
        return Markup(tuple(self.head), tracks_of(None), tuple(rows))

    def keep(self, number: int, line: str, words: list[str]) -> None:
        """A line of markup, as it is."""
        if words[0] == "#=GS" and len(words) > 2:
            self.row_remarks.setdefault(words[1], []).append(line.split(None, 2)[2])
        elif words[0] in ("#=GC", "#=GR") and len(words) > (at := 1 + (words[0] == "#=GR")):
            tracks = self.tracks.setdefault(words[1] if at > 1 else None, {})
            tracks.setdefault(words[at], Row(number)).parts += words[at + 1 :]
        else:
            self.head.append(line.lstrip())

    def add(self, number: int, words: list[str]) -> None:
        if words[0] == "#=GF" and len(words) > 2:
            self.tags.setdefault(words[1], words[2].rstrip(";"))
            if words[1] in ("DE", "TP", "DR"):
                self.remarks.setdefault(words[1], []).extend(words[2:])
        elif words[0] == "#=GS" and words[2:3] == ["DE"]:
            self.descriptions.setdefault(words[1], []).extend(words[3:])
        elif words[0] == "#=GC" and "".join(words[1:2]).upper() in ("SS_CONS", "SS"):
            self.structures.setdefault(None, Row(number)).parts += words[2:]
        elif words[0] == "#=GC" and len(words) > 1 and words[1].startswith("SS_cons"):
            self.further.setdefault(words[1], Row(number)).parts += words[2:]
        elif words[0] == "#=GR" and words[2:3] in (["SS"], ["ss"]):
            self.structures.setdefault(words[1], Row(number)).parts += words[3:]
        elif not words[0].startswith("#"):
            if len(words) < 2:
                self.error = self.error or problem("expected a name and its aligned bases", number)
            self.rows.setdefault(words[0], Row(number)).parts += words[1:]


class _Projection:
    def __init__(self, structure: str) -> None:
        self.marks = np.frombuffer(structure.encode(), np.uint8)
        self.mate = np.arange(len(structure))
        for left, right in parse_pairs(structure):
            self.mate[left], self.mate[right] = right, left

    def onto(self, row: bytes) -> str:
        present = _IS_BASE[np.frombuffer(row, np.uint8)]
        marks = np.where(present[self.mate], self.marks, ord("."))
        return marks[present].tobytes().decode()


def _structure(row: Row) -> str:
    try:
        return from_wuss(row.text)
    except InputError as error:
        raise problem(error.cause, row.line) from None


def _merged(first: Row, further: list[Row]) -> tuple[str, int]:
    """The further lines' pairs are pseudoknots. Also how many would pair a base twice."""
    structure = _structure(first)
    if not further:
        return structure, 0
    pairs = set(parse_pairs(structure))
    nested, used = {pair for pair in pairs if structure[pair[0]] == "("}, set(chain(*pairs))
    clashes: set[Pair] = set()
    for row in further:
        if len(row.text) != len(structure):
            raise problem(
                f"it has {len(row.text)} columns, but SS_cons has {len(structure)}", row.line
            )
        for pair in parse_pairs(_structure(row)):
            (pairs if used.isdisjoint(pair) or pair in pairs else clashes).add(pair)
            used.update(pair if pair in pairs else ())
    return brackets_for(len(structure), nested, pairs - nested), len(clashes)


def _parted(lines: Iterable[Line]) -> Iterator[Line]:
    """Files may have been joined with no line break between them."""
    for number, line in lines:
        if line.startswith("//#"):
            yield number, "//"
        yield number, line.removeprefix("//") if line.startswith("//#") else line


def blocks(lines: Iterable[Line]) -> Iterator[Block]:
    """Each alignment of a Stockholm file."""
    block: Block | None = None
    for number, line in _parted(lines):
        words = line.split()
        if not words:
            continue
        starts = line.lstrip("# \t").upper().startswith("STOCKHOLM 1")
        if block and (words[0] == "//" or starts):
            if block.rows and starts:
                block.error = problem("the alignment before this one has no closing //", number)
            if block.rows or words[0] == "//":
                yield block
            block = None
        if words[0] != "//":
            block = block or Block(number)
            block.add(number, words)
            if words[0].startswith("#") and not starts:
                block.keep(number, line, words)
    if block and (block.rows or block.tags):
        block.error = problem("the alignment has no closing //; is the file cut short?", block.line)
        yield block


def drafts(block: Block) -> Parsed:
    """One draft or error for each row, or one error for the whole alignment."""
    if block.error or not block.rows:
        yield block.error or problem("the alignment has no sequences", block.line)
        return
    first = next(iter(block.rows.values()))
    if not looks_like_rna(first.text.replace(".", "")):
        yield problem(f"{first.text[:30]!r} is not an RNA or DNA sequence", first.line)
        return
    for owner, row in block.structures.items():
        if owner is not None and owner not in block.rows:
            yield problem(
                f"this structure is for {owner}, which is no row of the alignment", row.line
            )
    projections: dict[str | None, _Projection | InputError] = {}
    further, consensus = list(block.further.values()), None
    structures = (
        block.structures
        if None in block.structures or not further
        else {None: further.pop(0), **block.structures}
    )
    for owner, row in structures.items():
        try:
            marks, clashes = _merged(row, further if owner is None else [])
            projections[owner] = _Projection(marks)
            consensus = marks if owner is None and len(marks) == len(first.text) else consensus
            yield from [CLASHES] * clashes
        except InputError as error:
            projections[owner] = error
    is_predicted = PREDICTED.split() in map(str.split, block.head)
    title = block.tags.get("ID") or block.family or ""
    heading = Heading(title, block.line, consensus, is_predicted, block.about, block.markup)
    for name, row in block.rows.items():
        text = row.text.encode("ascii", "replace")
        projection = projections.get(name, projections.get(None))
        width = len(projection.marks if isinstance(projection, _Projection) else first.text)
        if isinstance(projection, InputError):
            yield projection
        elif len(text) == width and not text.strip(GAPS):
            yield EMPTY
        elif len(text) != width:
            other = "its structure" if projection else "the first row"
            yield problem(f"{name} has {len(text)} columns, but {other} has {width}", row.line)
        else:
            structure = projection.onto(text) if projection else None
            draft = Draft(
                row.line, name, text.translate(None, GAPS).decode(), structure, block.family
            )
            draft.description = " ".join(block.descriptions.get(name, ()))
            unknown = text.translate(_IS_UNKNOWN) if b"~" in text else b""
            draft.aligned = AlignedRow(heading, text.translate(_IS_BASE.tobytes()), unknown)
            draft.is_predicted = is_predicted and name not in projections
            yield draft


def drafts_of(line: int, entries: Sequence[Entry], consensus: Entry | None = None) -> Parsed:
    """Drafts from the rows of an alignment in another format."""
    block, seen = Block(line), Counter[str]()
    for entry in entries:
        name = entry.name or "unnamed"
        while name in block.rows:
            seen[entry.name] += 1
            name = f"{entry.name}#{seen[entry.name] + 1}"
        yield from [RENAMED] * (entry.name in seen)
        # A "?" was not sequenced. Between bases it keeps its position.
        row = _UNSEQUENCED_END.sub(lambda x: x[0].replace("?", "~"), entry.row).replace("?", "N")
        block.rows[name] = Row(entry.line, [row])
        if entry.description:
            block.descriptions[name] = [entry.description]
            block.row_remarks[name] = [f"DE {entry.description}"]
        if entry.structure:
            block.structures[name] = Row(entry.line, [entry.structure])
    if consensus:
        block.structures[None] = Row(consensus.line, [consensus.row])
    yield from drafts(block)


def parse(lines: Iterable[Line]) -> Parsed:
    """Drafts from the rows of each alignment."""
    for block in blocks(lines):
        yield from drafts(block)

"""RNAforester's input, and its printed layout."""

import logging
import math
import re
from collections.abc import Iterator
from enum import Enum

from jaxrna.errors import InputError
from jaxrna.io.files import text
from jaxrna.io.reports.alignment_rows import identities
from jaxrna.io.reports.table import printable
from jaxrna.records.alignment import Rows, Trace
from jaxrna.records.record import Record

PROMPT = (
    "\nInput string (upper or lower case); & to end for multiple alignments, @ to quit\n\x1b[22;36m"
    + "".join(f"....,....{k}" for k in range(1, 9))
    + "\x1b[0;0m\n"
)
WIDTH = 55
_SCORES = {
    "pair_match": "pair match:",
    "pair_open": "pair indel open:",
    "pair_indel": "pair indel:",
    "base_match": "base match:",
    "base_replacement": "base replacement:",
    "base_indel": "base indel:",
    "base_open": "base indel open:\t",
}
# RNAcast's output: a block for each shape, whose structures come with an energy and a rank.
_SHAPE = re.compile(r"\s*(\d+\))?\s*Shape:")
_RANKED = re.compile(r"\s*[-+.\d]+\s+([.()]+)\s.*\bR =")


class _Mark(Enum):
    END = "&"
    SHAPE = "Shape"


def _records(source: str, bare: bool) -> Iterator[tuple[int, Record | _Mark]]:
    """A name is a whole header. A sequence serves each structure after it; or if they are `bare`,
    is a record by itself."""
    name, sequence, unused = "", "", 0
    for number, line in text.lines(source):
        word = ranked[1] if (ranked := _RANKED.match(line)) else next(iter(line.split()), "")
        if word.startswith("@"):
            break
        try:
            if word.startswith(">"):
                name = line.lstrip()[1:]
            elif word.startswith("&") or _SHAPE.match(line):
                yield number, _Mark.END if word.startswith("&") else _Mark.SHAPE
            elif word.replace("-", "").isalpha():
                if unused:
                    break
                sequence, unused = word.replace("-", ""), number
                if bare:
                    yield number, Record(name or "unknown", sequence)
                    name, unused = "", 0
            elif word and bare:
                note = "%s, line %d: with -p, this structure is not used"
                logging.getLogger("jaxrna").warning(note, text.label(source), number)
            elif word:
                bases = sequence if unused or len(sequence) == len(word) else "B" * len(word)
                yield number, Record(name or "unknown", bases, word)
                name, unused = "", 0
        except InputError as error:
            raise type(error)(error.cause, text.label(source), number) from None
    if unused:
        raise InputError(
            "the sequence has no structure on the next line", text.label(source), unused
        )


def read_pairs(source: str, bare: bool) -> Iterator[list[Record]]:
    """The input's pairs of records; of one of RNAcast's shapes, the first two.

    Scripts add an `&` to pairs too.
    """
    pair: list[Record] = []
    first, room = 0, math.inf
    for number, found in _records(source, bare):
        if found is _Mark.SHAPE and pair:
            break
        if isinstance(found, _Mark):
            room = 2 if found is _Mark.SHAPE else room
        elif (room := room - 1) == -1:
            note = "%s, line %d: without -m, only the first two structures of a shape are aligned"
            logging.getLogger("jaxrna").warning(note, text.label(source), number)
        elif room >= 0:
            first, pair = number, [*pair, found]
            if len(pair) == 2:
                yield pair
                pair = []
    if pair:
        cause = "the last structure has none to be aligned with"
        raise InputError(cause, text.label(source), first)


def read_sets(source: str, bare: bool) -> Iterator[list[Record]]:
    """The input's sets of records. Each ends with `&`, with its shape, or with the input."""
    records: list[Record] = []
    for _, found in _records(source, bare):
        if isinstance(found, Record):
            records.append(found)
        elif records:
            yield records
            records = []
    yield from [records] * bool(records)


def parameters(scores: dict[str, float], kind: str, ribosum: bool) -> str:
    """The heading that lists the scores in use."""
    if ribosum:
        rows = [f"{_SCORES[key]}  {scores[key]:g}" for key in ("pair_indel", "base_indel")]
        rows.insert(0, "RIBOSUM85-60 Scoring matrix")
    else:
        rows = [
            f"{title.ljust(18 * (key != 'base_open'))}{scores[key]:g}"
            for key, title in _SCORES.items()
            if key in scores
        ]
    head = ["*** Scoring parameters ***", "", f"Scoring type: {kind}", "Scoring parameters:"]
    return "\n".join([*head, *rows, "", ""])


def _starts(rows: Rows, scope: str) -> str:
    first, second = (span.start for span in rows.spans)
    if scope == "local":
        return f"starting at positions: {first},{second}\n\n"
    return f"starting at position: {second}\n\n" if scope == "small-in-large" else ""


def layout(trace: Trace, fasta: bool) -> str:
    """An alignment as RNAforester prints it after the score."""
    rows, names = trace.rows, [printable(r.name) for r in (trace.query, trace.target)]
    assert rows
    out = _starts(rows, trace.settings.scope)
    if fasta:
        sides = zip(names, rows.sequences, rows.structures, strict=True)
        return (
            out + "".join(f"{name}\n{row.lower()}\n{marks}\n" for name, row, marks in sides) + "\n"
        )
    for both in (rows.sequences, rows.structures):
        lines = list(zip([*names, ""], [*both, identities(*both)], strict=True))
        for start in range(0, len(both[0]), WIDTH):
            out += "".join(f"{name[:20]:<25}{row[start : start + WIDTH]}\n" for name, row in lines)
        out += "\n"
    return out

"""RNAforester's input, and its printed layout."""

from collections.abc import Iterator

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
    "pair_indel": "pair indel:",
    "base_match": "base match:",
    "base_replacement": "base replacement:",
    "base_indel": "base indel:",
}


def _records(source: str) -> Iterator[tuple[int, Record | None]]:
    """None is an `&`. A name is a whole header. A sequence serves each structure after it."""
    name, sequence, unused = "", "", 0
    for number, line in text.lines(source):
        word = next(iter(line.split()), "")
        if word.startswith("@"):
            break
        try:
            if word.startswith(">"):
                name = line.lstrip()[1:]
            elif word.startswith("&"):
                yield number, None
            elif word.replace("-", "").isalpha():
                if unused:
                    break
                sequence, unused = word.replace("-", ""), number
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


def read_pairs(source: str) -> Iterator[tuple[Record, Record]]:
    # Scripts add the `&` of a multiple alignment for pairs too.
    records = ((number, record) for number, record in _records(source) if record is not None)
    for number, first in records:
        second = next(records, None)
        if second is None:
            raise InputError(
                "the last structure has none to be aligned with", text.label(source), number
            )
        yield first, second[1]


def read_sets(source: str) -> Iterator[list[Record]]:
    """Each ends with `&`, or with the input."""
    records: list[Record] = []
    for _, record in _records(source):
        if record is not None:
            records.append(record)
        elif records:
            yield records
            records = []
    yield from [records] * bool(records)


def parameters(scores: dict[str, float], kind: str, ribosum: bool) -> str:
    if ribosum:
        rows = [f"{_SCORES[key]}  {scores[key]:g}" for key in ("pair_indel", "base_indel")]
        rows.insert(0, "RIBOSUM85-60 Scoring matrix")
    else:
        rows = [f"{title:<18}{scores[key]:g}" for key, title in _SCORES.items()]
    head = ["*** Scoring parameters ***", "", f"Scoring type: {kind}", "Scoring parameters:"]
    return "\n".join([*head, *rows, "", ""])


def _starts(rows: Rows, scope: str) -> str:
    first, second = (span.start for span in rows.spans)
    if scope == "local":
        return f"starting at positions: {first},{second}\n\n"
    return f"starting at position: {second}\n\n" if scope == "small-in-large" else ""


def layout(trace: Trace, fasta: bool) -> str:
    """What follows the score."""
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

"""BPSEQ: free text, then a row of index, base and partner for each base."""

import re
from collections.abc import Iterable

from jaxrna.io.files.text import Line
from jaxrna.io.formats.base_rows import BaseRows, check_free_text, partners_of
from jaxrna.io.reading.draft import Parsed, comment_name
from jaxrna.records.record import Record

# Some tools add a probability or a comment.
ROW = re.compile(r"\s*(\d{1,9})\s+(\S{1,4})\s+(-?\d{1,9})(?:\s+(?:#.*|[\d.]+))?$")
_BREAKS = re.compile(r"#Strands start at: (\d{1,9}(?: \d{1,9})*)$")


def parse(lines: Iterable[Line]) -> Parsed:
    """Drafts from BPSEQ lines."""
    rows: BaseRows | None = None
    text: list[str] = []
    for number, line in lines:
        row = ROW.match(line)
        if row and (int(row[1]) == 1 or rows is None):
            if rows:
                yield rows.finish()
            rows = BaseRows(number, comment_name(text))
            for found in filter(None, map(_BREAKS.match, text)):
                rows.breaks = {int(start) - 1 for start in found[1].split()} - {0}
        if row and rows:
            rows.add(number, int(row[1]), row[2], int(row[3]))
            text = []
        elif line:
            words = line.split()
            if rows and words[0].isdecimal() and (not text or words[-1].isdecimal()):
                rows.fail("expected a row: index, base, partner", number)
            text.append(line.strip())
            if error := check_free_text(line, number):
                yield error
    if rows:
        yield rows.finish()


def write(name: str, record: Record) -> str:
    """A record as BPSEQ."""
    starts = " ".join(str(start + 1) for start in (0, *record.breaks))
    header = f"#Name: {name}\n" + f"#Strands start at: {starts}\n" * bool(record.breaks)
    rows = enumerate(zip(record.sequence, partners_of(record), strict=True), 1)
    return header + "".join(f"{index} {base} {partner}\n" for index, (base, partner) in rows)

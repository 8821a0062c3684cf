"""Connectivity tables: a line with the length and a title, then a row for each base."""

import re
from collections.abc import Iterable

from jaxrna.errors import InputError
from jaxrna.io.files.text import Line
from jaxrna.io.formats.base_rows import BaseRows, check_free_text, partners_of
from jaxrna.io.reading.draft import Draft, Parsed, comment_name, problem, title_name
from jaxrna.records.record import Record
from jaxrna.system.counting import counting

# Index, base, previous, next, partner; then the original number and mfold's stacking columns.
ROW = re.compile(r"\s*(\d{1,9})\s+(\S{1,4})\s+(-?\d{1,9})\s+-?\d+\s+(-?\d{1,9})(?:\s+-?\d\S*)*$")
_TITLE = re.compile(r"\s*(\d{1,9})(?:\s+(.*))?$")


def _finish(rows: BaseRows, length: int | None) -> Draft | InputError:
    if length is not None and length != len(rows.bases):
        rows.fail(
            counting("the title says {} base{s}", length)
            + counting(", but {} follow{s|}", len(rows.bases)),
            rows.line,
        )
    return rows.finish()


def parse(lines: Iterable[Line]) -> Parsed:
    """Drafts from CT lines."""
    rows: BaseRows | None = None
    length: int | None = None
    title: tuple[int, int, str] | None = None  # its line, length and text, until a first row
    comments: list[str] = []
    for number, line in lines:
        row = ROW.match(line)
        if row and (int(row[1]) == 1 or rows is None):
            if rows:
                yield _finish(rows, length)
            start, length, text = title or (number, None, "")
            rows = BaseRows(start, title_name(text) or comment_name(comments))
            title, comments = None, []
        if row and rows:
            if title:
                rows.fail("expected a row: index, base, previous, next, partner", title[0])
                title = None
            rows.add(number, int(row[1]), row[2], int(row[4]))
            if row[3] == "0" and int(row[1]) > 1:
                rows.breaks.add(int(row[1]) - 1)
        elif found := _TITLE.match(line):
            if title and rows:
                rows.fail("expected a row: index, base, previous, next, partner", title[0])
            title = number, int(found[1]), found[2] or ""
        elif line:
            comments.append(line.strip())
            if error := check_free_text(line, number):
                yield error
    if rows and title and len(rows.bases) != length:
        rows.fail("expected a row: index, base, previous, next, partner", title[0])
        title = None
    if rows:
        yield _finish(rows, length)
    if title:
        yield problem(f"the title says {title[1]} bases, but none follow", title[0])


def write(name: str, record: Record) -> str:
    """A record as a connectivity table."""
    starts = {0, *record.breaks, len(record)}
    rows = (
        f"{i + 1:5} {base} {i * (i not in starts):7} {(i + 2) * (i + 1 not in starts):5}"
        f" {partner:5} {i + 1:5}\n"
        for i, (base, partner) in enumerate(zip(record.sequence, partners_of(record), strict=True))
    )
    return f"{len(record):5}  {name}\n" + "".join(rows)

"""bpRNA's structure type files: a header, the sequence, the structure, then derived annotation."""

from collections.abc import Iterable

from jaxrna.io.files.text import Line
from jaxrna.io.reading.draft import Draft, Parsed, comment_name, problem


def _finish(start: Line, data: list[Line]) -> Parsed:
    if len(data) < 2:
        yield problem("expected a sequence and a structure after the header", start[0])
    else:
        name = comment_name([start[1]])
        yield Draft(start[0], name, data[0][1], data[1][1], structure_line=data[1][0])


def parse(lines: Iterable[Line]) -> Parsed:
    """Drafts from the lines of a bpRNA file."""
    start: Line | None = None
    data: list[Line] = []
    for number, line in lines:
        line = line.strip()
        if line.lower().startswith("#name"):
            yield from _finish(start, data) if start else ()
            start, data = (number, line), []
        elif line.startswith(">") or (line and line[0] != "#" and not start):
            yield problem("expected #Name: to start a record", number)
        elif line and line[0] != "#" and len(data) < 2:
            data.append((number, line))
    yield from _finish(start, data) if start else ()

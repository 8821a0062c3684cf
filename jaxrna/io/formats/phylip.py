"""PHYLIP alignments. Nothing in the file says how it is laid out, so each layout is tried."""

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import product

from jaxrna.io.files.text import Line
from jaxrna.io.formats.stockholm import Entry, drafts_of
from jaxrna.io.reading.draft import Parsed, problem
from jaxrna.io.reading.words import is_iupac

HEADER = re.compile(r"\s*([1-9]\d{0,8})\s+([1-9]\d{0,8})(\s+[IiSs])?")
Split = Callable[[str], tuple[str, str]]


def _relaxed(line: str) -> tuple[str, str]:
    name, *words = line.split()
    return name, "".join(words)


def _strict(line: str) -> tuple[str, str]:
    return "_".join(line[:10].split()), "".join(line[10:].split())


def _interleaved(lines: list[Line], split: Split, count: int, _: int) -> Iterator[Entry]:
    for k, (number, line) in enumerate(lines[:count]):
        name, bases = split(line)
        later = (more.split() for _, more in lines[k + count :: count])
        yield Entry(number, name, bases + "".join("".join(x[x[0] == name :]) for x in later))


def _sequential(lines: list[Line], split: Split, _: int, width: int) -> Iterator[Entry]:
    rest = iter(lines)
    for number, line in rest:
        name, bases = split(line)
        while len(bases) < width and (more := next(rest, None)):
            bases += "".join(more[1].split())
        yield Entry(number, name, bases)


def _alignment(start: int, count: int, width: int, lines: list[Line]) -> Parsed:
    found = set()
    for layout, split in product((_interleaved, _sequential), (_relaxed, _strict)):
        rows = [*layout(lines, split, count, width)]
        if len(rows) == count and all(
            len(x.row) == width and is_iupac(x.row.replace("?", "N")) for x in rows
        ):
            found.add(tuple(rows))
    # A wrong layout takes bases for names.
    found = {x for x in found if all(row.name.upper().strip("ACGTUN-") for row in x)} or found
    if not found:
        cause = f"these are not the {count} rows of {width} bases that the PHYLIP header states"
        yield problem(cause, start)
    elif len(found) > 1:
        yield problem("this PHYLIP alignment could be interleaved or sequential", start)
    else:
        first, *others = found.pop()
        # A dot is the first row's base, unless that row too has dots for gaps.
        for k, x in enumerate(others if "." not in first.row else ()):
            both = zip(first.row, x.row, strict=True)
            others[k] = x._replace(row="".join(a if b == "." else b for a, b in both))
        yield from drafts_of(start, [first, *others])


def parse(lines: Iterable[Line]) -> Parsed:
    """Drafts from the rows of each alignment. The first line is a header. A bootstrap has many."""
    sizes, own = (0, 0, 0), list[Line]()
    for number, line in lines:
        if header := HEADER.fullmatch(line):
            yield from _alignment(*sizes, own) if sizes[0] else ()
            sizes, own = (number, int(header[1]), int(header[2])), []
        elif line:
            own.append((number, line))
    yield from _alignment(*sizes, own)

"""RNA STRAND's .dp files. Almost any symbol may be a base there, even a dot or a bracket."""

from collections.abc import Iterable
from itertools import accumulate

from jaxrna.io.files.text import Line
from jaxrna.io.formats.probabilities import documents
from jaxrna.io.reading.draft import Draft, Parsed, comment_name, problem

MARK = "# RNA SSTRAND database"


def _record(lines: list[Line]) -> Draft:
    data = [(number, line.strip()) for number, line in lines if not line.lstrip().startswith("# ")]
    ends = [*accumulate(len(line) for _, line in data)]
    if not ends or ends[-1] / 2 not in ends:
        raise problem("expected a sequence and then a structure of the same length", lines[-1][0])
    middle = ends.index(ends[-1] // 2) + 1
    sequence, structure = ("".join(x for _, x in half) for half in (data[:middle], data[middle:]))
    name = comment_name([lines[0][1].strip()])
    return Draft(
        data[0][0], name, sequence, structure, structure_line=data[middle][0], is_literal=True
    )


def parse(lines: Iterable[Line]) -> Parsed:
    """Drafts from the lines of .dp files."""
    return documents(lines, "# File ", _record)

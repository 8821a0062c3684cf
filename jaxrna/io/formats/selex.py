"""SELEX: blocks of named rows, in which a space is a gap. `#=CS` is the consensus structure."""

import re
from collections.abc import Iterable, Iterator
from itertools import groupby

from jaxrna.errors import InputError
from jaxrna.io.files.text import Line
from jaxrna.io.formats.stockholm import Entry, drafts_of
from jaxrna.io.reading.draft import Draft, Parsed, problem
from jaxrna.io.reading.words import is_iupac, plain_share

MARKUP = re.compile(r"#=(AU|CS|RF|SQ|ID)\s")
_STRUCTURES = "#=CS", "#=SS"
_NAME = re.compile(r"\s*(\S+)\s*")
_FEWEST = 10  # letters in a row that shows the format


def is_row(line: str) -> bool:
    """Whether a line is a name and then bases."""
    bases = "".join(line.split()[1:])
    return len(bases) >= _FEWEST and is_iupac(bases) and plain_share(bases.replace(".", "-")) >= 0.8


def _block(lines: Iterable[Line]) -> Iterator[Entry]:
    found = [(n, x.expandtabs()) for n, x in lines if x[0] not in "#%" or x[:4] in _STRUCTURES]
    named = [(n, x, name) for n, x in found if (name := _NAME.match(x))]
    left = min((name.end() for _, x, name in named if name.end() < len(x)), default=0)
    right = max((len(x) for _, x, name in named if name.end() < len(x)), default=0)
    # Where the names are not padded, the rows all start together.
    is_padded = all(len(name[0].rstrip()) < left for _, _, name in named)
    is_padded &= len({len(x) - name.end() for _, x, name in named}) > 1
    for number, line, name in named:
        row = line[left:].ljust(right - left) if is_padded else line[name.end() :]
        yield Entry(number, name[1], row.replace(" ", "."))


def _joined(blocks: list[list[Entry]]) -> list[Entry]:
    first = blocks[0]
    for block in blocks:
        if [x.name for x in block] != [x.name for x in first]:
            raise problem("this SELEX block has other rows than the first", block[0].line)
    return [x._replace(row="".join(b[k].row for b in blocks)) for k, x in enumerate(first)]


def parse(lines: Iterable[Line]) -> Parsed:
    """Drafts from the rows of a SELEX alignment."""
    groups = (group for is_text, group in groupby(lines, lambda x: bool(x[1])) if is_text)
    if not (blocks := [block for group in groups if (block := [*_block(group)])]):
        return
    try:
        entries = _joined(blocks)
    except InputError as error:
        yield error
        return
    words = [x.row.strip(".") for x in entries]
    is_list = len(blocks) == 1 and all(map(str.isalpha, words)) and len({*map(len, words)}) > 1
    if is_list:  # of named sequences
        yield from (Draft(x.line, x.name, y, None) for x, y in zip(entries, words, strict=True))
        return
    rows, consensus = list[Entry](), None
    for entry in entries:
        if entry.name == "#=CS":
            consensus = entry
        elif entry.name != "#=SS":
            rows.append(entry)
        elif rows:
            rows[-1] = rows[-1]._replace(structure=entry.row)
        else:
            yield problem("this structure has no row above it", entry.line)
    yield from drafts_of(entries[0].line, rows, consensus)

"""The matrices of a NEXUS file, by Biopython."""

import io
import re
from collections.abc import Iterable
from typing import Any

from jaxrna.io.files.text import Line, UnknownFormat
from jaxrna.io.formats.stockholm import Entry, drafts_of
from jaxrna.io.reading.draft import Parsed, problem

_BLOCK = re.compile(
    r"(?is)(?<![^\s;])begin\s+(taxa|data|characters)\s*;.*?(?:(?<=;)\s*end(?:block)?\s*;|\Z)"
)
_NO_BASES = re.compile(r"(?i)datatype\s*=\s*(standard|continuous|restriction|protein)")
_AS_ROUND = str.maketrans("{}", "()")  # Biopython knows a choice of bases only so
OTHER_DATA = "passed over {} NEXUS {matrix|matrices} of other characters than bases"
_COMMENT = re.compile(r"\[[^][]*\]")


def _matrix(blocks: str, line: int) -> Parsed:
    from Bio.Nexus.Nexus import Nexus  # slow to import

    try:
        found: Any = Nexus(io.StringIO(f"#NEXUS\n{blocks.translate(_AS_ROUND)}"))
        marks = str.maketrans(
            {"?" if found.missing.isalpha() else found.missing: "?", found.gap: "-"}
        )
        rows = [(name, str(found.matrix[name]).translate(marks)) for name in found.taxlabels]
    except Exception as error:  # it has many kinds
        yield problem(f"this NEXUS matrix is broken: {str(error)[:200]}", line)
    else:
        yield from drafts_of(line, [Entry(line, "_".join(x.split()), row) for x, row in rows])


def parse(lines: Iterable[Line]) -> Parsed:
    """Drafts from the rows of each matrix.

    Other blocks are not parsed, since a fault in them does not matter here.
    """
    text, taxa, has_matrix = "\n".join(line for _, line in lines), "", False
    for block in _BLOCK.finditer(_COMMENT.sub(lambda x: " " * len(x[0]), text)):
        if block[1].lower() == "taxa":
            taxa = text[slice(*block.span())]
        elif _NO_BASES.search(block[0]):
            yield OTHER_DATA
        else:
            has_matrix, line = True, 1 + text.count("\n", 0, block.start())
            yield from _matrix(f"{taxa}\n{text[slice(*block.span())]}", line)
    if not has_matrix:
        raise UnknownFormat("this NEXUS file has no matrix of sequences", None, 1)

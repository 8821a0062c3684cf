"""The sequences at the end of a GFF3 file."""

from collections.abc import Iterator
from itertools import chain

from jaxrna.io.dot_bracket import dotbracket
from jaxrna.io.files.text import Line, UnknownFormat
from jaxrna.io.reading.draft import MORE, Parsed


def parse(lines: Iterator[Line], longest: int) -> Parsed:
    """Drafts from the ##FASTA section."""
    for number, line in lines:
        if line.startswith(">"):
            yield from dotbracket.parse(chain([(number, line)], lines), longest)
            return
        yield MORE
    raise UnknownFormat("this GFF file has no ##FASTA section; give the genome's own file")

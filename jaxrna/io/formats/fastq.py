"""FASTQ, by Biopython. The qualities are not used."""

from collections.abc import Iterable, Iterator
from typing import Any

from jaxrna.errors import InputError
from jaxrna.io.files.text import Line
from jaxrna.io.reading.draft import EMPTY, Draft, Parsed, problem, title_description, title_name


class _Handle:
    """Numbered lines as an open file."""

    def __init__(self, lines: Iterable[Line]) -> None:
        self.lines, self.number = iter(lines), 0

    def read(self, size: int) -> str:
        assert size == 0, "Biopython asks only whether the file is text"
        return ""

    def readline(self) -> str:
        return next(self, "")

    def __iter__(self) -> Iterator[str]:
        return self

    def __next__(self) -> str:
        self.number, line = next(self.lines)
        return f"{line}\n"


def parse(lines: Iterable[Line]) -> Parsed:
    """Drafts from FASTQ lines."""
    from Bio.SeqIO.QualityIO import FastqGeneralIterator  # slow to import

    handle: Any = _Handle(lines)
    entries, start = FastqGeneralIterator(handle), 1
    while True:
        try:
            title, bases, _ = next(entries)
        except StopIteration:
            return
        except ValueError as error:
            if isinstance(error, InputError):
                raise
            raise problem(f"this FASTQ record is broken: {str(error)[:200]}", start) from None
        draft = Draft(start, title_name(title), bases, None, description=title_description(title))
        yield draft if bases else EMPTY
        start = handle.number

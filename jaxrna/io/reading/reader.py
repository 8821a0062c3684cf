"""The one reader: files, folders and streams of any format, as records with distinct names."""

import logging
import os
from collections import Counter
from collections.abc import Iterable, Iterator

from jaxrna.errors import InputError, LimitError
from jaxrna.io import database
from jaxrna.io.files import text
from jaxrna.io.files.text import Line, Source, UnknownFormat
from jaxrna.io.formats import aligned_fasta
from jaxrna.io.reading import detect
from jaxrna.io.reading.draft import RENAMED, AlignedRow, Draft, Parsed, file_name
from jaxrna.io.reading.notation import to_record
from jaxrna.io.reports.table import printable
from jaxrna.records.record import COMPARED, Limit, Record, renamed
from jaxrna.system.counting import counting

log = logging.getLogger("jaxrna")

FOLDED = "{} {sequence has|sequences have} no structure, and {is|are} folded"
SKIPPED = "skipped {} invalid record{s}"
EMPTY_FOLDER = "the folder holds no records"
_LINE_COST = 32  # so that a flood of empty lines reaches the limit too


def files_in(folder: str) -> Iterator[str]:
    """The files in and below a folder, in order, without the hidden ones."""

    def fail(error: OSError) -> None:
        raise InputError(error.strerror or str(error), error.filename)

    for parent, folders, names in os.walk(folder, onerror=fail):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        yield from (os.path.join(parent, name) for name in sorted(names) if name[0] != ".")


def pass_over(path: str, error: UnknownFormat) -> None:
    """Note that a file in a folder is of no known format."""
    log.warning("passed over %s: %s", printable(path), error.cause)


class Reading:
    """One reading of some sources, with its names and notes so far."""

    groups = False  # are an alignment's rows no records of their own?

    def __init__(self, skip_invalid: bool, limit: Limit = COMPARED, contigs: bool = False) -> None:
        self.skip_invalid, self.limit, self.contigs = skip_invalid, limit, contigs
        self.last_row: tuple[str, AlignedRow] | None = None  # with its file's name
        self.names: dict[str, int] = {}
        self.notes: Counter[str] = Counter()
        self.size = 0  # read since the last record

    def reject(self, error: InputError, source: str, line: int | None = None) -> None:
        placed = type(error)(error.cause, source, error.line or line)
        if not self.skip_invalid:
            raise placed from None
        self.notes[SKIPPED] += 1
        log.warning("skipped %s", printable(str(placed)))

    def limited(self, lines: Iterable[Line]) -> Iterator[Line]:
        self.size = 0
        for number, line in lines:
            self.size += min(len(line), text.MAX_LINE) + _LINE_COST
            if self.size > text.MAX_RECORD:
                cause = f"the record is larger than the limit of {text.MAX_RECORD >> 20} MB"
                raise LimitError(cause, None, number)
            if not line.startswith("```"):  # pasted from Markdown
                yield number, line

    def next_name(self, given: str) -> tuple[str, int]:
        name, count = given, self.names.get(given, 1)
        while name in self.names:
            count += 1
            name = f"{given}#{count}"
        return name, count

    def take_name(self, given: str) -> str:
        name, count = self.next_name(given)
        self.names[name], self.names[given] = 1, count
        return name

    def database(self, path: str) -> Iterator[Record]:
        for record in database.stream_records(path, self.limit.bare > COMPARED.bare):
            name = self.take_name(record.name)
            self.notes[RENAMED] += name != record.name
            yield record if name == record.name else renamed(record, name)

    def record(self, draft: Draft, fallback: str) -> Record:
        given, is_apart = draft.name or fallback, not (self.groups and draft.aligned)
        name, count = self.next_name(given) if is_apart else (given, 1)
        record = to_record(draft, name, self.notes, self.limit, self.contigs)
        self.last_row = draft.aligned and (fallback, draft.aligned)
        self.notes[FOLDED] += record.given_structure is None and len(record) <= COMPARED.bare
        if is_apart:
            self.names[name], self.names[given] = 1, count
        self.notes[RENAMED] += name != given and bool(draft.name)
        return record

    def parsed(self, items: Parsed, label: str) -> Parsed:
        return aligned_fasta.with_rows_marked(items)

    def file(self, source: Source, in_folder: bool = False) -> Iterator[Record]:
        label, found = text.label(source), False
        if text.is_database(source):
            yield from self.database(label)
            return
        fallback = "stdin" if label == text.label("-") else file_name(label) or "record"
        longest = max(self.limit)
        try:
            lines = text.lines(source, max(text.MAX_LINE, 2 * longest))
            for item in self.parsed(detect.parse(self.limited(lines), longest), label):
                if isinstance(item, str):
                    self.notes[item] += bool(item)
                    self.size *= bool(item)
                    continue
                self.size, found = 0, True
                if isinstance(item, InputError):
                    self.reject(item, label)
                else:
                    try:
                        record = self.record(item, fallback)
                    except InputError as error:
                        about_structure = (
                            "sequence" not in error.cause or "structure" in error.cause
                        )
                        line = item.structure_line if about_structure else None
                        self.reject(error, label, line or item.line)
                    else:
                        yield record
            if not found:
                raise UnknownFormat("the file holds no records")
        except InputError as error:
            if in_folder and isinstance(error, UnknownFormat) and not found:
                pass_over(label, error)
            elif error.line is None and not isinstance(error, UnknownFormat):
                raise  # a file that cannot be opened is no invalid record
            else:
                rest = "; the rest of the file is not read" * (self.skip_invalid and found)
                self.reject(type(error)(error.cause + rest, None, error.line), label)

    def sources(self, sources: Iterable[Source]) -> Iterator[Record]:
        for source in sources:
            if isinstance(source, str | os.PathLike) and os.path.isdir(source):
                before = len(self.names) + self.notes[SKIPPED]
                for path in files_in(os.fspath(source)):
                    yield from self.file(path, in_folder=True)
                if len(self.names) + self.notes[SKIPPED] == before:
                    raise InputError(EMPTY_FOLDER, os.fspath(source))
            else:
                yield from self.file(source)


def log_notes(notes: Counter[str]) -> None:
    """Log each note with its count."""
    for note, count in notes.items():
        if count:
            log.warning(counting(note, count))


def stream(
    sources: Iterable[Source],
    skip_invalid: bool = False,
    limit: Limit = COMPARED,
    folds: bool = True,
    contigs: bool = False,
) -> Iterator[Record]:
    """Records in file order. Notes on what was changed or passed over are logged at the end.

    `folds` says if the caller will fold a bare sequence. In `contigs`, positions are those of the
    file, and so a gap is read as N, unless it is one of an alignment.
    """
    reading = Reading(skip_invalid, limit, contigs)
    yield from reading.sources(sources)
    reading.notes[FOLDED] *= folds
    log_notes(reading.notes)

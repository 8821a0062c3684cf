"""The one reader: files, folders and streams of any format, as records with distinct names."""

import logging
import os
from collections import Counter
from collections.abc import Iterable, Iterator

from jaxrna.errors import InputError, LimitError
from jaxrna.io import database, detect, text
from jaxrna.io.draft import Draft, file_name
from jaxrna.io.notation import to_record
from jaxrna.io.table import printable
from jaxrna.io.text import Line, Source, UnknownFormat
from jaxrna.record import Record, renamed

log = logging.getLogger("jaxrna")

RENAMED = "{} records repeat a name, and are told apart by #2, #3 and so on"
FOLDED = "{} sequences have no structure, and are folded with ViennaRNA"
SKIPPED = "skipped {} invalid records"
_LINE_COST = 32  # so that a flood of empty lines reaches the limit too


def _files(folder: str) -> Iterator[str]:
    def fail(error: OSError) -> None:
        raise InputError(error.strerror or str(error), error.filename)

    for parent, folders, names in os.walk(folder, onerror=fail):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        yield from (os.path.join(parent, name) for name in sorted(names) if name[0] != ".")


class _Reading:
    def __init__(self, skip_invalid: bool) -> None:
        self.skip_invalid = skip_invalid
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
            self.size += len(line) + _LINE_COST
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

    def database(self, path: str) -> Iterator[Record]:
        for record in database.stream_records(path):
            name, count = self.next_name(record.name)
            self.names[name], self.names[record.name] = 1, count
            self.notes[RENAMED] += name != record.name
            yield record if name == record.name else renamed(record, name)

    def record(self, draft: Draft, fallback: str) -> Record:
        given = draft.name or fallback
        name, count = self.next_name(given)
        record = to_record(draft, name, self.notes)
        self.notes[FOLDED] += record.given_structure is None
        self.names[name], self.names[given] = 1, count
        self.notes[RENAMED] += name != given and bool(draft.name)
        return record

    def file(self, source: Source, in_folder: bool = False) -> Iterator[Record]:
        label, found = text.label(source), False
        if text.is_database(source):
            yield from self.database(label)
            return
        fallback = "stdin" if source == "-" else file_name(label) or "record"
        try:
            for item in detect.parse(self.limited(text.lines(source))):
                self.size, found = 0, True
                if isinstance(item, str):
                    self.notes[item] += 1
                elif isinstance(item, InputError):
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
                log.warning("passed over %s: %s", printable(label), error.cause)
            elif error.line is None and not isinstance(error, UnknownFormat):
                raise  # a file that cannot be opened is no invalid record
            else:
                rest = "; the rest of the file is not read" * (self.skip_invalid and found)
                self.reject(type(error)(error.cause + rest, None, error.line), label)

    def sources(self, sources: Iterable[Source]) -> Iterator[Record]:
        for source in sources:
            if isinstance(source, str | os.PathLike) and os.path.isdir(source):
                before = len(self.names) + self.notes[SKIPPED]
                for path in _files(os.fspath(source)):
                    yield from self.file(path, in_folder=True)
                if len(self.names) + self.notes[SKIPPED] == before:
                    raise InputError("the folder holds no records", os.fspath(source))
            else:
                yield from self.file(source)


def stream(sources: Iterable[Source], skip_invalid: bool = False) -> Iterator[Record]:
    """Records in file order. Notes on what was changed or passed over are logged at the end."""
    reading = _Reading(skip_invalid)
    yield from reading.sources(sources)
    for note, count in reading.notes.items():
        if count:
            log.warning(note.format(f"{count:,}"))

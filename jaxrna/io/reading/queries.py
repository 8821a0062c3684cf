"""The queries of a search with models: records, whole alignments, and Infernal's models."""

import os
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from jaxrna.errors import InputError
from jaxrna.io.files import text
from jaxrna.io.files.extensions import extension
from jaxrna.io.files.text import Source, UnknownFormat
from jaxrna.io.formats import aligned_fasta
from jaxrna.io.infernal import cm_pressed, cm_text
from jaxrna.io.reading import reader
from jaxrna.io.reading.draft import Heading, Parsed
from jaxrna.records.families import InfernalModel
from jaxrna.records.record import Record

PRESSED = ".i1m"
_INDEXES = ".i1f", ".i1i", ".i1p", ".ssi"  # they hold nothing that a pressed file lacks
NO_MODELS = "this is no file of Infernal's models; for alignments, use annotate or homologs"
_RENAMED = "{} {model repeats|models repeat} a name, and {is|are} told apart by #2, #3 and so on"


class Aligned(NamedTuple):
    """The records of one alignment."""

    name: str
    records: list[Record]
    present: list[bytes]  # per record and column: is there a base?
    heading: Heading
    unknown: list[bytes]  # likewise: was it not sequenced? Empty for a row that all was


Query = Record | Aligned | InfernalModel


def query_files(source: Source) -> list[Source]:
    """The files of a source. As for Infernal, NAME stands for NAME.i1m where only that is there."""
    if not isinstance(source, str | os.PathLike):
        return [source]
    path = os.fspath(source)
    if os.path.isdir(path):
        paths = [x for x in reader.files_in(path) if not x.endswith(_INDEXES)]
        copies = {x + PRESSED for x in paths}
        return [x for x in paths if x not in copies]
    if path.endswith(_INDEXES):
        raise InputError(f"this is an index; give the models, as text or as {PRESSED}", path)
    is_pressed = path != "-" and not os.path.exists(path) and os.path.isfile(path + PRESSED)
    return [path + PRESSED * is_pressed]


class _Reading(reader.Reading):
    def __init__(self, skip_invalid: bool, only_infernal: bool, aligned: bool | None) -> None:
        super().__init__(skip_invalid)
        self.only_infernal, self.aligned, self.groups = only_infernal, aligned, aligned is not False

    def parsed(self, items: Parsed, label: str) -> Parsed:
        if self.groups:
            return aligned_fasta.grouped(items, self.aligned, extension(label))
        return super().parsed(items, label)

    def _named(self, models: Iterator[InfernalModel]) -> Iterator[InfernalModel]:
        for model in models:
            name = self.take_name(model.name)
            self.notes[_RENAMED] += name != model.name
            yield replace(model, name=name)

    def _grouped(self, source: Source, in_folder: bool) -> Iterator[Record | Aligned]:
        """An alignment comes at its first row, and then grows."""
        last = None
        for record in self.file(source, in_folder):
            if self.last_row is None or not self.groups:
                yield record
                continue
            (file, (heading, present, unknown)), self.last_row = self.last_row, None
            if sum(present) != len(record):
                cause = f"{record.name} has symbols that are neither bases nor gaps"
                raise InputError(cause, text.label(source), heading.line)
            if heading is not last:
                name, _ = self.next_name(heading.title or file)
                self.names[name], last = 1, heading
                yield (group := Aligned(name, [], [], heading, []))
            group.records.append(record)
            group.present.append(present)
            group.unknown.append(unknown)

    def queries(self, source: Source, in_folder: bool) -> Iterator[Query]:
        name = text.label(source)
        if text.is_database(source):
            yield from self._grouped(source, in_folder)
            return
        with text.peeked(source) as (head, stream):
            if head.startswith(cm_pressed.MAGICS):
                yield from self._named(cm_pressed.parse(stream, name))
            elif cm_text.is_start(head):
                yield from self._named(cm_text.parse(text.lines(stream), name))
            elif self.only_infernal:
                raise UnknownFormat(NO_MODELS if head else "the file is empty", name)
            else:
                yield from self._grouped(stream, in_folder)


def read_grouped(
    source: Source,
    skip_invalid: bool = False,
    only_infernal: bool = False,
    folds: bool = True,
    aligned: bool | None = None,
) -> list[Query]:
    """Queries from a source. The rows of an alignment stay together, unless `aligned` is False.

    Where it is True, FASTA must be an alignment.
    """
    reading, found = _Reading(skip_invalid, only_infernal, aligned), list[Query]()
    in_folder = isinstance(source, str | os.PathLike) and os.path.isdir(source)
    for file in query_files(source):
        try:
            found += reading.queries(file, in_folder)
        except UnknownFormat as error:
            if not in_folder:
                raise
            reader.pass_over(text.label(file), error)
    if in_folder and not (found or reading.notes[reader.SKIPPED]):
        raise InputError(reader.EMPTY_FOLDER, text.label(source))
    reading.notes[reader.FOLDED] *= folds
    reader.log_notes(reading.notes)
    return found

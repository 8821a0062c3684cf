"""The targets of `homologs`, streamed: read once for their lengths, and again for each search."""

import hashlib
import os
import pickle
import shutil
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cached_property, partial
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxrna.errors import InputError
from jaxrna.homology.chunks import Chunk, Chunking
from jaxrna.host.ragged import Bools, Ints, batched, bounds
from jaxrna.io import database
from jaxrna.io.files import text
from jaxrna.io.files.text import Source, UnknownFormat
from jaxrna.io.formats import plain_fasta
from jaxrna.io.reading import reader
from jaxrna.io.reading.draft import RENAMED, title_description, title_name
from jaxrna.records.record import READ, Record, has_two_strands
from jaxrna.scan.targets import Targets, in_temporary_folder
from jaxrna.system.progress import phase

Label = tuple[str, str | None, str]
"""A name, a family and a description."""
CHANGED = "the targets have changed since the search began"
_AS_RNA = bytes.maketrans(b"T", b"U")
_BLOCK_BASES = 1 << 20
_KEPT_BASES = 1 << 24  # so many are not read again


class Block(NamedTuple):
    """Some bases of the targets. The first may belong to the last target of the block before."""

    titles: Sequence[bytes | Label]  # of the targets that start here; a header is parsed if needed
    lengths: Ints  # of the first part, and then one for each title
    is_dna: Bools  # likewise
    letters: bytes  # in upper case, with U for T


Blocks = Callable[[], Iterator[Block]]


def _label(title: bytes | Label) -> Label:
    if isinstance(title, bytes):
        return title_name(title.decode()), None, title_description(title.decode())
    return title


def _name_hashes(titles: Sequence[bytes | Label]) -> Ints:
    names = (
        x.split(None, 1)[0] if isinstance(x, bytes) else x[0].encode("utf-8", "surrogatepass")
        for x in titles
    )
    return np.fromiter(map(hash, names), np.int64, len(titles))


def _of_fasta(open_file: Callable[[], Any]) -> Iterator[Block]:
    with open_file() as file:
        for rest, titles, sequences in plain_fasta.blocks(file):
            parts = [rest, *sequences]
            lengths = np.fromiter(map(len, parts), np.int64, len(parts))
            letters, is_dna = b"".join(parts).upper(), np.zeros(len(parts), bool)
            if b"T" in letters:
                is_t = np.frombuffer(letters, np.uint8) == ord("T")
                is_dna[lengths > 0] = np.logical_or.reduceat(
                    is_t, bounds(lengths)[:-1][lengths > 0]
                )
            yield Block(titles, lengths, is_dna, letters.translate(_AS_RNA))


def _of_records(records: Iterable[Record]) -> Iterator[Block]:
    for some in batched(records, len, _BLOCK_BASES):
        yield Block(
            [(record.name, record.family, record.description) for record in some],
            np.array([0, *map(len, some)]),
            np.array([False, *map(has_two_strands, some)]),
            "".join(record.sequence for record in some).encode(),
        )


def _of_database(targets: Targets) -> Iterator[Block]:
    for arrays in map(targets.segment, range(len(targets.first) - 1)):
        yield Block(
            list(zip(*database.labels(arrays), strict=True)),
            np.append(0, arrays["lengths"]),
            np.append(False, database.two_strands(arrays)),
            arrays["sequences"].tobytes(),
        )


class _Survey:
    """What the first reading of one source finds. It keeps the blocks, if they fit the `room`."""

    def __init__(self, blocks: Iterator[Block], room: int) -> None:
        lengths, is_dna = [np.zeros(1, np.int64)], [np.zeros(1, bool)]
        names: list[Ints] = [np.zeros(0, np.int64)]
        digests = hashlib.sha256(), hashlib.sha256()
        self.blocks: list[Block] = []
        with phase(None, "bases read") as progress:
            for block in blocks:
                lengths[-1][-1] += block.lengths[0]
                is_dna[-1][-1] |= block.is_dna[0]
                if block.titles:
                    lengths.append(block.lengths[1:].astype(np.int64))
                    is_dna.append(block.is_dna[1:].copy())
                    names.append(_name_hashes(block.titles))
                    digests[0].update(repr(block.titles).encode("utf-8", "backslashreplace"))
                digests[1].update(block.letters)
                progress(len(block.letters))
                room -= len(block.letters)
                self.blocks = [*self.blocks, block] if room >= 0 else []
        self.lengths, self.is_dna = np.concatenate(lengths)[1:], np.concatenate(is_dna)[1:]
        self.names = np.concatenate(names)
        self.digest = b"".join(digest.digest() for digest in digests)


class Contigs:
    """The targets of a search with models: their lengths, and a way to read them again."""

    def __init__(self, files: ExitStack, skip_invalid: bool) -> None:
        self._files, self._skip_invalid = files, skip_invalid
        self._room = _KEPT_BASES
        self._sources: list[Blocks] = []
        self._surveys: list[_Survey] = []
        self._renamed: dict[int, str] = {}

    def _add(self, blocks: Blocks) -> None:
        self._surveys.append(survey := _Survey(blocks(), self._room))
        self._sources.append(survey.blocks.__iter__ if survey.blocks else blocks)
        self._room -= sum(len(block.letters) for block in survey.blocks)

    def _scratch(self) -> IO[bytes]:
        return self._files.enter_context(tempfile.TemporaryFile(prefix="jaxrna-"))

    @cached_property
    def _spool(self) -> IO[bytes]:
        return self._scratch()

    def add_records(self, records: Iterable[Record]) -> None:
        """They can be read only once, and so wait in a temporary file."""
        starts = []
        with in_temporary_folder():
            for block in _of_records(records):
                starts.append(self._spool.seek(0, os.SEEK_END))
                pickle.dump(block, self._spool)

        def blocks() -> Iterator[Block]:
            for start in starts:
                self._spool.seek(start)
                yield pickle.load(self._spool)

        self._add(blocks)

    def add_database(self, targets: Targets) -> None:
        self._add(partial(_of_database, targets))

    def _opener(self, source: Source) -> Callable[[], Any]:
        if isinstance(source, str | os.PathLike) and source != "-" and os.path.isfile(source):
            return partial(open, source, "rb")
        copy = self._scratch()  # of a pipe
        with text.opened(source) as stream, in_temporary_folder():
            shutil.copyfileobj(stream, copy)

        @contextmanager
        def rewound() -> Iterator[IO[bytes]]:
            copy.seek(0)
            yield copy

        return rewound

    def _add_folder(self, folder: str) -> None:
        before = len(self._sources)
        for path in reader.files_in(folder):
            try:
                self.add_source(path)
            except UnknownFormat as error:
                reader.pass_over(path, error)
        if len(self._sources) == before:
            raise InputError(reader.EMPTY_FOLDER, folder)

    def add_source(self, source: Source) -> None:
        name = text.label(source)
        if isinstance(source, str | os.PathLike) and os.path.isdir(source):
            return self._add_folder(name)
        if text.is_database(source):
            file = self._files.enter_context(open(name, "rb"))  # noqa: SIM115
            return self.add_database(Targets(file, name, database.read_index(file, name)))
        open_file = self._opener(source)
        try:
            self._add(partial(_of_fasta, open_file))
        except plain_fasta.NotPlain:
            with open_file() as file:
                named = [text.named(file, name)]
                self.add_records(reader.stream(named, self._skip_invalid, READ, False, True))
        except OSError as error:
            raise InputError(error.strerror or str(error), name) from None

    def finish(self) -> None:
        def joined(field: str, kind: Any) -> NDArray[Any]:
            return np.concatenate([np.zeros(0, kind), *(getattr(x, field) for x in self._surveys)])

        self.lengths, self.is_dna = joined("lengths", np.int64), joined("is_dna", bool)
        digests = b"".join(survey.digest for survey in self._surveys)
        self.digest = hashlib.sha256(digests + self.lengths.tobytes()).hexdigest()
        self._names, self._surveys = joined("names", np.int64), []

    def tell_apart(self) -> None:
        """Targets that repeat a name get #2, #3 and so on, as from the general reader."""
        known = np.sort(self._names)
        repeated = known[1:][known[1:] == known[:-1]]
        if not len(repeated):
            return
        titles = (title for block in self.blocks() for title in block.titles)
        counts: Counter[str] = Counter()
        for number, (title, is_shared) in enumerate(
            zip(titles, np.isin(self._names, repeated), strict=True)
        ):
            if is_shared:
                counts[given := _label(title)[0]] += 1
                while counts[given] > 1:
                    self._renamed[number] = name = f"{given}#{counts[given]}"
                    (key,) = _name_hashes([(name, None, "")])
                    if known[min(np.searchsorted(known, key), len(known) - 1)] != key:
                        break
                    counts[given] += 1
        reader.log_notes(Counter({RENAMED: len(self._renamed)}))

    def blocks(self) -> Iterator[Block]:
        return (block for source in self._sources for block in source())

    def labels(self) -> Iterator[Label]:
        titles = (title for block in self.blocks() for title in block.titles)
        return (self._label([title], target, target) for target, title in enumerate(titles))

    def chunks(
        self, plan: Chunking, wanted: Iterable[int]
    ) -> Iterator[tuple[Chunk, Callable[[int], Label]]]:
        """For rising chunk numbers: each chunk, and what gives the label of one of its targets."""
        blocks, letters, titles = self.blocks(), bytearray(), list[bytes | Label]()
        first_letter = first_title = 0
        for subsequences in map(plan.subsequences, wanted):
            first, last = int(subsequences.target[0]), int(subsequences.target[-1])
            start, stop = (
                plan.offsets[first] + subsequences.start[0],
                plan.offsets[last] + subsequences.stop[-1],
            )
            while True:
                passed = (
                    min(start - first_letter, len(letters)),
                    min(first - first_title, len(titles)),
                )
                del letters[: passed[0]], titles[: passed[1]]
                first_letter, first_title = first_letter + passed[0], first_title + passed[1]
                if first_letter + len(letters) >= stop:
                    break
                if (block := next(blocks, None)) is None:
                    raise InputError(CHANGED)
                letters += block.letters
                titles += block.titles
            chunk = Chunk(subsequences, np.frombuffer(letters[: stop - start], np.uint8))
            yield chunk, partial(self._label, titles[: last + 1 - first], first)

    def _label(self, titles: Sequence[bytes | Label], first: int, target: int) -> Label:
        name, family, description = _label(titles[target - first])
        return self._renamed.get(target, name), family, description


@contextmanager
def open_contigs(given: Any, skip_invalid: bool = False) -> Iterator[Contigs]:
    """Targets from an open database; a source, or a list of them; or records."""
    with ExitStack() as files:
        contigs = Contigs(files, skip_invalid)
        items: Any = [given] if isinstance(given, str | os.PathLike | Record) else given
        are_sources = isinstance(items, Sequence) and items and not isinstance(items[0], Record)
        if isinstance(given, Targets):
            contigs.add_database(given)
        elif are_sources:
            for source in items:
                contigs.add_source(source)
        else:
            contigs.add_records(items)
        contigs.finish()
        if are_sources:
            contigs.tell_apart()
        yield contigs

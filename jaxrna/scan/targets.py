"""The targets of a search, always as a database: plain input first goes into a temporary one."""

import hashlib
import logging
import os
import tempfile
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cached_property, lru_cache, partial
from random import Random
from typing import IO, Any

import numpy as np

from jaxrna.costs.settings import Settings
from jaxrna.errors import InputError, JaxrnaError
from jaxrna.host.ragged import Ints, batched, bounds
from jaxrna.host.runtime import memory, workers
from jaxrna.host.runtime.memo import Memo
from jaxrna.io.database import (
    Arrays,
    Writer,
    check_whole,
    labels,
    read_index,
    records_in,
    segment_arrays,
    unfoldable,
    unlabelled,
)
from jaxrna.io.files.text import is_database, label
from jaxrna.io.reading.reader import stream
from jaxrna.records.record import Record, predict_structures
from jaxrna.scan.parts import holds, needs, to_fold
from jaxrna.scan.preparation import Preparation
from jaxrna.scan.stored import to_arrays, with_stored_ensembles
from jaxrna.significance.null import choose_sources
from jaxrna.significance.shuffle import shuffle_sequence, shuffle_tree
from jaxrna.system.counting import counting
from jaxrna.system.progress import counted
from jaxrna.system.vienna import MAX_FOLD_LENGTH

# A segment is about what one call of the HSA kernel takes in its lanes.
_SEGMENT_BASES, _SEGMENT_RECORDS = 450_000, 8192
_CHECKED_TOGETHER = 32  # segments
_TEMPORARY = "the targets"


def segments(records: Iterable[Record]) -> Iterator[list[Record]]:
    """The records of each segment."""
    some: list[Record] = []
    bases = 0
    for record in records:
        some.append(record)
        bases += len(record) + len(record.probabilities or ())
        if bases >= _SEGMENT_BASES or len(some) == _SEGMENT_RECORDS:
            yield some
            some, bases = [], 0
    if some:
        yield some


def decoys_of(sources: Sequence[Record], seed: int, settings: Settings) -> list[Record]:
    """A shuffled decoy of each record.

    For a method that reads ensembles, an RNA with no one structure is shuffled as a sequence.
    """
    rng, ensembles = Random(seed), settings.declared.reads == "ensemble"
    if not ensembles:
        predict_structures(sources)
    return [
        shuffle_sequence(record, rng)
        if ensembles and (record.probabilities is not None or not record.given_structure)
        else shuffle_tree(record, rng)
        for record in sources
    ]


class Targets:
    """An open database, of the user's or a temporary one."""

    def __init__(self, file: IO[bytes], name: str, index: dict[str, Any]) -> None:
        self.file, self.name, self.index = file, name, index
        self.first = bounds([entry["records"] for entry in index["segments"]])
        self.copies, self._fuller = ExitStack(), Memo()
        self._copied: list[tuple[str, ...]] = []
        self._checked: set[int] = set()
        self._labels = lru_cache(256)(lambda k: labels(self.segment(k, check=False)))

    def __len__(self) -> int:
        return int(self.first[-1])

    @property
    def is_temporary(self) -> bool:
        return self.name == _TEMPORARY

    def segment(self, number: int, check: bool = True) -> Arrays:
        check = check and number not in self._checked
        entry = self.index["segments"][number]
        arrays = memory.retrying(partial(segment_arrays, self.file, entry, self.name, check))
        if check:
            self._checked.add(number)
        return arrays

    def check(self, numbers: Iterable[int]) -> None:
        """These segments' checksums, on all cores."""

        def damage(some: list[int]) -> InputError | None:
            # Not raised here, or other workers would read on after the caller has let the file go.
            try:
                for number in some:
                    self.segment(number)
            except InputError as error:
                return error
            return None

        left, crew = sorted(set(numbers) - self._checked), workers.idle()
        groups = batched(left, lambda _: 1, min(len(left) // crew, _CHECKED_TOGETHER))
        for error in filter(None, [*workers.run(partial(damage, some) for some in groups)]):
            raise error

    @cached_property
    def lengths(self) -> Ints:
        parts = (arrays["lengths"].astype(np.int32) for arrays in self._unchecked())
        lengths = np.concatenate([np.zeros(0, np.int32), *parts])
        if (lengths < 1).any():
            raise InputError("the database is damaged; make it again with createdb", self.name)
        return lengths

    def _unchecked(self) -> Iterator[Arrays]:
        return (self.segment(k, False) for k in range(len(self.first) - 1))

    def check_whole(self) -> None:
        for arrays in self._unchecked():
            check_whole(arrays, self.name)

    def too_long_to_fold(self) -> dict[int, str]:
        """By record: why a method that compares whole RNAs cannot take it."""
        long = np.flatnonzero(self.lengths > MAX_FOLD_LENGTH)
        return {
            int(self.first[number]) + k: cause
            for number in np.unique(np.searchsorted(self.first, long, "right") - 1).tolist()
            for k, cause in unfoldable(self.segment(number, False)).items()
        }

    def has_self_scores(self, settings: Settings) -> bool:
        return all(f"self.{settings.digest}" in arrays for arrays in self._unchecked())

    def without(self, dropped: Collection[int]) -> "Targets":
        """A temporary copy. A segment that loses a record loses its parts too."""

        def kept(number: int) -> list[Arrays]:
            arrays, numbers = self.segment(number), range(*self.first[number : number + 2])
            chosen = [place for place, k in enumerate(numbers) if k not in dropped]
            if len(chosen) == len(numbers):
                return [arrays]
            return [to_arrays(list(records_in(arrays, chosen)), ())] if chosen else []

        file = self.copies.enter_context(tempfile.TemporaryFile(prefix="jaxrna-"))  # noqa: SIM115
        with in_temporary_folder():
            filled = (arrays for k in range(len(self.first) - 1) for arrays in kept(k))
            copy = self.written(file, filled)[1]
        self.copies.enter_context(copy.copies)
        digest = hashlib.sha256(repr((self.index["digest"], sorted(dropped))).encode())
        copy.index["digest"], copy.name = digest.hexdigest(), _TEMPORARY
        return copy

    def missing(self, parts: Collection[str]) -> list[list[str]]:
        """By segment."""
        return [[p for p in parts if not holds(arrays, p)] for arrays in self._unchecked()]

    def unfolded(self, part: str) -> Ints:
        """The lengths of the sequences that `holding` would fold for this part."""
        found = [to_fold(arrays, part) for arrays in self._unchecked() if not holds(arrays, part)]
        copied = any(part in parts for parts in self._copied)
        return np.concatenate([np.zeros(0, np.int32), *found * (not copied)])

    def holding(self, parts: tuple[str, ...], how: Preparation) -> "Targets":
        """These targets, or a temporary copy of them with the parts that they lack."""
        return self._fuller(parts, partial(self._copy, parts, how))

    def _copy(self, parts: tuple[str, ...], how: Preparation) -> "Targets":
        if not any(missing := self.missing(parts)):
            return self
        if not self.is_temporary and (count := max(len(self.unfolded(p)) for p in parts)):
            note = "%s lacks what this search needs, so %s folded; see createdb"
            many = counting("{} {sequence is|sequences are}", count)
            logging.getLogger("jaxrna").warning(note, self.name, many)
        file = self.copies.enter_context(tempfile.TemporaryFile(prefix="jaxrna-"))  # noqa: SIM115
        with in_temporary_folder():
            _, copy = self.written(file, how.segments(self.segment, missing, self.index["digest"]))
        self._copied.append(parts)
        self.copies.enter_context(copy.copies)
        return copy

    def written(self, file: IO[bytes], filled: Iterable[Arrays]) -> tuple[Writer, "Targets"]:
        """The same records in other segments. The index is left, so that decoys may be added."""
        writer = Writer(file)
        index = {"segments": [*map(writer.add, filled)]}
        file.flush()
        index |= {key: self.index[key] for key in ("digest", "pseudoknots")}
        return writer, Targets(file, self.name, index)

    def by_segment(self, chosen: Ints) -> Iterator[tuple[Arrays, list[int]]]:
        """For sorted record numbers: each segment that has some, and their places in it."""
        edges = np.searchsorted(chosen, self.first)
        for k in np.flatnonzero(np.diff(edges)).tolist():
            yield self.segment(k), (chosen[edges[k] : edges[k + 1]] - self.first[k]).tolist()

    def labels(self, chosen: Ints) -> list[dict[str, Any]]:
        """What a hit says of each of these targets."""
        distinct, place = np.unique(chosen, return_inverse=True)
        segments = np.searchsorted(self.first, distinct, "right") - 1
        found = []
        for number, segment in zip(distinct.tolist(), segments.tolist(), strict=True):
            name, family, description = (
                x[number - self.first[segment]] for x in self._labels(segment)
            )
            length = int(self.lengths[number])
            found.append(
                {
                    "target": name,
                    "family": family,
                    "description": description,
                    "target_length": length,
                }
            )
        return [found[k] for k in place.tolist()]

    def records(
        self, chosen: Ints, settings: Settings | None = None, named: bool = True
    ) -> list[Record]:
        """For some `settings`, with the pair probabilities that are stored for them."""
        read = partial(with_stored_ensembles, settings=settings) if settings else records_in
        distinct, place = np.unique(chosen, return_inverse=True)
        parts = ((x if named else unlabelled(x), some) for x, some in self.by_segment(distinct))
        found = [record for arrays, some in parts for record in read(arrays, some)]
        return [found[k] for k in place.tolist()]

    def _stored(self, name: str, count: int, seed: int, settings: Settings) -> list[Arrays]:
        """The null's segments that the database holds, if they are the very same."""
        stored, ensembles = self.index.get(name, {}), settings.declared.reads == "ensemble"
        if ensembles or (stored.get("count"), stored.get("seed")) != (count, seed):
            return []
        return [segment_arrays(self.file, entry, self.name) for entry in stored["segments"]]

    def sample(self, count: int, seed: int, settings: Settings) -> list[Arrays]:
        """Segments of targets, drawn at random."""
        if stored := self._stored("sample", count, seed, settings):
            return stored
        chosen = np.random.RandomState(seed).choice(len(self), min(count, len(self)), replace=False)
        records = self.records(chosen, settings, named=False)
        return [to_arrays(some, needs(settings)) for some in segments(records)]

    def new_decoys(self, count: int, seed: int, settings: Settings) -> list[Record]:
        sources = self.records(choose_sources(self.lengths, count, seed), named=False)
        return decoys_of(sources, seed, settings)

    def decoys(self, count: int, seed: int, settings: Settings) -> list[Arrays]:
        """Segments of decoys."""
        if stored := self._stored("decoys", count, seed, settings):
            return stored
        decoys = self.new_decoys(count, seed, settings)
        return [to_arrays(some, needs(settings)) for some in segments(decoys)]


def stage(file: IO[bytes], records: Iterable[Record], parts: Collection[str]) -> Targets:
    """Store the records, with those of the parts that need no folding."""

    def stored(some: list[Record]) -> tuple[list[Record], Arrays]:
        given = all(record.given_structure for record in some)
        return some, to_arrays(some, parts if given else ())

    writer, digest, entries, knots = Writer(file), hashlib.sha256(), [], np.zeros(2, int)
    for some, arrays in workers.run(partial(stored, some) for some in segments(records)):
        entries.append(writer.add(arrays))
        for key in ("names", "lengths", "sequences", "extras"):
            digest.update(arrays[key].tobytes())
        digest.update("\n".join(record.given_structure or "" for record in some).encode())
        counts = np.array([record.pseudoknot_pairs for record in some])
        knots += counts.sum(), np.count_nonzero(counts)
    file.flush()
    index = {"segments": entries, "digest": digest.hexdigest(), "pseudoknots": knots.tolist()}
    return Targets(file, _TEMPORARY, index)


@contextmanager
def in_temporary_folder() -> Iterator[None]:
    """Turn a failure to write the temporary database into a clear message."""
    try:
        yield
    except OSError as error:
        if memory.is_shortage(error):
            raise MemoryError from None
        raise JaxrnaError(
            f"cannot hold the targets in {tempfile.gettempdir()}: {error.strerror}"
        ) from None


@contextmanager
def open_targets(
    given: Any, parts: Collection[str], skip_invalid: bool = False
) -> Iterator[Targets]:
    """A database as it is; or any sources or records, staged for `holding` these parts."""
    if isinstance(given, Targets):
        yield given
        return
    items: Any = [given] if isinstance(given, str | os.PathLike | Record) else given
    if isinstance(items, Sequence) and items and not isinstance(items[0], Record):
        if len(items) == 1 and is_database(items[0]):
            with open(items[0], "rb") as stored:
                targets = Targets(stored, label(items[0]), read_index(stored, label(items[0])))
                with targets.copies:
                    yield targets
            return
        items = counted(stream(items, skip_invalid), "targets read")
    with tempfile.TemporaryFile(prefix="jaxrna-") as file:
        with in_temporary_folder():
            targets = stage(file, items, parts)
        with targets.copies:
            yield targets

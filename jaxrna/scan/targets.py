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

from jaxrna.errors import InputError, JaxrnaError
from jaxrna.host.batch import Memo
from jaxrna.host.method import Method, method_for
from jaxrna.host.ragged import Ints, bounds
from jaxrna.io.database import (
    GIVEN,
    Arrays,
    Writer,
    check_whole,
    labels,
    read_index,
    records_in,
    segment_arrays,
)
from jaxrna.io.reader import stream
from jaxrna.io.text import is_database, label
from jaxrna.record import Record, predict_structures
from jaxrna.scan.stored import MINUS, STRUCTURES, needs, to_arrays, with_stored_ensembles
from jaxrna.settings import Settings
from jaxrna.significance.null import choose_sources
from jaxrna.significance.shuffle import shuffle_sequence, shuffle_tree

# A segment is about what one call of the HSA kernel takes in its lanes.
_SEGMENT_BASES, _SEGMENT_RECORDS = 450_000, 8192


def segments(records: Iterable[Record]) -> Iterator[list[Record]]:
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
    """For a method that reads ensembles, an RNA with no one structure is shuffled as a sequence."""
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
    def __init__(self, file: IO[bytes], name: str, index: dict[str, Any]) -> None:
        self.file, self.name, self.index = file, name, index
        self.first = bounds([entry["records"] for entry in index["segments"]])
        self.parts = frozenset(index.get("parts", [STRUCTURES]))  # as in version 1
        self.copies, self._fuller = ExitStack(), Memo()
        self._labels = lru_cache(256)(lambda k: labels(self.segment(k, check=False)))

    def __len__(self) -> int:
        return int(self.first[-1])

    def segment(self, number: int, check: bool = True) -> Arrays:
        return segment_arrays(self.file, self.index["segments"][number], self.name, check)

    @cached_property
    def lengths(self) -> Ints:
        parts = (
            self.segment(k, False)["lengths"].astype(np.int32) for k in range(len(self.first) - 1)
        )
        lengths = np.concatenate([np.zeros(0, np.int32), *parts])
        if (lengths < 1).any():
            raise InputError("the database is damaged; make it again with createdb", self.name)
        return lengths

    @cached_property
    def bare(self) -> int:
        """How many came with no structure."""
        segments = (self.segment(k, False) for k in range(len(self.first) - 1))
        return sum(int((arrays["origins"] != GIVEN).sum()) for arrays in segments)

    def check_whole(self) -> None:
        for k in range(len(self.first) - 1):
            check_whole(self.segment(k, False), self.name)

    def lacks(self, parts: Iterable[str]) -> bool:
        return bool(missing := frozenset(parts) - self.parts) and missing not in self._fuller

    def holding(self, parts: Iterable[str]) -> "Targets":
        """These targets, or a temporary copy of them with the parts that they lack."""
        missing = frozenset(parts) - self.parts
        return self._fuller(missing, partial(self._copy, missing)) if missing else self

    def _copy(self, missing: frozenset[str]) -> "Targets":
        if count := len(self) if MINUS in missing else self.bare:
            note = "%s lacks what this search needs, so %s sequences are folded; see createdb"
            logging.getLogger("jaxrna").warning(note, self.name, f"{count:,}")
        file = self.copies.enter_context(tempfile.TemporaryFile(prefix="jaxrna-"))  # noqa: SIM115
        with _in_temporary_folder():
            writer, entries = Writer(file), []
            for arrays in map(self.segment, range(len(self.first) - 1)):
                fresh = to_arrays(list(records_in(arrays, long=True)), missing)
                entries.append(writer.add({**arrays, **fresh}))
            file.flush()
        index = {key: self.index[key] for key in ("digest", "pseudoknots")}
        return Targets(
            file, self.name, index | {"segments": entries, "parts": self.parts | missing}
        )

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

    def records(self, chosen: Ints, engine: Method | None = None) -> list[Record]:
        """For an `engine`, with the pair probabilities that are stored."""
        read = records_in if engine is None else partial(with_stored_ensembles, engine=engine)
        distinct, place = np.unique(chosen, return_inverse=True)
        found = [r for arrays, some in self.by_segment(distinct) for r in read(arrays, some)]
        return [found[k] for k in place.tolist()]

    def sample(self, count: int, seed: int, settings: Settings) -> list[Arrays]:
        """Segments of targets, drawn at random."""
        chosen = np.random.RandomState(seed).choice(len(self), min(count, len(self)), replace=False)
        records = self.records(chosen, method_for(settings))
        return [to_arrays(some, [needs(settings)]) for some in segments(records)]

    def new_decoys(self, count: int, seed: int, settings: Settings) -> list[Record]:
        return decoys_of(self.records(choose_sources(self.lengths, count, seed)), seed, settings)

    def decoys(self, count: int, seed: int, settings: Settings) -> list[Arrays]:
        """Segments of decoys: the stored ones where they are the very same."""
        stored, ensembles = self.index.get("decoys", {}), settings.declared.reads == "ensemble"
        if (stored.get("count"), stored.get("seed"), False) == (count, seed, ensembles):
            return [segment_arrays(self.file, entry, self.name) for entry in stored["segments"]]
        decoys = self.new_decoys(count, seed, settings)
        return [to_arrays(some, [needs(settings)]) for some in segments(decoys)]


def write_targets(
    file: IO[bytes],
    name: str,
    parts: Collection[str],
    filled: Iterable[tuple[list[Record], Arrays]],
) -> tuple[Writer, Targets]:
    """All but the index, so that the caller may add decoys."""
    writer, digest, entries, knots = Writer(file), hashlib.sha256(), [], np.zeros(2, int)
    for records, arrays in filled:
        entries.append(writer.add(arrays))
        for key in ("names", "lengths", "sequences", "extras"):
            digest.update(arrays[key].tobytes())
        digest.update("\n".join(record.given_structure or "" for record in records).encode())
        counts = np.array([record.pseudoknot_pairs for record in records])
        knots += counts.sum(), np.count_nonzero(counts)
    file.flush()
    index = {"segments": entries, "digest": digest.hexdigest(), "pseudoknots": knots.tolist()}
    return writer, Targets(file, name, index | {"parts": sorted(parts)})


@contextmanager
def _in_temporary_folder() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise JaxrnaError(
            f"cannot hold the targets in {tempfile.gettempdir()}: {error.strerror}"
        ) from None


@contextmanager
def open_targets(
    given: Any, parts: Collection[str], skip_invalid: bool = False, long: bool = False
) -> Iterator[Targets]:
    """A database as it is; or any sources or records, stored with these parts."""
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
        items = stream(items, skip_invalid, long)
    with tempfile.TemporaryFile(prefix="jaxrna-") as file:
        with _in_temporary_folder():
            filled = ((some, to_arrays(some, parts)) for some in segments(items))
            _, targets = write_targets(file, "the targets", parts, filled)
        with targets.copies:
            yield targets

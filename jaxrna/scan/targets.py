"""The targets of a search, always as a database: plain input first goes into a temporary one."""

import hashlib
import os
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from random import Random
from typing import IO, Any

import numpy as np

from jaxrna.errors import InputError, JaxrnaError
from jaxrna.host.ragged import Ints, bounds
from jaxrna.io.database import Arrays, Writer, read_index, records_in, segment_arrays
from jaxrna.io.reader import stream
from jaxrna.io.text import is_database, label
from jaxrna.record import Record, predict_structures
from jaxrna.scan.stored import to_arrays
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


def decoys_of(sources: Sequence[Record], seed: int, ensembles: bool) -> list[Record]:
    """With `ensembles`, an RNA that has no one structure is shuffled as a sequence."""
    rng = Random(seed)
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

    def __len__(self) -> int:
        return int(self.first[-1])

    def segment(self, number: int, check: bool = True) -> Arrays:
        return segment_arrays(self.file, self.index["segments"][number], self.name, check)

    @cached_property
    def lengths(self) -> Ints:
        parts = (
            self.segment(k, False)["lengths"].astype(np.int16) for k in range(len(self.first) - 1)
        )
        lengths = np.concatenate(list(parts))
        if lengths.min() < 1:
            raise InputError("the database is damaged; make it again with createdb", self.name)
        return lengths

    def by_segment(self, chosen: Ints) -> Iterator[tuple[Arrays, list[int]]]:
        """For sorted record numbers: each segment that has some, and their places in it."""
        edges = np.searchsorted(chosen, self.first)
        for k in np.flatnonzero(np.diff(edges)).tolist():
            yield self.segment(k), (chosen[edges[k] : edges[k + 1]] - self.first[k]).tolist()

    def records(self, chosen: Ints) -> list[Record]:
        distinct, place = np.unique(chosen, return_inverse=True)
        found = [r for arrays, some in self.by_segment(distinct) for r in records_in(arrays, some)]
        return [found[k] for k in place.tolist()]

    def new_decoys(self, count: int, seed: int, ensembles: bool) -> list[Record]:
        return decoys_of(self.records(choose_sources(self.lengths, count, seed)), seed, ensembles)

    def decoys(self, count: int, seed: int, settings: Settings) -> list[Arrays]:
        """Segments of decoys: the stored ones where they are the very same."""
        stored, ensembles = self.index.get("decoys", {}), settings.method == "crossing"
        if (stored.get("count"), stored.get("seed"), False) == (count, seed, ensembles):
            return [segment_arrays(self.file, entry, self.name) for entry in stored["segments"]]
        return [
            to_arrays(some, (), False) for some in segments(self.new_decoys(count, seed, ensembles))
        ]


def write_targets(
    file: IO[bytes], name: str, parts: Iterable[tuple[list[Record], Arrays]]
) -> tuple[Writer, Targets]:
    """All but the index, so that the caller may add decoys."""
    writer, digest, entries, knots = Writer(file), hashlib.sha256(), [], np.zeros(2, int)
    for records, arrays in parts:
        entries.append(writer.add(arrays))
        for key in ("names", "lengths", "sequences", "extras"):
            digest.update(arrays[key].tobytes())
        digest.update("\n".join(record.given_structure or "" for record in records).encode())
        counts = np.array([record.pseudoknot_pairs for record in records])
        knots += counts.sum(), np.count_nonzero(counts)
    file.flush()
    index = {"segments": entries, "digest": digest.hexdigest(), "pseudoknots": knots.tolist()}
    return writer, Targets(file, name, index)


@contextmanager
def open_targets(given: Any, settings: Settings, skip_invalid: bool = False) -> Iterator[Targets]:
    """From a database, or from any sources or records."""
    items: Any = [given] if isinstance(given, str | os.PathLike | Record) else given
    if isinstance(items, Sequence) and items and not isinstance(items[0], Record):
        if len(items) == 1 and is_database(items[0]):
            with open(items[0], "rb") as stored:
                yield Targets(stored, label(items[0]), read_index(stored, label(items[0])))
            return
        items = stream(items, skip_invalid)
    with tempfile.TemporaryFile(prefix="jaxrna-") as file:
        parts = (
            (some, to_arrays(some, (), settings.method != "crossing")) for some in segments(items)
        )
        try:
            _, targets = write_targets(file, "the targets", parts)
        except OSError as error:
            raise JaxrnaError(
                f"cannot hold the targets in {tempfile.gettempdir()}: {error.strerror}"
            ) from None
        yield targets

"""The database file: segments of named arrays, then an index in JSON.

    magic, version | segment ... | index | index length, index checksum, magic

Arrays are little-endian and start at multiples of 64 bytes. Each segment has a checksum of its own.
Version 2 adds descriptions, pair probabilities and long sequences, and may lack folded structures.
Version 3 adds which records have two strands, and no longer holds the folding of minus strands.
Version 4 adds HSA's tiles, which are arrays of rows, and the default null's sample of the targets.
"""

import json
import mmap
import os
import struct
import zlib
from collections.abc import Iterator, Mapping, Sequence
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from jaxrna.errors import InputError, LimitError
from jaxrna.io.files.text import DATABASE_MAGIC as MAGIC
from jaxrna.records.record import (
    Record,
    as_dna,
    has_two_strands,
    known_structure,
    with_prediction,
)
from jaxrna.system.vienna import MAX_FOLD_LENGTH

VERSION = 4
_HEAD, _TAIL = struct.Struct("<8sI"), struct.Struct("<QI8s")
GIVEN, PREDICTED, UNFOLDED = range(3)

Arrays = Mapping[str, NDArray[Any]]


def _bytes(text: str) -> NDArray[np.uint8]:
    return np.frombuffer(text.encode("utf-8", "surrogatepass"), np.uint8)


def _json(array: NDArray[Any]) -> Any:
    return json.loads(array.tobytes())


def record_arrays(records: Sequence[Record]) -> dict[str, NDArray[Any]]:
    """Some records as a segment's arrays. Nothing is folded."""
    known = [*map(known_structure, records)]
    structures = (one or "." * len(r) for r, one in zip(records, known, strict=True))
    origins = [
        GIVEN if r.given_structure else PREDICTED if one else UNFOLDED
        for r, one in zip(records, known, strict=True)
    ]
    extras = {
        k: [r.breaks, r.probabilities]
        for k, r in enumerate(records)
        if r.breaks or r.probabilities is not None
    }
    return {
        "names": _bytes(json.dumps([record.name for record in records])),
        "families": _bytes(json.dumps([record.family for record in records])),
        "descriptions": _bytes(json.dumps([record.description for record in records])),
        "lengths": np.array([*map(len, records)], "<i4"),
        "sequences": _bytes("".join(record.sequence for record in records)),
        "structures": _bytes("".join(structures)),
        "origins": np.array(origins, np.uint8),
        "two_strands": np.array([*map(has_two_strands, records)], np.uint8),
        "extras": _bytes(json.dumps(extras)),
    }


def labels(arrays: Arrays) -> tuple[list[str], list[str | None], list[str]]:
    """A segment's names, families and descriptions."""
    if "names" not in arrays:
        blank = [""] * len(arrays["lengths"])
        return blank, [None] * len(blank), blank
    names = _json(arrays["names"])
    descriptions = _json(arrays["descriptions"]) if "descriptions" in arrays else [""] * len(names)
    return names, _json(arrays["families"]), descriptions


def two_strands(arrays: Arrays) -> NDArray[np.bool_]:
    """Whether each record is taken for DNA.

    Before version 3, all are in a database that was made for both strands.
    """
    if "two_strands" in arrays:
        return arrays["two_strands"] > 0
    return (arrays["origins"] != GIVEN) & ("minus.counts" in arrays)


def unlabelled(arrays: Arrays) -> Arrays:
    """A segment without its names, which take most of the time where few records are wanted."""
    return {key: array for key, array in arrays.items() if key != "names"}


def records_in(arrays: Arrays, chosen: Sequence[int] | None = None) -> Iterator[Record]:
    """A segment's records: all, or the `chosen` ones."""
    (names, families, descriptions), extras = labels(arrays), _json(arrays["extras"])
    sequences, structures = (arrays[key].tobytes().decode() for key in ("sequences", "structures"))
    ends, is_dna = [0, *np.cumsum(arrays["lengths"]).tolist()], two_strands(arrays)
    for k in range(len(names)) if chosen is None else chosen:
        breaks, probabilities = extras.get(str(k), ((), None))
        origin, structure = arrays["origins"][k], structures[ends[k] : ends[k + 1]]
        given = structure if origin == GIVEN else None
        record = Record(
            names[k],
            sequences[ends[k] : ends[k + 1]],
            given,
            family=families[k],
            breaks=breaks,
            probabilities=probabilities,
            description=descriptions[k],
        )
        record = as_dna(record) if is_dna[k] else record
        yield with_prediction(record, structure) if origin == PREDICTED else record


class Writer:
    """Writes a database, a segment at a time and then its index."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file, self.size = file, 0
        self._write(_HEAD.pack(MAGIC, VERSION))

    def _write(self, data: bytes) -> bytes:
        data += bytes(-len(data) % 64)
        self.file.write(data)
        self.size += len(data)
        return data

    def add(self, arrays: Arrays) -> dict[str, Any]:
        """Write a segment, and return its entry for the index."""
        start, checksum, layout = self.size, 0, {}
        for name, array in arrays.items():
            array = array.astype(array.dtype.newbyteorder("<"))
            layout[name] = [array.dtype.str, self.size - start, *array.shape]
            checksum = zlib.crc32(self._write(array.tobytes()), checksum)
        entry = {"start": start, "size": self.size - start, "crc32": checksum, "arrays": layout}
        return entry | {"records": len(arrays["lengths"])}

    def finish(self, index: Mapping[str, Any]) -> None:
        data = json.dumps(index).encode()
        self.file.write(data + _TAIL.pack(len(data), zlib.crc32(data), MAGIC))
        self.file.flush()


class _Segment(Arrays):
    """Its arrays are made when they are asked for: most readers want two or three."""

    def __init__(self, data: NDArray[np.uint8], layout: Mapping[str, Any]) -> None:
        self._data, self._layout = data, layout

    def __getitem__(self, key: str) -> NDArray[Any]:
        kind, start, *shape = self._layout[key]
        return np.ndarray(shape, kind, self._data, start)

    def __contains__(self, key: object) -> bool:
        return key in self._layout

    def __iter__(self) -> Iterator[str]:
        return iter(self._layout)

    def __len__(self) -> int:
        return len(self._layout)


def segment_arrays(
    file: IO[bytes], entry: Mapping[str, Any], name: str, check: bool = True
) -> Arrays:
    """A segment's arrays, mapped from the file for as long as one of them is in use."""
    skip = entry["start"] % mmap.ALLOCATIONGRANULARITY
    try:
        mapped = mmap.mmap(
            file.fileno(),
            skip + entry["size"],
            access=mmap.ACCESS_READ,
            offset=entry["start"] - skip,
        )
    except ValueError:
        raise InputError("the database is cut short; make it again with createdb", name) from None
    data = np.frombuffer(mapped, np.uint8)[skip:]
    if check and zlib.crc32(data.data) != entry["crc32"]:
        raise InputError("the database is damaged; make it again with createdb", name)
    return _Segment(data, entry["arrays"])


def read_index(file: IO[bytes], name: str) -> dict[str, Any]:
    """A database's index. A damaged file, or one of a later version, is refused."""
    size = file.seek(0, os.SEEK_END)
    if size >= _HEAD.size + _TAIL.size:
        _, version = _HEAD.unpack(os.pread(file.fileno(), _HEAD.size, 0))
        if not 1 <= version <= VERSION:
            raise InputError(f"database version {version} is not one this release reads", name)
        length, checksum, magic = _TAIL.unpack(
            os.pread(file.fileno(), _TAIL.size, size - _TAIL.size)
        )
        if magic == MAGIC and length <= size - _TAIL.size:
            data = os.pread(file.fileno(), length, size - _TAIL.size - length)
            if zlib.crc32(data) == checksum:
                return json.loads(data)
    raise InputError("the database is cut short or damaged; make it again with createdb", name)


def unfoldable(arrays: Arrays) -> dict[int, str]:
    """The sequences of a segment that only `homologs` can take, by place, and why."""
    lengths, rule = arrays["lengths"], f"only homologs takes over {MAX_FOLD_LENGTH:,}"
    places = np.flatnonzero((lengths > MAX_FOLD_LENGTH) & (arrays["origins"] != GIVEN)).tolist()
    return {k: f"a bare sequence of {lengths[k]:,} nt, and {rule}" for k in places}


def check_whole(arrays: Arrays, name: str) -> None:
    """Refuse a segment that has a sequence which only `homologs` can take."""
    for k, cause in unfoldable(arrays).items():
        raise LimitError(f"{labels(arrays)[0][k]} is {cause}", name)


def stream_records(path: str, long: bool = False) -> Iterator[Record]:
    """A database's records. Unless `long`, one that is too long to compare is refused."""
    with open(path, "rb") as file:
        for entry in read_index(file, path)["segments"]:
            arrays = segment_arrays(file, entry, path)
            if not long:
                check_whole(arrays, path)
            yield from records_in(arrays)

"""The results of finished units, in a file that survives a kill: the checkpoint.

a line of JSON: format, version and what the search was | frames: unit, rows, checksum, rows

Version 2 adds the rows of `homologs`; and for `createdb`, rows that are the bytes of a .npz file.
In version 3, the rows of `homologs` are bytes too, and its scores are those of family models.
"""

import fcntl
import hashlib
import json
import logging
import os
import struct
import tempfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from jaxrna.errors import InputError, JaxrnaError
from jaxrna.host.ragged import Ints, Rows

VERSION = 3
_KIND = "jaxrna checkpoint"
_FRAME = struct.Struct("<QQI")


def _differing(stored: Mapping[str, object], wanted: Mapping[str, object]) -> list[str]:
    current = {**stored, "version": VERSION} if stored.get("version") in (1, 2) else stored
    return [key for key in wanted if current.get(key) != wanted[key]]


class Journal:
    """An open checkpoint. It holds the rows of each finished unit."""

    def __init__(
        self, descriptor: int, name: str, identity: Mapping[str, str], row: np.dtype
    ) -> None:
        self.descriptor, self.name, self.row = descriptor, name, row
        self.frames: dict[int, tuple[int, int]] = {}  # unit to where its rows start, and how many
        header = {"format": _KIND, "version": VERSION, **identity}
        line = os.pread(descriptor, 1 << 16, 0).partition(b"\n")
        if line[0] and not line[0].startswith(json.dumps(header).encode()[: min(len(line[0]), 30)]):
            raise InputError("this file is not a checkpoint, and would be overwritten", name)
        self.size = self._recover(line[0], header) if line[1] else 0
        if os.fstat(descriptor).st_size > self.size:
            os.ftruncate(descriptor, self.size)
        if not self.size:
            self._append(json.dumps(header).encode() + b"\n")

    def _recover(self, line: bytes, header: Mapping[str, object]) -> int:
        """Index the frames that are whole, and return where they end."""
        try:
            stored = json.loads(line)
        except ValueError:
            raise InputError("the checkpoint is damaged; run without --resume", self.name) from None
        if differing := _differing(stored, header):
            cause = f"the checkpoint is from a run with other {' and '.join(differing)}"
            raise InputError(f"{cause}; run without --resume to start again", self.name)
        place, size = len(line) + 1, os.fstat(self.descriptor).st_size
        while place + _FRAME.size <= size:
            head = os.pread(self.descriptor, _FRAME.size, place)
            unit, count, checksum = _FRAME.unpack(head)
            start, length = place + _FRAME.size, count * self.row.itemsize
            if start + length > size:
                break
            if (
                zlib.crc32(os.pread(self.descriptor, length, start), zlib.crc32(head[:16]))
                != checksum
            ):
                break
            self.frames[unit], place = (start, count), start + length
        return place

    def _append(self, data: bytes) -> None:
        try:
            while data:
                written = os.pwrite(self.descriptor, data, self.size)
                data, self.size = data[written:], self.size + written
        except OSError as error:
            raise JaxrnaError(f"cannot write {self.name}: {error.strerror}") from None

    def add(self, unit: int, found: Rows | Ints) -> None:
        rows, start = found.tobytes(), self.size + _FRAME.size
        checksum = zlib.crc32(rows, zlib.crc32(_FRAME.pack(unit, len(found), 0)[:16]))
        self._append(_FRAME.pack(unit, len(found), checksum) + rows)
        self.frames[unit] = start, len(found)

    def read(self, unit: int, start: int = 0, stop: int | None = None) -> bytes:
        """These bytes of its rows."""
        first, count = self.frames[unit]
        size = (count * self.row.itemsize if stop is None else stop) - start
        return os.pread(self.descriptor, size, first + start)

    def rows(self, unit: int, queries: range) -> Rows:
        found = np.frombuffer(self.read(unit), self.row)
        return found[slice(*np.searchsorted(found["query"], [queries.start, queries.stop]))].copy()


def stored_identity(path: str) -> Mapping[str, object]:
    """What a checkpoint says its search was; nothing if it cannot be read."""
    try:
        with open(path, "rb") as file:
            return dict(json.loads(file.readline(1 << 16)))
    except (OSError, ValueError, TypeError):
        return {}


def own_checkpoint(path: str, identity: Mapping[str, str], insist: bool = False) -> str:
    """This run's checkpoint: `path`, or a name beside it if that holds another run's work.

    To `insist` is to take that name only if it is there already.
    """
    suffix = hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:8]
    if os.path.exists(other := f"{path}.{suffix}"):
        return other
    if insist:
        return path
    try:
        with open(path, "rb") as file:
            line = file.readline(1 << 16)
    except OSError:
        return path
    is_checkpoint = line.startswith(json.dumps({"format": _KIND}).encode()[:-1]) and b"\n" in line
    if not is_checkpoint or not _differing(stored_identity(path), {"version": VERSION, **identity}):
        return path
    note = "%s is from another run, and is kept; this run's checkpoint is %s"
    logging.getLogger("jaxrna").warning(note, path, other)
    return other


@contextmanager
def open_journal(path: str | None, identity: Mapping[str, str], row: np.dtype) -> Iterator[Journal]:
    """Open a journal, with what it already holds of this run. With no path, a temporary file."""
    if path is None:
        with tempfile.TemporaryFile(prefix="jaxrna-") as file:
            yield Journal(file.fileno(), f"results to {tempfile.gettempdir()}", identity, row)
        return
    try:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        raise JaxrnaError(f"cannot write {path}: {error.strerror}") from None
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError("another run is writing this checkpoint", path) from None
        except OSError:
            pass  # some cluster file systems have no locks
        yield Journal(descriptor, path, identity, row)
    finally:
        os.close(descriptor)

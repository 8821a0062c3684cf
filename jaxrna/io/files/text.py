"""Bytes to numbered lines, for every reader: compression, encodings, line endings and limits."""

import codecs
import io
import logging
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from jaxrna.errors import InputError, LimitError
from jaxrna.io.files.compression import Damaged, Unpacked, codec_of

MAX_LINE = 1 << 20
MAX_RECORD = 64 << 20
DATABASE_MAGIC = b"\x89JAXRNA\n"

Line = tuple[int, str]
Source = str | os.PathLike[str] | IO[bytes]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ESCAPED = re.compile("[\udc80-\udcff]")
_COLOUR = re.compile(r"\x1b\[[\d;]*m")  # as ViennaRNA prints to a terminal
# Word processors and web pages leave these behind, as does joining files that have a mark.
_INVISIBLE = str.maketrans({"\ufeff": None, "\u200b": None, "\xa0": " "})


class UnknownFormat(InputError):
    """An error for a file that is not broken, but of another kind.

    In a folder it is passed over, with a note.
    """


class _Rewound(io.RawIOBase):
    """A stream with its first bytes put back. A pipe's `peek` may give too few to judge by."""

    def __init__(self, head: bytes, rest: Any) -> None:
        self.head, self.rest = head, rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self.head[: len(buffer)] or self.rest.read1(len(buffer))
        self.head = self.head[len(data) :]
        buffer[: len(data)] = data
        return len(data)


def label(source: Source) -> str:
    """How messages name a source."""
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else os.fspath(source)
    return str(getattr(source, "name", None) or "input")


def is_database(source: Source) -> bool:
    """Whether a source is a file that `createdb` made."""
    if not isinstance(source, str | os.PathLike) or not os.path.isfile(source):
        return False
    try:
        with open(source, "rb") as file:
            return file.read(len(DATABASE_MAGIC)) == DATABASE_MAGIC
    except OSError:
        return False  # the reader will say why


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for zeros, other, encoding in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if head[zeros::2].count(0) > len(head) // 4 and 0 not in head[other::2]:
            return encoding
    return "utf-8"


@contextmanager
def opened(source: Source) -> Iterator[IO[bytes]]:
    """A path, "-" or a stream as a binary stream."""
    if not isinstance(source, str | os.PathLike) or source == "-":
        yield sys.stdin.buffer if isinstance(source, str) else source
        return
    try:
        file = open(source, "rb")  # noqa: SIM115
    except OSError as error:
        raise InputError(error.strerror or str(error), label(source)) from None
    with file:
        yield file


def named(stream: IO[bytes], name: str) -> IO[bytes]:
    """The rest of the stream, as a source with this label."""
    raw: Any = _Rewound(b"", stream)
    raw.name = name
    return io.BufferedReader(raw)


def unpacked(stream: Any) -> IO[bytes]:
    """A stream's bytes, unpacked if need be."""
    return io.BufferedReader(_Rewound(*_unpacked(stream, label(stream))), 1 << 16)


@contextmanager
def peeked(source: Source) -> Iterator[tuple[bytes, IO[bytes]]]:
    """A source's first bytes, unpacked if need be, and all of its bytes as a stream."""
    name = label(source)
    with opened(source) as stream:
        try:
            raw: Any = _Rewound(*_unpacked(stream, name))
        except Damaged as error:
            raise InputError(str(error), name, 1) from None
        except OSError as error:
            raise InputError(error.strerror or str(error), name) from None
        raw.name = name
        yield raw.head, io.BufferedReader(raw, 1 << 16)


def _unpacked(stream: Any, name: str) -> tuple[bytes, Any]:
    stream = stream if hasattr(stream, "read1") else io.BufferedReader(stream)
    # Take what is there, so that a program that writes a pair and waits gets its answer.
    head = stream.read(4)
    head += stream.read1(508)
    head += stream.read(max(10 - len(head), 0)) if head.startswith((b"BZh", b"\xfd")) else b""
    if codec := codec_of(head):
        stream = io.BufferedReader(Unpacked(codec, io.BufferedReader(_Rewound(head, stream))))
        head = stream.read(512)
    for magic, kind in ((b"PK\x03\x04", "zip"), (head[:257] + b"ustar", "tar")):
        if head.startswith(magic):
            raise UnknownFormat(f"this is a {kind} file; unpack it, or save it as text", name)
    return head, stream


def _decoded(stream: Any, name: str) -> IO[str]:
    head, stream = _unpacked(stream, name)
    encoding = _encoding(head)
    errors = "surrogateescape" if encoding == "utf-8" else "strict"
    return io.TextIOWrapper(io.BufferedReader(_Rewound(head, stream), 1 << 16), encoding, errors)


def _as_windows_1252(escape: re.Match[str]) -> str:
    return bytes([ord(escape[0]) - 0xDC00]).decode("cp1252", "replace")


def lines(source: Source, longest: int = MAX_LINE) -> Iterator[Line]:
    """A source's numbered lines, without trailing white space."""
    name, number, guessed = label(source), 0, False
    try:
        with opened(source) as stream:
            text = _decoded(stream, name)
            while line := text.readline(longest + 2):
                number += 1
                if len(line) > longest + 1:
                    cause = f"the line is longer than the limit of {longest:,} characters"
                    raise LimitError(cause, name, number)
                # MMseqs2 ends each entry with a NUL.
                if "\0" in (line := line.removeprefix("\0") if number > 1 else line):
                    raise UnknownFormat("this is binary data, not text", name, number)
                if "\x1b" in line:
                    line = _COLOUR.sub("", line)
                if not line.isascii():
                    line, guesses = _ESCAPED.subn(_as_windows_1252, line)
                    if guesses and not guessed:
                        note = "%s, line %d is not UTF-8; such bytes are read as Windows-1252"
                        logging.getLogger("jaxrna").warning(note, name, number)
                    line, guessed = line.translate(_INVISIBLE), guessed or guesses > 0
                yield number, line.rstrip().rstrip("\x1a")
    except Damaged as error:
        raise InputError(str(error), name, number + 1) from None
    except UnicodeError:
        raise InputError("the UTF-16 or UTF-32 text is damaged", name, number + 1) from None
    except OSError as error:
        raise InputError(error.strerror or str(error), name) from None


def read_text(source: Source, longest: int = MAX_LINE) -> str:
    """A whole small file."""
    parts, size = [], 0
    for number, line in lines(source, longest):
        parts.append(line)
        if (size := size + len(line) + 1) > MAX_RECORD:
            cause = f"the file is larger than the limit of {MAX_RECORD >> 20} MB"
            raise LimitError(cause, label(source), number)
    return "\n".join(parts)

"""Compressed streams, which are known by their first bytes, and written by their extension."""

import bz2
import gzip
import io
import lzma
import re
import sys
import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

_GZIP_LEVEL = 6  # as the program has it


class Codec(NamedTuple):
    """A compression format: its name, its first bytes, and how to open it."""

    name: str
    magic: bytes  # a pattern
    open: Callable[..., Any]


def _gzip(file: Any, mode: str = "rb", encoding: str | None = None) -> Any:
    """With no name or time in it, so that the same output has the same bytes."""
    packed = gzip.GzipFile("", mode[0] + "b", _GZIP_LEVEL, file, mtime=0)
    return io.TextIOWrapper(packed, encoding) if encoding else packed


def _zstd(file: Any, mode: str = "rb", encoding: str | None = None) -> Any:
    """Genomes are often packed with --long, whose window is refused by default."""
    options: Any = {zstd.DecompressionParameter.window_log_max: 31} if mode == "rb" else None
    return zstd.open(file, mode, options=options, encoding=encoding)  # type: ignore[call-overload]


CODECS = {
    "gz": Codec("gzip", rb"\x1f\x8b", _gzip),
    "bz2": Codec("bzip2", rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.open),
    "xz": Codec("xz", rb"\xfd7zXZ", lzma.open),
    "zst": Codec("zstd", rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18", _zstd),
}


class Damaged(Exception):
    """A compressed stream that cannot be unpacked."""


def codec_of(head: bytes) -> Codec | None:
    """The compression that a stream with these first bytes has, if any."""
    return next((codec for codec in CODECS.values() if re.match(codec.magic, head)), None)


class Unpacked(io.RawIOBase):
    """An unpacked stream. Each library has errors of its own, and these all become `Damaged`."""

    def __init__(self, codec: Codec, stream: Any) -> None:
        self.codec, self.stream = codec, codec.open(stream)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            return self.stream.readinto(buffer)
        except (EOFError, OSError, zlib.error, lzma.LZMAError, zstd.ZstdError) as error:
            if getattr(error, "errno", None):
                raise
            raise Damaged(f"the {self.codec.name} data is damaged or cut short") from None

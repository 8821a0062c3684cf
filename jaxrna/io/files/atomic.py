"""Files that appear whole or not at all."""

import errno
import fcntl
import glob
import os
import secrets
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from jaxrna.errors import JaxrnaError
from jaxrna.io.files.compression import CODECS

_TOKEN_BYTES = 4


def _partial(target: Path, token: str) -> str:
    return f".{target.name[:200]}.{token}.partial"


def _sweep(target: Path) -> None:
    """Remove what killed runs left. A live one holds a lock on its file."""
    pattern = glob.escape(_partial(target, "\0")).replace("\0", "[0-9a-f]" * 2 * _TOKEN_BYTES)
    for stale in target.parent.glob(pattern):
        with suppress(OSError), open(stale, "r+b") as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            stale.unlink()


def _created(partial: Path) -> int:
    """With no name where the file system can, so that even a kill leaves nothing."""
    try:
        descriptor = os.open(partial.parent, os.O_TMPFILE | os.O_RDWR, 0o666)
    except (AttributeError, OSError):
        descriptor = os.open(partial, os.O_CREAT | os.O_EXCL | os.O_RDWR, 0o666)
    with suppress(OSError):  # some cluster file systems have no locks
        fcntl.flock(descriptor, fcntl.LOCK_EX)
    return descriptor


def _name(descriptor: int, partial: Path) -> None:
    try:
        # With a descriptor for the source's folder, Python follows the link in /proc.
        os.link(f"/proc/self/fd/{descriptor}", partial, src_dir_fd=descriptor)
    except OSError:
        with open(os.dup(descriptor), "rb") as source, open(partial, "xb") as copy:
            os.fchmod(copy.fileno(), stat.S_IMODE(os.fstat(descriptor).st_mode))
            source.seek(0)
            shutil.copyfileobj(source, copy)
            copy.flush()
            os.fsync(copy.fileno())


@contextmanager
def replacing(path: str | os.PathLike[str], binary: bool = False) -> Iterator[IO[Any]]:
    """Write beside `path`, and rename on success. Devices and pipes are written in place."""
    mode: dict[str, Any] = {"mode": "wb"} if binary else {"mode": "w", "encoding": "utf-8"}
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            with open(path, **mode) as file:
                yield file
            return
        _sweep(target := Path(os.path.realpath(path)))
        partial = target.with_name(_partial(target, secrets.token_hex(_TOKEN_BYTES)))
        try:
            # Readable too: a database is read back while it is made.
            with open(_created(partial), **mode | {"mode": mode["mode"] + "+"}) as file:
                if target.exists():
                    os.fchmod(file.fileno(), stat.S_IMODE(target.stat().st_mode))
                yield file
                file.flush()
                os.fsync(file.fileno())
                if not partial.exists():
                    _name(file.fileno(), partial)
                partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise _failure(path, error) from None


@contextmanager
def written(path: str | os.PathLike[str], binary: bool = False) -> Iterator[IO[Any]]:
    """As `replacing`, and compressed if the name says so."""
    codec = CODECS.get(Path(path).suffix[1:].lower())
    with replacing(path, binary or bool(codec)) as file:
        if codec is None:
            yield file
            return
        options = {"mode": "wb"} if binary else {"mode": "wt", "encoding": "utf-8"}
        with codec.open(file, **options) as packed:
            yield packed


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise what `replacing` would, and leave nothing behind."""
    try:
        if os.path.isdir(path) or os.fspath(path).endswith(os.sep):
            raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR))
        with suppress(FileNotFoundError):
            if not stat.S_ISREG(os.stat(path).st_mode):
                if not os.access(path, os.W_OK):
                    raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
                return
        target = Path(os.path.realpath(path))
        partial = target.with_name(_partial(target, secrets.token_hex(_TOKEN_BYTES)))
        os.close(_created(partial))
        partial.unlink(missing_ok=True)
    except (OSError, ValueError) as error:
        raise _failure(path, error) from None


def _failure(path: str | os.PathLike[str], error: Exception) -> JaxrnaError:
    return JaxrnaError(f"cannot write {os.fspath(path)}: {getattr(error, 'strerror', 0) or error}")

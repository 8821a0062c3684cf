"""Refuse an output that cannot be written, or is an input or another output by whatever name."""

import os
import stat
from collections.abc import Hashable, Iterable, Iterator

from jaxrna.errors import InputError
from jaxrna.io.files.atomic import check_writable
from jaxrna.io.reading.reader import files_in

Place = str | os.PathLike[str] | int
"""A path, or an open descriptor."""


def _identity(place: Place) -> Hashable | None:
    """None for devices and pipes, which hold nothing that could be lost."""
    try:
        status = os.stat(place)
    except (OSError, ValueError):
        return None if isinstance(place, int) or "\0" in str(place) else os.path.realpath(place)
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None


def _label(place: Place) -> str:
    if isinstance(place, int):
        return f"standard {'output' if place else 'input'}"
    return os.fspath(place)


def _files(inputs: Iterable[Place]) -> Iterator[Place]:
    for place in inputs:
        is_folder = not isinstance(place, int) and os.path.isdir(place)
        yield from files_in(_label(place)) if is_folder else [place]


def check_outputs(inputs: Iterable[Place], outputs: Iterable[Place]) -> None:
    """Refuse outputs that cannot be written, or that are an input or each other."""
    seen: dict[Hashable, Place] = {}
    for output in outputs:
        if not isinstance(output, int):
            check_writable(output)
        if (identity := _identity(output)) is None:
            continue
        if identity in seen:
            other = _label(seen[identity])
            raise InputError(
                f"two outputs would go to one file: {other} is the same", _label(output)
            )
        seen[identity] = output
    # A file that is not there yet is no input, and an empty one holds nothing to lose.
    filled: dict[Hashable, Place] = {
        key: x for key, x in seen.items() if isinstance(key, tuple) and os.stat(x).st_size
    }
    for place in _files(inputs) if filled else ():
        if (clash := filled.get(_identity(place))) is not None:
            cause = f"this output would overwrite an input, {_label(place)}"
            raise InputError(cause, _label(clash))

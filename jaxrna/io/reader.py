"""Records from dot-bracket files of three lines each."""

from collections.abc import Iterator

from jaxrna.errors import InputError
from jaxrna.record import Record


def stream(path: str) -> Iterator[Record]:
    try:
        with open(0 if path == "-" else path, encoding="utf-8", errors="replace") as file:
            lines = [(number, line.strip()) for number, line in enumerate(file, 1) if line.strip()]
    except OSError as error:
        raise InputError(error.strerror or str(error), path) from None
    for start in range(0, len(lines), 3):
        number, header = lines[start]
        if not header.startswith(">") or start + 3 > len(lines):
            raise InputError("expected >name, a sequence and a structure", path, number)
        try:
            yield Record((header[1:].split() or [""])[0], lines[start + 1][1], lines[start + 2][1])
        except InputError as error:
            raise type(error)(error.cause, path, number) from None

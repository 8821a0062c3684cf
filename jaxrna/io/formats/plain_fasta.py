"""FASTA with nothing but headers and bases, in blocks: for chromosomes or millions of reads."""

from collections.abc import Iterator
from typing import IO, NamedTuple

from jaxrna.errors import InputError
from jaxrna.io.files.compression import Damaged
from jaxrna.io.files.text import MAX_LINE, UnknownFormat, unpacked

_BLOCK = 1 << 20
_LETTERS, _SPACE = b"ACGTURYSWKMBDHVNX", b" \t\r\n"
_ALLOWED = _LETTERS + _LETTERS.lower() + _SPACE


class NotPlain(InputError):
    """An error for a file that is not plain FASTA.

    The general reader may yet make sense of the file, or else will say what is wrong.
    """


class Block(NamedTuple):
    """Some records, after the `rest` of the last block's final sequence."""

    rest: bytes  # of the record that the block before left open
    titles: list[bytes]
    sequences: list[bytes]  # as spelled, without white space


def _texts(stream: IO[bytes]) -> Iterator[bytes]:
    """Each starts with the line break or base before it, and none ends within a header."""
    before = b"\n"
    while text := stream.read(_BLOCK):
        text = before + text
        if text[text.rfind(b"\n") :].startswith(b"\n>"):
            text += stream.readline(MAX_LINE)
        yield text
        before = b"\n" if text.endswith(b"\n") else b" "


def _refuse(text: bytes, line: int) -> NotPlain:
    for number, content in enumerate(text.split(b"\n"), line):
        if not content.startswith(b">") and (odd := content.translate(None, _ALLOWED)):
            return NotPlain(f"{odd[:1].decode('latin-1')!r} is not a base", None, number)
    return NotPlain("a header has no name or no sequence, or is not plain text", None, line + 1)


def blocks(stream: IO[bytes]) -> Iterator[Block]:
    """A stream's records, a block at a time."""
    line, is_open, has_bases = 0, False, True
    try:
        for text in _texts(unpacked(stream)):
            rest, *records = text.split(b"\n>") if b">" in text else [text]  # `in` is faster
            parts = [record.partition(b"\n") for record in records]
            titles = [part[0] for part in parts]
            sequences = [part[2].translate(None, _SPACE) for part in parts]
            rest, headers = rest.translate(None, _SPACE), b"\n".join(titles)
            has_bases = has_bases or bool(rest)
            if (
                b"".join([rest, *sequences]).translate(None, _ALLOWED)
                or (rest and not is_open)
                or (titles and not (has_bases and all(sequences[:-1]) and parts[-1][1]))
                or not all(map(bytes.strip, titles))
                or not _is_text(headers)
            ):
                raise _refuse(text, line)
            if titles:
                is_open, has_bases = True, bool(sequences[-1])
            line += text.count(b"\n", 1) + (line == 0)
            yield Block(rest, titles, sequences)
    except Damaged as error:
        raise NotPlain(str(error), None, line + 1) from None
    except UnknownFormat as error:
        raise NotPlain(error.cause) from None
    if not (is_open and has_bases):
        raise NotPlain("the last header has no sequence", None, line)


def _is_text(headers: bytes) -> bool:
    try:
        text = headers.decode()
    except UnicodeError:
        return False
    return text.replace("\r\n", "").rstrip("\r").translate({9: None, 10: None}).isprintable()

"""RNAs that a program holds: plain sequences, the text of a file, and Biopython's objects."""

import io
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from jaxrna.errors import InputError
from jaxrna.io.reading.draft import Draft
from jaxrna.io.reading.notation import to_record
from jaxrna.io.reading.reader import log_notes, stream
from jaxrna.io.reading.words import is_iupac, plain_share
from jaxrna.records.record import COMPARED, Limit, Record

_MOSTLY = 0.8  # ordinary bases: "data" and "trna" are IUPAC letters too, and likelier to be files
_NO_NAME, _NO_DESCRIPTION = "<unknown id>", "<unknown description>"  # Biopython's


def is_biopython(item: object, names: Iterable[str] = ("Seq", "MutableSeq", "SeqRecord")) -> bool:
    """Whether an item is of one of these classes of Biopython, without importing it."""
    kinds = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(item).__mro__}
    return any(("Bio", name) in kinds for name in names)


def is_rna(item: object) -> bool:
    """Whether an item is one RNA. Text is a sequence if it looks like one, and names no file."""
    if not isinstance(item, str):
        return isinstance(item, Record) or is_biopython(item)
    bases = "".join(item.split())
    is_plain = any(map(str.isalpha, bases)) and is_iupac(bases) and plain_share(bases) >= _MOSTLY
    return is_plain and not os.path.lexists(item)


def is_text(item: object) -> bool:
    """Whether an item is the text of a file."""
    return isinstance(item, str) and "\n" in item and not os.path.lexists(item)


def is_path(item: object) -> bool:
    """Whether an item is a path, and neither a sequence nor a file's text."""
    return isinstance(item, str | os.PathLike) and not is_rna(item) and not is_text(item)


def _wrong_type(item: object) -> TypeError:
    return TypeError(f"expected records, sequences or a path, not {type(item).__name__}")


def _draft(item: Any) -> Draft:
    if not isinstance(item, str) and not is_biopython(item):
        raise _wrong_type(item)
    if not hasattr(item, "seq"):
        return Draft(0, "", "".join(str(item).split()), None)
    name = "" if item.id in (None, _NO_NAME) else item.id
    structure = "".join(item.letter_annotations.get("secondary_structure", ())) or None
    description = item.description.removeprefix(_NO_DESCRIPTION).removeprefix(name).strip()
    return Draft(0, name, str(item.seq or ""), structure, description=description)


def _named(given: Any, name: str) -> Iterable[tuple[str, Any]]:
    if is_rna(given):
        return [(name, given)]
    if isinstance(given, Mapping):
        return ((str(key), item) for key, item in given.items())
    if not isinstance(given, Iterable):
        raise _wrong_type(given)
    return ((f"{name}_{number}", item) for number, item in enumerate(given, 1))


def as_source(text: str, name: str) -> io.BytesIO:
    """Text as a stream that messages call by this name."""
    source = io.BytesIO(text.encode("utf-8", "replace"))
    source.name = name
    return source


def as_stream(
    given: Any,
    name: str = "sequence",
    limit: Limit = COMPARED,
    folds: bool = True,
    contigs: bool = False,
) -> Iterator[Record]:
    """Records from a path, or from one RNA or several."""
    if is_path(given) or is_text(given):
        source = as_source(given, name) if is_text(given) else given
        yield from stream([source], False, limit, folds, contigs)
        return
    notes: Counter[str] = Counter()
    for fallback, item in _named(given, name):
        if not isinstance(item, Record):
            draft = _draft(item)
            draft.name = draft.name or fallback
            try:
                if isinstance(item, str) and os.path.isfile(item):
                    raise InputError(f"{item!r} is a file; for several files, use jaxrna.read")
                item = to_record(draft, draft.name, notes, limit, contigs)
            except InputError as error:
                raise type(error)(error.cause, draft.name) from None
        limit.check(len(item), item.given_structure is None, item.name)
        yield item
    log_notes(notes)

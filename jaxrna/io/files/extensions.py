"""What the name of an output file says of its format."""

import logging
import os
from collections.abc import Collection
from pathlib import PurePath

Output = str | os.PathLike[str] | None


def extension(path: Output) -> str:
    return PurePath(path or "").suffix[1:].lower()


def note_mismatch(path: Output, form: str, choices: Collection[str], asking: str) -> None:
    """Where an extension cannot choose the format, because programs rely on the default."""
    if (named := extension(path)) != form and named in choices:
        message = "%s is written as %s; for %s, give %s"
        logging.getLogger("jaxrna").warning(message, path, form, named, asking.format(named))

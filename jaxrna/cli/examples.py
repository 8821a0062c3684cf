"""The command `jaxrna examples`: the tutorial's files."""

import logging
from pathlib import Path
from typing import Annotated

from typer import Argument

from jaxrna.errors import InputError
from jaxrna.io.files.atomic import replacing
from jaxrna.system.counting import counting

_PACKAGE = Path(__file__).parents[1]


def _shipped() -> list[Path]:
    """A wheel has them in the package, and a checkout beside it."""
    folder = _PACKAGE / "examples"
    return sorted((folder if folder.is_dir() else _PACKAGE.parent / "examples").iterdir())


def examples(
    folder: Annotated[str, Argument(help="Where to put them.")] = "examples",
) -> None:
    """Copy the files of the tutorial into a folder. No file is overwritten."""
    copies = {Path(folder) / path.name: path.read_bytes() for path in _shipped()}
    try:
        for path, data in copies.items():
            if path.exists() and path.read_bytes() != data:
                raise InputError("this would be overwritten; name another folder", str(path))
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(error.strerror or str(error), error.filename) from None
    for path, data in copies.items():
        if not path.exists():
            with replacing(path, binary=True) as file:
                file.write(data)
    logging.getLogger("jaxrna").warning(
        "%s holds %s", folder, counting("{} example file{s}", len(copies))
    )

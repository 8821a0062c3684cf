"""Make a database."""

import os
from collections.abc import Iterable
from functools import partial

from jaxrna.api.inputs import CostsLike, Path, Records, as_settings
from jaxrna.errors import InputError
from jaxrna.host import workers
from jaxrna.host.hsa.method import Hsa
from jaxrna.host.method import Progress
from jaxrna.io.atomic import replacing
from jaxrna.io.database import Arrays
from jaxrna.io.reader import stream
from jaxrna.record import Record
from jaxrna.scan.stored import to_arrays
from jaxrna.scan.targets import segments, write_targets
from jaxrna.settings import MODES, Settings


def write_database(
    records: Iterable[Record], path: Path, settings: Settings, progress: Progress | None = None
) -> int:
    prepared = {as_settings("hsa", mode, "global", None): None for mode in MODES} | {settings: None}

    def stored(some: list[Record]) -> tuple[list[Record], Arrays]:
        arrays = to_arrays(some, prepared, flat=True)
        if progress:
            progress(len(some))
        return some, arrays

    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError("a database must be an ordinary file", os.fspath(path))
    with replacing(path, binary=True) as file:
        parts = workers.run(partial(stored, some) for some in segments(records))
        writer, targets = write_targets(file, os.fspath(path), parts)
        if not len(targets):
            raise InputError("there are no records to store")
        # The default null's decoys, so that a short search need not wait for them.
        decoys = segments(targets.new_decoys(Hsa.decoys, 0, ensembles=False))
        entries = [writer.add(to_arrays(some, (), flat=True)) for some in decoys]
        writer.finish(
            targets.index | {"decoys": {"count": Hsa.decoys, "seed": 0, "segments": entries}}
        )
    return len(targets)


def createdb(
    records: Records,
    path: Path,
    *,
    method: str | None = None,
    mode: str | None = None,
    scope: str = "global",
    costs: CostsLike = None,
) -> int:
    """Write a database, and return how many records it holds.

    It serves every method. Self scores are stored for the default global HSA in each mode, and for
    the settings given; others are computed in each search.
    """
    given = stream([records]) if isinstance(records, str | os.PathLike) else records
    settings = as_settings(method, mode, scope, costs)
    return write_database([given] if isinstance(given, Record) else given, path, settings)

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
from jaxrna.methods import HSA, PROFILE
from jaxrna.record import Record
from jaxrna.scan.stored import MINUS, PLUS, STRUCTURES, needs, strand_parts, to_arrays
from jaxrna.scan.targets import segments, write_targets
from jaxrna.settings import MODES, Settings


def takes_long(settings: Settings) -> bool:
    """A database for `profile` is one for `homologs` too."""
    return settings.declared is PROFILE


def write_database(
    records: Iterable[Record],
    path: Path,
    settings: Settings,
    strand: str,
    progress: Progress | None = None,
) -> int:
    parts = set(strand_parts(strand)) - {PLUS} | {needs(settings)}
    if MINUS in parts and not takes_long(settings):
        raise InputError(f"only a database for the method {PROFILE.name} holds both strands")
    usual = [as_settings(HSA.name, mode, "global", None) for mode in MODES]
    prepared = [] if takes_long(settings) else list(dict.fromkeys([*usual, settings]))
    parts |= set(map(needs, prepared))

    def stored(some: list[Record]) -> tuple[list[Record], Arrays]:
        arrays = to_arrays(some, parts, prepared)
        if progress:
            progress(len(some))
        return some, arrays

    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError("a database must be an ordinary file", os.fspath(path))
    with replacing(path, binary=True) as file:
        filled = workers.run(partial(stored, some) for some in segments(records))
        writer, targets = write_targets(file, os.fspath(path), parts, filled)
        if not len(targets):
            raise InputError("there are no records to store")
        if STRUCTURES in parts:
            # The default null's decoys, so that a short search need not wait for them.
            entries = [*map(writer.add, targets.decoys(Hsa.decoys, 0, usual[0]))]
            targets.index["decoys"] = {"count": Hsa.decoys, "seed": 0, "segments": entries}
        writer.finish(targets.index)
    return len(targets)


def createdb(
    records: Records,
    path: Path,
    *,
    method: str | None = None,
    mode: str | None = None,
    scope: str = "global",
    costs: CostsLike = None,
    strand: str = "plus",
) -> int:
    """Write a database, and return how many records it holds.

    It serves every method, and is fastest for the settings given. For `homologs`, give the method
    "profile", and the `strand` "both" if searches will.
    """
    settings = as_settings(method, mode, scope, costs)
    if isinstance(records, str | os.PathLike):
        records = stream([records], long=takes_long(settings))
    return write_database(
        [records] if isinstance(records, Record) else records, path, settings, strand
    )

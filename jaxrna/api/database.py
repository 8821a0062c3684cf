"""Make a database."""

import os
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack
from typing import cast

from jaxrna.api.inputs import CostsLike, Path, Records, as_settings
from jaxrna.api.pipeline import Execution
from jaxrna.costs.model import LEARNED
from jaxrna.costs.settings import MODES, Settings
from jaxrna.errors import InputError
from jaxrna.host.hsa.method import Hsa
from jaxrna.io.files.atomic import replacing
from jaxrna.io.files.overwriting import check_outputs
from jaxrna.io.reading.objects import as_stream, is_path
from jaxrna.methods import CROSSING, HSA, PROFILE
from jaxrna.records.record import COMPARED, STORED, Limit, Record
from jaxrna.scan.parts import STRUCTURES, needs, to_fold
from jaxrna.scan.preparation import Preparation
from jaxrna.scan.request import check_strand, note_idle
from jaxrna.scan.runners import open_runner
from jaxrna.scan.targets import Targets, stage


def takes_long(settings: Settings) -> bool:
    """A database for `profile` may hold genomes, for `homologs`."""
    return settings.declared is PROFILE


def limit_for(settings: Settings) -> Limit:
    return STORED if takes_long(settings) else COMPARED


def _missing(staged: Targets, needed: set[str], spare: set[str]) -> list[list[str]]:
    """`spare` parts are stored only where a later search would have to fold for them."""
    return [
        [part for part in some if part in needed or to_fold(staged.segment(k, False), part).size]
        for k, some in enumerate(staged.missing(sorted(needed | spare)))
    ]


def write_database(
    records: Iterable[Record], path: Path, settings: Settings, strand: str, how: Execution
) -> int:
    """All input is read and checked first. What is then folded goes to a checkpoint."""
    check_strand(strand)
    if strand != "plus":
        note_idle("strand", "homologs folds no target, and takes either strand of any database")
    parts = {*needs(settings)}
    usual = [as_settings(HSA.name, mode, "global", None) for mode in MODES]
    prepared = [] if takes_long(settings) else list(dict.fromkeys([*usual, settings]))
    parts |= {part for one in prepared for part in needs(one)}
    # A search by crossing has its default costs, and rescoring the learned ones.
    crossing = [as_settings(CROSSING.name, None, "global", costs) for costs in (None, LEARNED)]
    spare = {part for one in crossing for part in needs(one)} if prepared else set()
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError("a database must be an ordinary file", os.fspath(path))
    checkpoint = f"{os.fspath(path)}.checkpoint"
    with ExitStack() as stack:
        file = stack.enter_context(replacing(path, binary=True))
        scratch = stack.enter_context(tempfile.TemporaryFile(dir=os.path.dirname(path) or "."))
        staged = stage(scratch, records, parts)
        if not len(staged):
            raise InputError("there are no records to store")
        runner = stack.enter_context(open_runner(how.scheduler, how.local_cluster))
        filled = Preparation(runner, how.progress, checkpoint).segments(
            staged.segment, _missing(staged, parts, spare), staged.index["digest"], prepared
        )
        writer, targets = staged.written(file, filled)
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
    scheduler: str | None = None,
) -> int:
    """Write a database, and return how many records it holds.

    It serves every method, and is fastest for the settings given. `homologs` takes one too, but
    needs none, and so `strand` has no effect. A call that was cut off resumes.
    `scheduler` is the address of a Dask cluster that folds.
    """
    settings = as_settings(method, mode, scope, costs)
    if is_path(records):
        check_outputs([cast(Path, records)], [path])
    each = as_stream(records, limit=limit_for(settings))
    return write_database(each, path, settings, strand, Execution(scheduler=scheduler))

"""Make a database."""

import os
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack
from functools import partial
from typing import Any, cast

from jaxrna.api.inputs import CostsLike, Path, Records, as_settings
from jaxrna.api.pipeline import Execution
from jaxrna.costs.model import LEARNED
from jaxrna.costs.settings import MODES, Settings
from jaxrna.errors import InputError
from jaxrna.host.hsa.method import Hsa
from jaxrna.host.runtime import workers
from jaxrna.io.database import Writer
from jaxrna.io.files.atomic import replacing
from jaxrna.io.files.overwriting import check_outputs
from jaxrna.io.reading.objects import as_stream, is_path
from jaxrna.methods import CROSSING, HSA, PROFILE
from jaxrna.records.record import COMPARED, STORED, Limit, Record
from jaxrna.scan.parts import needs, to_fold
from jaxrna.scan.preparation import Preparation
from jaxrna.scan.request import check_strand, note_idle
from jaxrna.scan.runners import open_runner
from jaxrna.scan.stored import ready_for
from jaxrna.scan.targets import Targets, stage
from jaxrna.significance.relative import sample_size


def takes_long(settings: Settings) -> bool:
    """Whether a database for these settings may hold genomes, as one for `profile` may."""
    return settings.declared is PROFILE


def limit_for(settings: Settings) -> Limit:
    """The longest records of a database for these settings."""
    return STORED if takes_long(settings) else COMPARED


def _missing(staged: Targets, needed: set[str], spare: set[str]) -> list[list[str]]:
    """`spare` parts are stored only where a later search would have to fold for them."""
    return [
        [part for part in some if part in needed or to_fold(staged.segment(k, False), part).size]
        for k, some in enumerate(staged.missing(sorted(needed | spare)))
    ]


def _null_segments(writer: Writer, targets: Targets, prepared: list[Settings]) -> dict[str, Any]:
    """Store the default null's decoys and sample, so that a short search need not wait for them."""
    by_hsa, index = [one for one in prepared if one.declared is HSA], {}
    for name, draw, count in (
        ("decoys", targets.decoys, Hsa.decoys),
        ("sample", targets.sample, sample_size(Hsa.decoys, len(targets))),
    ):
        drawn = workers.run(partial(ready_for, x, by_hsa) for x in draw(count, 0, by_hsa[0]))
        index[name] = {"count": count, "seed": 0, "segments": [*map(writer.add, drawn)]}
    return index


def write_database(
    records: Iterable[Record], path: Path, settings: Settings, strand: str, how: Execution
) -> int:
    """Write a database, and return how many records it holds.

    All input is read and checked first. What is then folded goes to a checkpoint.
    """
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
        if prepared:
            targets.index |= _null_segments(writer, targets, prepared)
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
    """Write a database of targets for `search`.

    It serves every method, and is fastest for the settings given. `homologs` takes one too, but
    needs none. A call that was cut off resumes.

    Args:
        records: The RNAs.
        path: Where to write it.
        method: "hsa", which is the default, "forest", "crossing" or "profile".
        mode: For "hsa": "RO", "RU", "UO" or "UU", which is the default.
        scope: "global", "local" or "small-in-large"; for "crossing" also "overlap".
        costs: A preset's name, a TOML file, a mapping like one, or `Costs`.
        strand: Has no effect.
        scheduler: The address of a Dask cluster that folds.

    Returns:
        How many records it holds.

    Examples:
        >>> jaxrna.createdb("examples/targets.dbn", "targets.db")
        8
    """
    settings = as_settings(method, mode, scope, costs)
    if is_path(records):
        check_outputs([cast(Path, records)], [path])
    each = as_stream(records, limit=limit_for(settings))
    return write_database(each, path, settings, strand, Execution(scheduler=scheduler))

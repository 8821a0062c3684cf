"""The command `jaxrna createdb`: a database of targets."""

import logging
import os
from typing import Annotated

from typer import Argument, Option

from jaxrna.api.inputs import as_settings
from jaxrna.cli import options, scanning
from jaxrna.cli.terminal import progress_bar
from jaxrna.errors import InputError
from jaxrna.host.runtime import compile_cache
from jaxrna.io.files.text import is_database
from jaxrna.io.reading.reader import stream
from jaxrna.system.counting import counting
from jaxrna.system.progress import counted


def createdb(
    sources: options.Inputs,
    database: Annotated[str, Argument(metavar="DB", help="The file to write.")],
    method: options.Method = None,
    mode: options.Mode = None,
    scope: options.Scope = "global",
    costs: options.Costs = None,
    strand: Annotated[str, Option(metavar="plus|minus|both", help="Has no effect.")] = "plus",
    skip_invalid: options.SkipInvalid = False,
    memory: options.Memory = None,
    resume: Annotated[
        bool, Option("--resume", help="Not needed: a run that was cut off always goes on.")
    ] = False,
    scheduler: scanning.Scheduler = None,
    local_cluster: scanning.LocalCluster = None,
) -> None:
    """Make a database of targets.

    It is fastest for the settings given; homologs needs none.
    After a kill, the same command resumes.
    """
    # With a shell pattern and no DB, the last input would be lost.
    if os.path.isfile(database) and os.path.getsize(database) and not is_database(database):
        raise InputError("this file is not a database, and would be overwritten", database)
    settings = as_settings(method, mode, scope, costs)
    compile_cache.enable()
    options.leave_gpus_to_workers(scheduler, local_cluster)
    from jaxrna.api.database import limit_for, write_database
    from jaxrna.api.pipeline import Execution

    records = counted(stream(sources, skip_invalid, limit_for(settings)), "records read")
    how = Execution(scheduler=scheduler, local_cluster=local_cluster, progress=progress_bar)
    count = write_database(records, database, settings, strand, how)
    logging.getLogger("jaxrna").warning("wrote %s to %s", counting("{} record{s}", count), database)

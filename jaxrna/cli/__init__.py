"""The command line. Commands import JAX only when they run."""

import gc
import logging
import sys
from typing import Annotated, Any, NoReturn

import typer

from jaxrna.cli import (
    align,
    annotate,
    calibrate,
    cluster,
    convert,
    covariation,
    createdb,
    examples,
    fold,
    forester,
    homologs,
    infernal,
    info,
    matrix,
    merge,
    msa,
    search,
    serve,
    stopping,
    train,
    tree_align,
    tree_search,
)
from jaxrna.cli.guard import guarded
from jaxrna.cli.help import Command, Commands
from jaxrna.cli.terminal import progress_bar
from jaxrna.errors import JaxrnaError
from jaxrna.io.reports.table import printable
from jaxrna.system import progress
from jaxrna.version import __version__

app = typer.Typer(
    cls=Commands,
    help="Find, align and compare RNAs by sequence and structure.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    homologs.homologs,
    annotate.annotate,
    align.align,
    msa.msa,
    covariation.covariation,
    search.search,
    matrix.matrix,
    cluster.cluster,
    fold.fold,
    convert.convert,
    createdb.createdb,
    calibrate.calibrate,
    merge.merge,
    tree_align.tree_align,
    tree_search.tree_search,
    train.train,
    serve.serve,
    info.info,
    examples.examples,
):
    app.command(cls=Command)(guarded(command))
app.command(cls=Command, context_settings=forester.SETTINGS)(forester.forester)
for stand_in in (infernal.cmscan, infernal.cmsearch):
    app.command(cls=Command, context_settings=infernal.SETTINGS)(stand_in)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"jaxrna {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    pass


def _name(command: Any) -> str:
    return command.__name__.replace("_", "-")


def _fail(message: str) -> NoReturn:
    print("jaxrna: error:", "\n".join(map(printable, message.split("\n"))), file=sys.stderr)
    sys.exit(2)


def main() -> None:
    """Run the command that the arguments name. Bad input ends it with status 2."""
    # Importing JAX makes many objects and no garbage; collecting less often saves start-up time.
    gc.set_threshold(100_000)
    notes = logging.StreamHandler()
    notes.setFormatter(logging.Formatter("jaxrna: %(message)s"))
    logging.getLogger("jaxrna").addHandler(notes)
    logging.getLogger("jaxrna").propagate = False
    stopping.install()
    progress.display(progress_bar)
    # Typer builds every command's options before it parses any.
    named = [x for x in app.registered_commands if [_name(x.callback)] == sys.argv[1:2]]
    app.registered_commands = named or app.registered_commands
    try:
        app(prog_name="jaxrna")
    except JaxrnaError as error:
        _fail(str(error))
    except MemoryError:
        _fail("out of memory")
    except stopping.Stop as stop:
        stopping.leave(stop.args[0])
    finally:
        gc.freeze()  # spares the collections at exit

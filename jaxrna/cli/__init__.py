"""The command line. Commands import JAX only when they run."""

import gc
import logging
import os
import signal
import sys
from typing import Annotated, NoReturn

import typer

from jaxrna import __version__
from jaxrna.cli import (
    align,
    calibrate,
    cluster,
    convert,
    createdb,
    fold,
    forester,
    homologs,
    info,
    matrix,
    merge,
    search,
    serve,
    train,
    tree_align,
)
from jaxrna.errors import JaxrnaError
from jaxrna.io.table import printable

app = typer.Typer(
    help="Exact RNA structure comparison at database scale.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    homologs.homologs,
    align.align,
    search.search,
    matrix.matrix,
    cluster.cluster,
    fold.fold,
    convert.convert,
    createdb.createdb,
    calibrate.calibrate,
    merge.merge,
    tree_align.tree_align,
    train.train,
    serve.serve,
    info.info,
):
    app.command()(command)
app.command(context_settings=forester.SETTINGS)(forester.forester)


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


class _Stop(BaseException):
    """A signal. Not a KeyboardInterrupt, which Typer would turn into an exit of its own."""


def _stop(number: int, _: object) -> NoReturn:
    raise _Stop(number)


def _fail(message: str) -> NoReturn:
    print("jaxrna: error:", "\n".join(map(printable, message.split("\n"))), file=sys.stderr)
    sys.exit(2)


def main() -> None:
    # Importing JAX makes many objects and no garbage; collecting less often saves start-up time.
    gc.set_threshold(100_000)
    notes = logging.StreamHandler()
    notes.setFormatter(logging.Formatter("jaxrna: %(message)s"))
    logging.getLogger("jaxrna").addHandler(notes)
    logging.getLogger("jaxrna").propagate = False
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _stop)
    try:
        app(prog_name="jaxrna")
    except JaxrnaError as error:
        _fail(str(error))
    except MemoryError:
        _fail("out of memory")
    except _Stop as stop:
        # Partial files are gone by now; do not wait for running kernels.
        os._exit(128 + stop.args[0])
    finally:
        gc.freeze()  # spares the collections at exit

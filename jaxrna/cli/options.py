"""Options that several commands share."""

from collections.abc import Collection
from typing import Annotated

from typer import Argument, Option

from jaxrna.costs.settings import PATHS
from jaxrna.draw.figure import check_figure
from jaxrna.io.files.extensions import format_for
from jaxrna.methods import DEFAULT, METHODS
from jaxrna.views.pictures import picture_format
from jaxrna.views.rendering import PICTURES, check_known

Inputs = Annotated[
    list[str], Argument(metavar="INPUT...", help="Files or folders of any format; - is stdin.")
]
SkipInvalid = Annotated[
    bool,
    Option("--skip-invalid", help="Report each broken or oversized record, and go on without it."),
]
Method = Annotated[
    str | None, Option(metavar="|".join(METHODS), help=f"The method.  [default: {DEFAULT}]")
]
Mode = Annotated[
    str | None,
    Option(
        metavar="RO|RU|UO|UU",
        help="For hsa: Rooted or Unrooted, Ordered or Unordered.  [default: unrooted-unordered]",
    ),
]
Scope = Annotated[
    str,
    Option(
        metavar="global|local|small-in-large|overlap",
        help="What must be aligned; overlap is crossing's.",
    ),
]
Costs = Annotated[
    str | None, Option(metavar="PRESET|FILE", help="A preset (see `jaxrna info`) or a TOML file.")
]
Path = Annotated[
    str,
    Option(metavar="|".join(PATHS), help="For crossing: force one of the exact algorithms."),
]
Seed = Annotated[int, Option(metavar="N", help="The seed of the random numbers.")]
Memory = Annotated[
    str | None, Option(metavar="SIZE", help="A budget such as 2G, beside JAX's own 0.4 GB.")
]
Output = Annotated[
    str | None, Option("--output", "-o", metavar="FILE", help="Write here, not to standard output.")
]


def format_option(choices: Collection[str], default: str | None = None) -> object:
    """The option `--format`, with these choices."""
    usual = f"[default: by -o's extension, or else {default or next(iter(choices))}]"
    return Option("--format", metavar="NAME", help=f"One of {', '.join(choices)}.  {usual}")


def leave_gpus_to_workers(scheduler: str | None, local_cluster: int | None) -> None:
    """Keep a cluster's client on the CPU.

    Else it would take memory on every GPU once JAX starts.
    """
    if scheduler or local_cluster:
        import jax

        jax.config.update("jax_platforms", "cpu")


def chosen_format(
    given: str | None, choices: Collection[str], output: str | None, default: str | None = None
) -> str:
    """The output's format: as given, or by its extension.

    The `default` is the first choice, unless it is given.
    """
    name = format_for(output, choices, default or next(iter(choices))) if given is None else given
    check_known(name, choices)
    if name in ("png", "pdf"):
        check_figure()
    return name


def check_picture(path: str | None) -> None:
    """Refuse a picture that could not be written, before any work is done."""
    if path:
        chosen_format(picture_format(path), PICTURES, None)

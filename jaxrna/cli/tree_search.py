"""The command `jaxrna tree-search`: the cheapest trees."""

from contextlib import ExitStack
from typing import Annotated

from typer import Option

from jaxrna.cli import options, scanning, stopping
from jaxrna.cli.terminal import results, status_line
from jaxrna.cli.tree_align import GapExtend, GapOpen, Sequences, Substitution, number_or_file
from jaxrna.host.runtime import compile_cache
from jaxrna.io.trees.tree_report import FORMATS, format_found


def tree_search(
    sequences: Sequences,
    substitution: Substitution = "1",
    gap_open: GapOpen = 0,
    gap_extend: GapExtend = None,
    start: Annotated[
        str | None, Option(metavar="FILE", help="Start from these trees: Newick, NEXUS or POY.")
    ] = None,
    starts: Annotated[
        int | None,
        Option(
            metavar="N", help="Starting trees by random addition.  [default: 3; with --start, 0]"
        ),
    ] = None,
    rounds: Annotated[
        int | None,
        Option(
            metavar="N",
            help="Of rebuilding part of a best tree.  [default: 15; with --time, no limit]",
        ),
    ] = None,
    time: Annotated[
        float | None, Option(metavar="SECONDS", help="The most for the starts and rounds.")
    ] = None,
    seed: options.Seed = 0,
    outgroup: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Root the trees here. Repeat it for a group of leaves."),
    ] = None,
    keep: Annotated[int, Option(metavar="N", help="The most trees of equal cost to give.")] = 10,
    jackknife: Annotated[
        int, Option(metavar="N", help="Replicates for support values; 100 is usual.")
    ] = 0,
    picture: Annotated[
        str | None, Option(metavar="FILE", help="Draw the first tree: .svg, .html, .png or .pdf.")
    ] = None,
    form: Annotated[str | None, options.format_option(FORMATS)] = None,
    output: options.Output = None,
    resume: scanning.Resume = False,
    checkpoint: scanning.Checkpoint = None,
) -> None:
    """Infer a phylogeny from unaligned sequences: a heuristic search with Affine-DO."""
    form = options.chosen_format(form, FORMATS, output)
    options.check_picture(picture)
    from jaxrna.api.tree_inputs import Leaves, edit_costs
    from jaxrna.api.tree_search import Options, searched

    chosen = Options(start, starts, rounds, time, seed, outgroup or (), keep, jackknife)
    leaves = Leaves(sequences)
    costs = edit_costs(number_or_file(substitution), gap_open, gap_extend)
    checkpoint = scanning.chosen_checkpoint(checkpoint, output, resume)
    compile_cache.enable()
    with stopping.as_interrupt(), ExitStack() as stack:
        with status_line() as status:
            found = stack.enter_context(searched(leaves, costs, chosen, checkpoint, resume, status))
        with results(output) as out:
            out.write(format_found(found, form))
        if picture:
            found[0].save_picture(picture)

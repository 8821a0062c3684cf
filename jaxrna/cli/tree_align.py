"""The command `jaxrna tree-align`: the cost of given trees."""

from typing import Annotated

from typer import Argument, Option

from jaxrna.cli import options
from jaxrna.cli.terminal import progress_bar, results
from jaxrna.errors import InputError
from jaxrna.host.runtime import compile_cache
from jaxrna.io.trees.tree_report import FORMATS

Sequences = Annotated[str, Argument(help="DNA or RNA. In FASTA, # separates loci.")]
Substitution = Annotated[str, Option(metavar="S|FILE", help="A cost, or a matrix.")]
GapOpen = Annotated[float, Option(metavar="A", help="A gap of length k costs A + Bk.")]
GapExtend = Annotated[
    float | None, Option(metavar="B", help="For each base of a gap.  [default: 1]")
]


def number_or_file(text: str) -> float | str:
    """An option's value as a number, or else as a path."""
    try:
        return float(text)
    except ValueError:
        return text


def tree_align(
    sequences: Sequences,
    trees: Annotated[str, Argument(help="One or more trees: Newick, NEXUS or POY.")],
    substitution: Substitution = "1",
    gap_open: GapOpen = 0,
    gap_extend: GapExtend = None,
    algorithm: Annotated[
        str,
        Option(
            metavar="affine-do|one-pass|lifted|fixed-states",
            help="How ancestors are assigned. One pass is fastest, and gives a bound alone.",
        ),
    ] = "affine-do",
    iterate: Annotated[
        str | None, Option(metavar="approximate|exact", help="Then improve the ancestors.")
    ] = None,
    rounds: Annotated[int, Option(metavar="N", min=1, help="The most rounds of --iterate.")] = 20,
    lp_bound: Annotated[bool, Option("--lp-bound", help="Give the lower bound too.")] = False,
    form: Annotated[str | None, options.format_option(FORMATS)] = None,
    output: options.Output = None,
) -> None:
    """Score phylogenies by tree alignment (Affine-DO), with ancestors and an alignment."""
    form = options.chosen_format(form, FORMATS, output)
    if algorithm == "one-pass" and form in ("fasta", "ancestors"):
        raise InputError("one pass gives a bound alone, with no alignment or ancestors")
    from jaxrna.api.tree_inputs import Leaves, edit_costs, topologies
    from jaxrna.host.phylogeny.recipe import Recipe, TreeAligner

    recipe, leaves = Recipe(algorithm, iterate, rounds, lp_bound), Leaves(sequences)
    costs = edit_costs(number_or_file(substitution), gap_open, gap_extend)
    candidates = topologies(trees, leaves)
    compile_cache.enable()
    with results(output) as out, progress_bar(len(candidates), "trees") as progress:
        for result in TreeAligner(leaves.fragments, costs, recipe).align(candidates):
            out.write(FORMATS[form](result))
            if progress:
                progress(1)

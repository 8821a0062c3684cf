"""Tree alignment: ancestral sequences, and the cost of each candidate phylogeny."""

from collections.abc import Mapping, Sequence

from jaxrna.api.inputs import Path
from jaxrna.api.tree_inputs import Leaves, Substitution, edit_costs, topologies
from jaxrna.host.phylogeny.recipe import Recipe, TreeAligner
from jaxrna.records.phylogeny import TreeAlignment


def tree_align(
    sequences: Path | Mapping[str, str],
    trees: Path | Sequence[str],
    *,
    substitution: Substitution = 1,
    gap_open: float = 0,
    gap_extend: float | None = None,
    algorithm: str = "affine-do",
    iterate: str | None = None,
    rounds: int = 20,
    lp_bound: bool = False,
) -> list[TreeAlignment]:
    """One result per tree. A gap of length k costs `gap_open` + k × `gap_extend` (by default 1).

    `sequences` is a FASTA file or a mapping from names; `trees` is a file, or Newick text.
    """
    recipe, leaves = Recipe(algorithm, iterate, rounds, lp_bound), Leaves(sequences)
    costs = edit_costs(substitution, gap_open, gap_extend)
    return list(TreeAligner(leaves.fragments, costs, recipe).align(topologies(trees, leaves)))

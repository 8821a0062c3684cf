"""Tree alignment: ancestral sequences, and the cost of each candidate phylogeny."""

from collections.abc import Sequence

from jaxrna.api.inputs import Path
from jaxrna.api.tree_inputs import Leaves, Sequences, Substitution, edit_costs, topologies
from jaxrna.host.phylogeny.recipe import Recipe, TreeAligner
from jaxrna.records.phylogeny import TreeAlignment


def tree_align(
    sequences: Sequences,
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
    """Score phylogenies by tree alignment, with their ancestors and a multiple alignment.

    A gap of length k costs `gap_open` + k × `gap_extend`. Affine-DO is a heuristic, but the cost is
    exact for the ancestors that are given.

    Args:
        sequences: A file, records, hits of `homologs`, an alignment, or a mapping from names to
            sequences. In FASTA or a mapping, "#" separates loci.
        trees: A file of trees, or Newick text.
        substitution: The cost of a substitution: a number, a 4 × 4 matrix, or a file with one.
        gap_open: The cost of opening a gap.
        gap_extend: The cost of each base in a gap; by default 1.
        algorithm: "affine-do", "one-pass", "fixed-states" or "lifted".
        iterate: "approximate" or "exact" then replaces each ancestor by a median of its neighbours.
        rounds: The most rounds of that.
        lp_bound: Also find a lower bound on the cost.

    Returns:
        One result for each tree.

    Examples:
        >>> leaves = {"a": "ACGU", "b": "ACGU", "c": "AGU", "d": "AGU"}
        >>> [x.cost for x in jaxrna.tree_align(leaves, ["((a,b),(c,d))", "((a,c),(b,d))"])]
        [1, 2]
    """
    recipe, leaves = Recipe(algorithm, iterate, rounds, lp_bound), Leaves(sequences)
    costs = edit_costs(substitution, gap_open, gap_extend)
    return list(TreeAligner(leaves.fragments, costs, recipe).align(topologies(trees, leaves)))

"""The steps of tree alignment: assign ancestors, improve them, and prove the cost."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from jaxrna.errors import InputError
from jaxrna.host.phylogeny import graphs, implied, leaf_states
from jaxrna.host.phylogeny.aligner import Aligner
from jaxrna.host.phylogeny.direct import Directed, graph_array
from jaxrna.host.phylogeny.improve import improve
from jaxrna.host.phylogeny.three_way import check_exact
from jaxrna.host.phylogeny.topology import Locus, Topology
from jaxrna.host.ragged import Ints, gapped
from jaxrna.records.phylogeny import EditCosts, TreeAlignment

ALGORITHMS = ("affine-do", "one-pass", "lifted", "fixed-states")
ITERATIONS = ("approximate", "exact")
_GROUP_BASES = 1 << 23  # trees go in step up to this many bases


@dataclass(frozen=True)
class Recipe:
    """How ancestors are assigned and improved, and whether a lower bound is wanted."""

    algorithm: str = "affine-do"
    iterate: str | None = None
    rounds: int = 20
    lp_bound: bool = False

    def __post_init__(self) -> None:
        if self.algorithm not in ALGORITHMS:
            raise InputError(
                f"unknown algorithm {self.algorithm!r}; choose from {', '.join(ALGORITHMS)}"
            )
        if self.iterate not in (None, *ITERATIONS):
            raise InputError(
                f"unknown iteration {self.iterate!r}; choose from {', '.join(ITERATIONS)}"
            )
        if self.iterate and (self.algorithm == "one-pass" or self.rounds < 1):
            raise InputError("iteration needs at least one round, and ancestors: one pass has none")


def _directed(loci: list[Locus]) -> Directed:
    vertices = range(len(loci[0].tree.edges) + 2)  # with a root, which is on no edge
    sequences = [[locus.sequences.get(v) or None for v in vertices] for locus in loci]
    return Directed(np.array([locus.tree.edges for locus in loci]), graph_array(sequences))


class TreeAligner:
    """Tree alignment of one set of sequences, on any number of trees."""

    def __init__(
        self, fragments: Sequence[Sequence[str]], costs: EditCosts, recipe: Recipe
    ) -> None:
        """`fragments` has the loci of each leaf."""
        self.fragments, self.recipe = fragments, recipe
        self.aligner = Aligner(graphs.Scores(costs))
        self.encoded = [[*map(graphs.encode, some)] for some in fragments]
        letters = {letter for some in fragments for one in some for letter in set(one)}
        self.letters = "ACGU" if "U" in letters and "T" not in letters else "ACGT"
        if recipe.iterate == "exact":
            check_exact(max(len(one) for some in self.encoded for one in some))
        if recipe.lp_bound and not (costs.is_metric and letters <= set("ACGTU")):
            logging.getLogger("jaxrna").warning(
                "the distance is no metric here, so a cost may be below the LP bound"
            )

    def _edges(self, tree: Topology) -> tuple[tuple[str, str], ...]:
        return tuple((tree.names[p], tree.names[v]) for v, p in enumerate(tree.parent) if v)

    def _result(self, loci: list[Locus], proofs: list[list[tuple[int, Ints]]]) -> TreeAlignment:
        tree, scores = loci[0].tree, self.aligner.scores
        units = np.sum([[cost for cost, _ in proof] for proof in proofs], axis=0)
        rows: dict[int, list[str]] = {
            vertex: [] for vertex in sorted(tree.leaf, key=tree.leaf.__getitem__)
        }
        for k, (locus, proof) in enumerate(zip(loci, proofs, strict=True)):
            columns, width = implied.leaf_columns(locus, [path for _, path in proof])
            for vertex, index in tree.leaf.items():
                rows[vertex].append(gapped(self.fragments[index][k], columns[vertex], width))
        ancestors = {
            name: "#".join(graphs.decode(locus.sequences[vertex], self.letters) for locus in loci)
            for vertex, name in enumerate(tree.names)
            if vertex not in tree.leaf
        }
        alignment = {tree.names[vertex]: "#".join(row) for vertex, row in rows.items()}
        edge_costs = tuple(map(scores.cost, units.tolist()))
        return TreeAlignment(
            scores.cost(units.sum()), self._edges(tree), edge_costs, ancestors, alignment
        )

    def _group(self, trees: Sequence[Topology]) -> Iterator[TreeAlignment]:
        aligner, recipe, count = self.aligner, self.recipe, len(self.encoded[0])
        loci = [
            Locus(tree, {vertex: self.encoded[index][k] for vertex, index in tree.leaf.items()})
            for tree in trees
            for k in range(count)
        ]
        parts = [slice(start, start + count) for start in range(0, len(loci), count)]
        if recipe.algorithm == "one-pass":
            (edges := _directed(loci)).build(aligner, both_ways=False)
            bounds = edges.bounds(aligner, slice(1)).reshape(-1, count).sum(axis=1)
            results = map(TreeAlignment, map(aligner.scores.cost, bounds), map(self._edges, trees))
        else:
            if recipe.algorithm == "affine-do":
                (edges := _directed(loci)).optimise(aligner)
                for locus, found in zip(loci, edges.sequences.reshape(len(loci), -1), strict=True):
                    locus.sequences |= {v: x for v, x in enumerate(found) if x is not None}
            else:
                for locus in loci:
                    leaf_states.assign_leaves(aligner, locus, recipe.algorithm == "lifted")
            if recipe.iterate:
                improve(aligner, loci, recipe.iterate == "exact", recipe.rounds)
            implied.place_roots(aligner, loci)
            proofs = implied.prove(aligner, loci)
            results = map(
                self._result, [loci[part] for part in parts], [proofs[part] for part in parts]
            )
        for result, part in zip(results, parts, strict=True):
            if recipe.lp_bound:
                bound = sum(leaf_states.lp_bound(aligner, locus) for locus in loci[part])
                result = replace(result, lp_bound=aligner.scores.cost(bound))
            yield result

    def align(self, trees: Sequence[Topology]) -> Iterator[TreeAlignment]:
        size = max(1, _GROUP_BASES // sum(len(one) for some in self.encoded for one in some))
        for start in range(0, len(trees), size):
            yield from self._group(trees[start : start + size])

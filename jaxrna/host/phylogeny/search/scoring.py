"""The exact costs of trees on one set of sequences, and the costs of joining their parts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxrna.host.phylogeny.aligner import Aligner
from jaxrna.host.phylogeny.direct import Directed, Graphs, graph_array, is_known
from jaxrna.host.phylogeny.search.trees import Tree, written
from jaxrna.host.ragged import Ints


class Scored(NamedTuple):
    """A tree with its exact cost."""

    cost: int  # in the aligner's units
    tree: Tree
    supported: frozenset[int]  # the splits whose edges cost something

    def resolves(self, other: "Scored") -> bool:
        """Whether it is the other tree, but for edges that cost nothing there."""
        return other.supported.issubset(self.tree.splits)


class Scorer:
    """Costs of trees and of joins, for one set of leaves."""

    def __init__(
        self, aligner: Aligner, leaves: Sequence[Sequence[bytes]], outgroup: Sequence[int]
    ) -> None:
        """`leaves` has the loci of each."""
        self.aligner, self.outgroup = aligner, outgroup
        self.leaves = graph_array([[locus or None for locus in leaf] for leaf in leaves]).T
        self.loci, self.count = self.leaves.shape

    def directed(self, ends: Ints) -> Directed:
        """Of [tree, edge, 2], with a row for each locus of each tree. Leaves may be left out."""
        sequences = np.full((len(ends), self.loci, 2 * self.count - 2), None)
        sequences[:, :, : self.count] = self.leaves
        return Directed(ends.repeat(self.loci, axis=0), sequences.reshape(-1, sequences.shape[2]))

    def written(self, ends: Ints) -> Tree:
        return written(ends, self.outgroup)

    def scored(self, trees: Sequence[Tree]) -> list[Scored]:
        """As `tree-align` scores them."""
        (edges := self.directed(np.array([tree.ends for tree in trees]))).optimise(self.aligner)
        costs = edges.edge_costs(self.aligner).reshape(len(trees), self.loci, -1).sum(axis=1)
        return [
            Scored(sum(row), tree, frozenset(x for x, y in zip(tree.splits, row, strict=True) if y))
            for tree, row in zip(trees, costs.tolist(), strict=True)
        ]

    def joins(self, first: Graphs, second: Graphs, limits: Ints) -> Ints:
        """The cost of aligning two [pair, locus], or more than its limit."""
        costs = np.zeros(len(limits), int)
        for a, b in zip(first.T, second.T, strict=True):
            some = np.flatnonzero((costs <= limits) & is_known(a) & is_known(b))
            pairs = zip(a[some].tolist(), b[some].tolist(), strict=True)
            costs[some] += self.aligner.costs_up_to(pairs, (limits - costs)[some])
        return costs

"""Direct optimisation: graphs up every tree, then plain sequences down. All trees go in step.

Graphs and sequences are in arrays of objects, where None is missing data.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxrna.host.phylogeny.aligner import Aligner
from jaxrna.host.ragged import Ints

Graphs = NDArray[np.object_]


def graph_array(graphs: Any) -> Graphs:
    """Graphs as a NumPy array of objects."""
    return np.array(graphs, object)


def is_known(graphs: Graphs) -> NDArray[np.bool_]:
    """Whether each entry of such an array is a graph, and not missing data."""
    return np.not_equal(graphs, None)  # type: ignore[call-overload]


def joined(aligner: Aligner, pairs: Graphs) -> tuple[Ints, Graphs]:
    """The cost and the median of each [pair, 2]. With missing data, that is the other graph."""
    known = is_known(pairs)
    costs, medians = np.zeros(len(pairs), int), np.where(known[:, 0], pairs[:, 0], pairs[:, 1])
    if found := aligner.medians(pairs[both := known.all(axis=1)].tolist()):
        costs[both], medians[both] = [one.cost for one in found], graph_array([x for _, x in found])
    return costs, medians


def distances(aligner: Aligner, pairs: Graphs) -> Ints:
    """The cost of each [..., 2]; 0 with missing data."""
    both = is_known(pairs).all(axis=-1)
    costs = np.zeros(both.shape, int)
    costs[both] = aligner.costs(pairs[both].tolist())
    return costs


class Directed:
    """The directed edges of unrooted binary trees of one size, each with one locus.

    Edge e of them all is 2e from its first end to its second, and 2e + 1 back.
    """

    def __init__(self, ends: Ints, sequences: Graphs) -> None:
        """`ends` is [tree, edge, 2]; `sequences` is [tree, vertex], with None for ancestors."""
        self.shape, self.sequences = ends.shape[:2], sequences.flatten()
        tails = (ends + sequences.shape[1] * np.arange(len(ends))[:, None, None]).ravel()
        self.heads = tails[np.arange(len(tails)) ^ 1]
        order, degrees = np.argsort(tails), np.bincount(tails)
        around = order[degrees[tails[order]] == 3].reshape(-1, 3)
        # The two that go on from each one's head; -1 at a leaf.
        self.onward = np.full((len(tails), 2), -1)
        self.onward[around ^ 1] = around[:, [[1, 2], [0, 2], [0, 1]]]
        self.is_inner = self.onward[:, 0] >= 0
        # What lies beyond each: its graph, and the cost of building that.
        self.graphs, self.costs = self.sequences[self.heads], np.zeros(len(tails), int)

    def after(self, edges: Ints) -> Ints:
        """Those that go on from these."""
        return self.onward[edges[self.is_inner[edges]]].ravel()

    def before(self, edges: Ints) -> Ints:
        """Those from which these go on."""
        return self.after(edges ^ 1) ^ 1

    def outward(self, edges: Ints) -> list[Ints]:
        """These and all beyond them, nearest first."""
        levels = []
        while len(edges):
            levels.append(edges)
            edges = self.after(edges)
        return levels

    def _join(self, aligner: Aligner, edges: Ints) -> None:
        onward = self.onward[edges]
        costs, self.graphs[edges] = joined(aligner, self.graphs[onward])
        self.costs[edges] = costs + self.costs[onward].sum(axis=1)

    def build(self, aligner: Aligner, both_ways: bool = True) -> None:
        """Every graph; or those that point away from each tree's first edge."""
        is_wanted = np.full(len(self.heads), both_ways)
        if not both_ways:
            firsts = 2 * self.shape[1] * np.arange(self.shape[0])
            is_wanted[np.concatenate(self.outward(np.append(firsts, firsts + 1)))] = True
        is_done = ~self.is_inner
        ready = np.flatnonzero(is_done)
        while True:
            near = self.before(ready)
            near = near[is_wanted[near] & is_done[self.onward[near]].all(axis=1)]
            ready = np.array([*dict.fromkeys(near.tolist())], int)
            if not len(ready):
                return
            self._join(aligner, ready)
            is_done[ready] = True

    def cut(self, aligner: Aligner, edges: Ints) -> Ints:
        """Take one edge out of each built tree, and rebuild the graphs that held it.

        Gives each edge's side: that of the cut edge's first end is 0. It is -1 at the cut.
        """
        level, sides = np.append(2 * edges, 2 * edges + 1), np.full(len(self.heads), -1)
        at_cut = np.append(level, self.before(level))
        self.graphs[level], self.costs[level], sides[level] = None, 0, level & 1
        while len(level := self.before(level)):
            sides[level] = sides[self.onward[level]].max(axis=1)
            self._join(aligner, level)
        sides[at_cut] = -1
        return sides.reshape(-1, 2).max(axis=1)

    def bounds(self, aligner: Aligner, edges: slice = slice(None)) -> Ints:
        """[tree, edge]: the cost of one pass towards each of these edges."""
        graphs, costs = (x.reshape(*self.shape, 2)[:, edges] for x in (self.graphs, self.costs))
        return distances(aligner, graphs) + costs.sum(axis=2)

    def assign(self, aligner: Aligner, roots: Ints) -> None:
        """From each tree's root edge on, give each ancestor the sequence in its graph that is
        nearest to its parent's."""

        def choose(edges: Ints, parents: Graphs) -> None:
            edges, parents = edges[self.is_inner[edges]], parents[self.is_inner[edges]]
            pairs = [
                (parent or b"", parent or b"")
                if own is None
                else (own, own if parent is None else parent)
                for own, parent in zip(self.graphs[edges], parents, strict=True)
            ]
            self.sequences[self.heads[edges]] = graph_array(aligner.closest(pairs))

        forth = 2 * (roots + self.shape[1] * np.arange(self.shape[0]))
        choose(forth + 1, self.graphs[forth])
        for edges in self.outward(np.append(forth, self.after(forth + 1))):
            choose(edges, self.sequences[self.heads[edges ^ 1]])

    def optimise(self, aligner: Aligner) -> None:
        """Assign from the rooting with the least bound."""
        self.build(aligner)
        self.assign(aligner, self.bounds(aligner).argmin(axis=1))

    def edge_costs(self, aligner: Aligner) -> Ints:
        """[tree, edge]: the exact distances between the sequences assigned."""
        return distances(aligner, self.sequences[self.heads].reshape(*self.shape, 2))

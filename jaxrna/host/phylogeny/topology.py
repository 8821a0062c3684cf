"""An unrooted binary tree, and the way back to the tree as it was given."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import count

from jaxrna.records.phylogeny import Clade

Edge = tuple[int, int]


def clades(root: Clade) -> Iterator[Clade]:
    """A clade and all within it, in preorder."""
    pending = [root]
    while pending:
        yield (clade := pending.pop())
        pending += reversed(clade.children)


def _past_chains(clade: Clade) -> Clade:
    while len(clade.children) == 1:
        clade = clade.children[0]
    return clade


class Topology:
    """An unrooted binary tree.

    Vertices are in preorder. A root with two children is not in `around`: its edges are one.
    """

    def __init__(self, root: Clade, leaf_of: Mapping[str, int]) -> None:
        self.parent: list[int] = []
        self.leaf: dict[int, int] = {}  # vertex to sequence
        self.resolved = 0  # vertices added to make the tree binary
        labels: list[str] = []
        pending = [(root, -1)]
        while pending:
            clade, parent = pending.pop()
            clade, vertex = _past_chains(clade), len(labels)
            children = clade.children
            if len(children) > 2 + (parent < 0):
                parts, size = 2 + (parent < 0), len(children)
                cuts = [children[k * size // parts : (k + 1) * size // parts] for k in range(parts)]
                self.resolved += sum(len(cut) > 1 for cut in cuts)
                children = [Clade(children=cut) for cut in cuts]
            if not children:
                self.leaf[vertex] = leaf_of[clade.name]
            self.parent.append(parent)
            labels.append(clade.name)
            pending += [(child, vertex) for child in reversed(children)]
        self.names = self._named(labels)

        top = [vertex for vertex, parent in enumerate(self.parent) if parent == 0]
        self.rooted = len(top) == 2
        self.edges: list[Edge] = [(p, v) for v, p in enumerate(self.parent) if p >= self.rooted]
        self.edges = [(top[0], top[1])] * self.rooted + self.edges
        self.around: dict[int, list[int]] = {}
        for u, v in self.edges:
            self.around.setdefault(u, []).append(v)
            self.around.setdefault(v, []).append(u)

    def _named(self, labels: list[str]) -> list[str]:
        """An ancestor keeps its label unless that is a support value, or is taken."""
        taken, names, reserved = {labels[vertex] for vertex in self.leaf}, [], set(labels)
        fresh = (
            name for k in count(1) if (name := f"node{k}") not in taken and name not in reserved
        )
        for vertex, label in enumerate(labels):
            if vertex not in self.leaf and (not label[:1].isalpha() or label in taken):
                label = next(fresh)
            names.append(label)
            taken.add(label)
        return names

    def beyond(self, source: int, vertex: int) -> list[Edge]:
        return [(vertex, other) for other in self.around[vertex] if other != source]

    def levels(self, edge: Edge) -> Iterator[list[Edge]]:
        """The edges that point away from `edge`'s first vertex, nearest first."""
        level = [(edge[0], other) for other in self.around[edge[0]]]
        while level:
            yield level
            level = [onward for step in level for onward in self.beyond(*step)]


@dataclass
class Locus:
    """One locus on one tree. Missing data is an empty sequence at a leaf."""

    tree: Topology
    sequences: dict[int, bytes]  # the leaves', and once assigned the ancestors'

    def is_missing(self, vertex: int) -> bool:
        return vertex in self.tree.leaf and not self.sequences[vertex]

"""Direct optimisation: graphs up every tree, then plain sequences down. All trees go in step."""

from dataclasses import dataclass, field
from itertools import zip_longest

from jaxrna.host.phylogeny.aligner import Aligner
from jaxrna.host.phylogeny.topology import Edge, Topology


@dataclass
class Locus:
    """One locus on one tree. Missing data is an empty sequence at a leaf."""

    tree: Topology
    sequences: dict[int, bytes]  # the leaves', and once assigned the ancestors'
    # For each directed edge, what lies beyond it: its graph, or None if all is missing, and cost.
    graphs: dict[Edge, tuple[bytes | None, int]] = field(default_factory=dict)

    def is_missing(self, vertex: int) -> bool:
        return vertex in self.tree.leaf and not self.sequences[vertex]


def build_graphs(aligner: Aligner, loci: list[Locus], both_ways: bool) -> None:
    schedules = {id(locus.tree): locus.tree for locus in loci}
    levels = {key: tree.by_height(both_ways) for key, tree in schedules.items()}
    for step in zip_longest(*(levels[id(locus.tree)] for locus in loci), fillvalue=()):
        waiting, pairs = [], []
        for locus, edges in zip(loci, step, strict=True):
            for edge in edges:
                if edge[1] in locus.tree.leaf:
                    locus.graphs[edge] = locus.sequences[edge[1]] or None, 0
                    continue
                (a, x), (b, y) = (locus.graphs[onward] for onward in locus.tree.beyond(*edge))
                locus.graphs[edge] = b if a is None else a, x + y
                if a is not None and b is not None:
                    waiting.append((locus, edge, x + y))
                    pairs.append((a, b))
        for (locus, edge, below), (cost, graph) in zip(
            waiting, aligner.medians(pairs), strict=True
        ):
            locus.graphs[edge] = graph, below + cost


def rooting_costs(aligner: Aligner, loci: list[Locus], every: bool) -> list[list[int]]:
    """Per locus, the bound from rooting on each edge, or on the first alone."""
    sides = [
        [
            (locus.graphs[u, v], locus.graphs[v, u])
            for u, v in locus.tree.edges[: None if every else 1]
        ]
        for locus in loci
    ]
    pairs = [(a, b) for some in sides for (a, _), (b, _) in some if a is not None and b is not None]
    joined = iter(aligner.costs(pairs))
    return [
        [x + y + (0 if a is None or b is None else next(joined)) for (a, x), (b, y) in some]
        for some in sides
    ]


def assign(aligner: Aligner, loci: list[Locus], roots: list[Edge]) -> None:
    """Give each ancestor the sequence in its graph that is nearest to its parent's."""
    schedules = (locus.tree.levels((u, v)) for locus, (u, v) in zip(loci, roots, strict=True))
    firsts = [[(v, u)] for u, v in roots]
    for depth, step in enumerate([firsts, *zip_longest(*schedules, fillvalue=())]):
        waiting, pairs = [], []
        for locus, edges in zip(loci, step, strict=True):
            for source, vertex in edges:
                if vertex not in locus.tree.leaf:
                    parent = locus.sequences[source] if depth else locus.graphs[vertex, source][0]
                    graph = locus.graphs[source, vertex][0]
                    graph = parent if graph is None else graph
                    missing = parent is None or (depth > 0 and locus.is_missing(source))
                    waiting.append((locus, vertex))
                    pairs.append((graph or b"", (graph if missing else parent) or b""))
        for (locus, vertex), sequence in zip(waiting, aligner.closest(pairs), strict=True):
            locus.sequences[vertex] = sequence


def edge_costs(aligner: Aligner, loci: list[Locus]) -> list[int]:
    """Per locus, the sum of exact distances along its edges."""
    pairs = [
        [
            (one.sequences[u], one.sequences[v])
            for u, v in one.tree.edges
            if not (one.is_missing(u) or one.is_missing(v))
        ]
        for one in loci
    ]
    costs = iter(aligner.costs([pair for some in pairs for pair in some]))
    return [sum(next(costs) for _ in some) for some in pairs]


def optimise(aligner: Aligner, loci: list[Locus]) -> None:
    """Assign from the rooting with the least bound."""
    build_graphs(aligner, loci, both_ways=True)
    bounds = rooting_costs(aligner, loci, every=True)
    best = (costs.index(min(costs)) for costs in bounds)
    assign(aligner, loci, [locus.tree.edges[k] for locus, k in zip(loci, best, strict=True)])

"""Unrooted binary trees as arrays of edges. With n leaves, those are the vertices below n."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxrna.host.phylogeny.topology import Topology
from jaxrna.host.ragged import Ints
from jaxrna.records.phylogeny import Clade

KEPT = -1
"""For one side of a rearrangement: it is joined where it was cut."""


class Tree(NamedTuple):
    """A tree in its one written form, since ties in tree alignment go by the order of edges."""

    ends: Ints  # [edge, 2]: first the root's edge, and then (parent, child) in preorder
    splits: tuple[int, ...]  # for each edge, the leaves on the side without leaf 0, as bits


class Move(NamedTuple):
    """Cut an edge, and join the parts at an edge of each: TBR, or SPR if one side is `KEPT`."""

    edge: int
    places: tuple[int, int]  # on the sides of its two ends


def _preorder(around: Sequence[Sequence[int]], start: int, away: int) -> list[tuple[int, int]]:
    found, pending = [], [(away, start)]
    while pending:
        found.append(edge := pending.pop())
        pending += [(edge[1], other) for other in around[edge[1]] if other != edge[0]]
    return found


def written(ends: Ints, outgroup: Sequence[int]) -> Tree:
    """A tree's written form: rooted between the outgroup and the rest, or else at its first leaf.

    The smaller of two sisters comes first.
    """
    count = (len(ends) + 3) // 2
    around: list[list[int]] = [[] for _ in range(len(ends) + 1)]
    for u, v in ends.tolist():
        around[u].append(v)
        around[v].append(u)
    first, everything = outgroup[0], (1 << count) - 1
    edges = _preorder(around, around[first][0], first)
    below = [1 << vertex if vertex < count else 0 for vertex in range(len(around))]
    for parent, child in edges[:0:-1]:
        below[parent] |= below[child]
    beyond = {(u, v): below[v] for u, v in edges} | {
        (v, u): everything ^ below[v] for u, v in edges
    }
    ingroup = everything ^ sum(1 << leaf for leaf in outgroup)
    top = next((edge for edge in edges if beyond[edge] == ingroup), edges[0])
    for u, v in sorted(beyond, key=lambda x: (-beyond[x].bit_count(), -(beyond[x] & -beyond[x]))):
        around[u].remove(v)
        around[u].append(v)
    edges = [top, *_preorder(around, *top)[1:], *_preorder(around, *top[::-1])[1:]]
    inner = dict.fromkeys(vertex for edge in edges for vertex in edge if vertex >= count)
    numbers = np.arange(len(around))
    numbers[[*inner]] = range(count, len(around))
    splits = (x ^ everything if x & 1 else x for x in map(beyond.__getitem__, edges))
    return Tree(numbers[np.array(edges)], tuple(splits))


def moved(ends: Ints, move: Move) -> Ints:
    """A tree's edges after an SPR or TBR move."""
    ends = ends.copy()
    for vertex, place in zip(ends[move.edge].tolist(), move.places, strict=True):
        if place != KEPT:
            one, other = (k for k in np.flatnonzero((ends == vertex).any(axis=1)) if k != move.edge)
            ends[one] = ends[one].sum() - vertex, ends[other].sum() - vertex
            ends[other], ends[place, 0] = (ends[place, 0], vertex), vertex
    return ends


def from_topology(tree: Topology) -> Ints:
    """A given tree as an array of edges."""
    inner = (vertex for vertex in tree.around if vertex not in tree.leaf)
    numbers = tree.leaf | {vertex: k for k, vertex in enumerate(inner, len(tree.leaf))}
    return np.array([[numbers[u], numbers[v]] for u, v in tree.edges])


def as_topology(tree: Tree, names: Sequence[str], rooted: bool) -> Topology:
    """A tree with named leaves. If it is not `rooted`, its top has three children."""
    clades = [Clade(name) for name in names] + [Clade() for _ in names[2:]]
    (first, second), *others = tree.ends.tolist()
    for parent, child in others:
        clades[parent].children.append(clades[child])
    rest = [clades[second]] if rooted or not others else clades[second].children
    return Topology(Clade(children=[clades[first], *rest]), {x: k for k, x in enumerate(names)})

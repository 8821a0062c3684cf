"""Methods that need only the leaves' distances: lifted assignment, Fixed States, the LP bound."""

from itertools import combinations

import numpy as np

from jaxrna.errors import LimitError
from jaxrna.host.phylogeny.aligner import Aligner
from jaxrna.host.phylogeny.graphs import plain
from jaxrna.host.phylogeny.topology import Locus
from jaxrna.host.ragged import Floats

MAX_LEAVES = 500


def _distances(aligner: Aligner, locus: Locus) -> tuple[list[int], Floats]:
    leaves = [leaf for leaf in locus.tree.leaf if not locus.is_missing(leaf)]
    if len(leaves) > MAX_LEAVES:
        raise LimitError(f"methods that compare all leaves are limited to {MAX_LEAVES} of them")
    distances = np.zeros((len(leaves), len(leaves)))
    pairs = list(combinations([locus.sequences[leaf] for leaf in leaves], 2))
    distances[np.triu_indices(len(leaves), 1)] = aligner.costs(pairs)
    return leaves, distances + distances.T


def assign_leaves(aligner: Aligner, locus: Locus, lifted: bool) -> None:
    """The best choice of a leaf's sequence for each ancestor; if `lifted`, of a child's."""
    tree, (leaves, distances) = locus.tree, _distances(aligner, locus)
    inner = [vertex for vertex in tree.around if vertex not in tree.leaf]
    if not inner or not leaves:
        locus.sequences.update(dict.fromkeys(inner, b""))
        return
    edges = [edge for level in tree.levels((inner[0], 0)) for edge in level]
    cost = {vertex: np.zeros(len(leaves)) for vertex in tree.around}
    below = {vertex: np.zeros(len(leaves), bool) for vertex in tree.around}
    for state, leaf in enumerate(leaves):
        below[leaf][state] = True
    choice = {}
    for parent, child in reversed(edges):
        own = below[child]
        fixed = own.any() and (lifted or child in tree.leaf)
        options = distances + np.where(own | (not fixed), cost[child], np.inf)
        choice[child] = np.where(own & lifted, np.arange(len(leaves)), options.argmin(axis=1))
        cost[parent] += options[np.arange(len(leaves)), choice[child]]
        below[parent] |= own
    state_of = {inner[0]: int(cost[inner[0]].argmin())}
    for parent, child in edges:
        state_of[child] = choice[child][state_of[parent]]
    locus.sequences.update({v: plain(locus.sequences[leaves[state_of[v]]]) for v in inner})


def lp_bound(aligner: Aligner, locus: Locus) -> float:
    """The least total edge length with which every path is as long as its leaves' distance."""
    from scipy import optimize, sparse  # slow to import

    tree, (leaves, distances) = locus.tree, _distances(aligner, locus)
    if len(leaves) < 2:
        return 0.0
    paths = {leaves[0]: np.zeros(len(tree.edges), bool)}
    for k, (parent, child) in enumerate(e for level in tree.levels((leaves[0], 0)) for e in level):
        paths[child] = paths[parent].copy()
        paths[child][k] = True
    to_leaf, (i, j) = np.array([paths[leaf] for leaf in leaves]), np.triu_indices(len(leaves), 1)
    between = sparse.csr_array(to_leaf[i] ^ to_leaf[j]).astype(float)
    return float(optimize.linprog(np.ones(len(tree.edges)), -between, -distances[i, j]).fun)

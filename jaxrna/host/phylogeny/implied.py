"""Prove an assignment edge by edge, and merge those alignments into one of all the leaves."""

import numpy as np

from jaxrna.host.phylogeny.aligner import Aligner
from jaxrna.host.phylogeny.topology import Locus
from jaxrna.host.ragged import Ints
from jaxrna.kernels.affine_do import GAP_FIRST, GAP_SECOND


def place_roots(aligner: Aligner, loci: list[Locus]) -> None:
    """Give a root with two children a child's sequence, which adds nothing to the cost."""
    for locus in (locus for locus in loci if locus.tree.rooted):
        ends = sorted(
            locus.tree.edges[0], key=lambda v: (v in locus.tree.leaf, locus.is_missing(v))
        )
        first, second = (locus.sequences[vertex] for vertex in ends)
        two_leaves = ends[0] in locus.tree.leaf
        locus.sequences[0] = aligner.closest([(first, second)])[0] if two_leaves else first


def prove(aligner: Aligner, loci: list[Locus]) -> list[list[tuple[int, Ints]]]:
    """The exact distance from its parent, and a path, of each vertex of each locus but the root."""

    def ends(locus: Locus, vertex: int) -> tuple[bytes, bytes]:
        above = b"" if locus.is_missing(vertex) else locus.sequences[locus.tree.parent[vertex]]
        return above, locus.sequences[vertex]

    found = iter(
        aligner.paths([ends(one, v) for one in loci for v in range(1, len(one.tree.parent))])
    )
    return [[next(found) for _ in locus.tree.parent[1:]] for locus in loci]


def leaf_columns(locus: Locus, paths: list[Ints]) -> tuple[dict[int, Ints], int]:
    """Each leaf's bases as columns, and the number of columns."""
    ids = [np.arange(len(locus.sequences[0]))]
    order, rank = ids[0], ids[0]
    for parent, path in zip(locus.tree.parent[1:], paths, strict=True):
        kept, new = path != GAP_FIRST, path == GAP_SECOND
        if not new.any():
            ids.append(ids[parent][kept])
            continue
        above = np.append(ids[parent], -1)[np.cumsum(~new) - ~new]
        # An insertion goes just before the parent's next column.
        fresh = len(order) + np.arange(new.sum())
        order = np.insert(order, np.append(rank, len(order))[above[new]], fresh)
        above[new], rank = fresh, np.argsort(order)
        ids.append(above[kept])
    shown = np.zeros(len(order), bool)
    for leaf in locus.tree.leaf:
        shown[rank[ids[leaf]]] = True
    column = np.cumsum(shown) - 1
    return {leaf: column[rank[ids[leaf]]] for leaf in locus.tree.leaf}, int(shown.sum())

"""Iterative improvement: replace each ancestor by a median of its three neighbours."""

from functools import partial

from jaxrna.host.phylogeny.aligner import Aligner
from jaxrna.host.phylogeny.three_way import exact_median
from jaxrna.host.phylogeny.topology import Locus
from jaxrna.host.runtime import workers

Three = tuple[bytes, ...]


def _approximate(aligner: Aligner, triples: list[Three]) -> list[list[bytes]]:
    """Figure 5: direct optimisation on each of the three rooted trees."""
    turns = [(*triple[k:], *triple[:k]) for triple in triples for k in range(3)]
    graphs = aligner.medians([(a, b) for a, b, _ in turns])
    found = aligner.closest(
        [(graph, turn[2]) for (_, graph), turn in zip(graphs, turns, strict=True)]
    )
    return [found[k : k + 3] for k in range(0, len(found), 3)]


def improve(aligner: Aligner, loci: list[Locus], exact: bool, rounds: int) -> None:
    """Replace ancestors by medians for some rounds.

    Stops early once a round gains nothing. Vertices of one parity are never neighbours.
    """
    solved: dict[Three, bytes] = {}
    for _ in range(rounds):
        gained = set()
        for parity in (0, 1):
            places, triples = [], []
            for locus in loci:
                tree = locus.tree
                levels = [[(0, tree.edges[0][0])], *tree.levels(tree.edges[0])]
                for vertex in (vertex for level in levels[parity::2] for _, vertex in level):
                    around = [
                        locus.sequences[v] for v in tree.around[vertex] if not locus.is_missing(v)
                    ]
                    if len(around) == 3:
                        places.append((locus, vertex))
                        triples.append(tuple(around))
            if exact:
                new = [triple for triple in dict.fromkeys(triples) if triple not in solved]
                tasks = (partial(exact_median, aligner.scores, triple) for triple in new)
                solved.update(zip(new, workers.run(tasks), strict=True))
            options = [[solved[t]] for t in triples] if exact else _approximate(aligner, triples)
            options = [
                [*some, locus.sequences[v]]
                for some, (locus, v) in zip(options, places, strict=True)
            ]
            pairs = [
                (x, y)
                for some, triple in zip(options, triples, strict=True)
                for x in some
                for y in triple
            ]
            costs = iter(aligner.costs(pairs))
            for (locus, vertex), some in zip(places, options, strict=True):
                totals = [next(costs) + next(costs) + next(costs) for _ in some]
                # A tie moves too, which lets a neighbour improve in its turn.
                locus.sequences[vertex] = some[totals.index(min(totals))]
                if min(totals) < totals[-1]:
                    gained.add(id(locus))
        if not (loci := [locus for locus in loci if id(locus) in gained]):
            break

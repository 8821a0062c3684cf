"""Wagner trees: each leaf in turn joins the edge where it costs least."""

import numpy as np

from jaxrna.host.phylogeny.direct import joined
from jaxrna.host.phylogeny.search.scoring import Scorer
from jaxrna.host.ragged import Ints

_REBUILT = 3  # a round takes out one leaf in so many


def _grown(scorer: Scorer, ends: Ints, leaves: list[int], forks: list[int]) -> Ints:
    """The tree with these leaves added in order, each at a new vertex."""
    limit = 0
    for leaf, fork in zip(leaves, forks, strict=True):
        (edges := scorer.directed(ends[None])).build(scorer.aligner)
        medians = joined(scorer.aligner, edges.graphs.reshape(-1, 2))[1].reshape(scorer.loci, -1).T
        own = np.broadcast_to(scorer.leaves[:, leaf], medians.shape)
        # A limit spares finding out how far the far edges are. It starts at the last leaf's cost.
        while (costs := scorer.joins(medians, own, np.full(len(ends), limit))).min() > limit:
            limit = 2 * limit + 1
        place, limit = costs.argmin(), costs.min()
        ends = np.vstack([ends, [fork, ends[place, 1]], [fork, leaf]])
        ends[place, 1] = fork
    return ends


def by_random_addition(scorer: Scorer, rng: np.random.Generator) -> Ints:
    """A Wagner tree, with the leaves in a random order."""
    order, forks = rng.permutation(scorer.count), range(scorer.count, 2 * scorer.count - 2)
    return _grown(scorer, order[None, :2], order[2:].tolist(), [*forks])


def disturbed(scorer: Scorer, ends: Ints, rng: np.random.Generator) -> Ints:
    """The tree with some leaves taken out at random, and added again."""
    leaves, forks = rng.permutation(scorer.count)[: scorer.count // _REBUILT].tolist(), []
    for leaf in leaves:
        forks.append(fork := int(ends[(ends == leaf).any(axis=1)].sum()) - leaf)
        at_fork = (ends == fork).any(axis=1)
        others = [x for x in ends[at_fork].ravel().tolist() if x not in (fork, leaf)]
        ends = np.vstack([ends[~at_fork], others])
    return _grown(scorer, ends, leaves, forks)

"""The clusters of RNAforester's progressive alignment, by mean scores in place of profiles'."""

import numpy as np

from jaxrna.host.ragged import Floats


def progressive_clusters(scores: Floats, threshold: float, cutoff: float) -> list[list[int]]:
    """Clusters from a matrix of scores, largest first.

    A step joins disjoint pairs of clusters that score above the `threshold`, best first, or else
    the best pair. Two that score no more than the `cutoff` are finished apart.
    """
    groups, finished = {k: [k] for k in range(len(scores))}, []
    means, threshold = (scores + scores.T) / 2.0, max(threshold, cutoff)
    np.fill_diagonal(means, -np.inf)
    while len(groups) > 1:
        firsts, seconds = np.nonzero(np.triu((means > threshold) | (means == means.max()), 1))
        order, used = np.argsort(-means[firsts, seconds], kind="stable"), set[int]()
        for a, b in zip(firsts[order].tolist(), seconds[order].tolist(), strict=True):
            if a in used or b in used or (used and means[a, b] <= threshold):
                continue
            used |= {a, b}
            if means[a, b] <= cutoff:
                finished += [groups.pop(a), groups.pop(b)]
                means[a] = -np.inf
            else:
                means[a] = np.average(means[[a, b]], 0, [len(groups[a]), len(groups[b])])
                groups[a] += groups.pop(b)
            means[:, a], means[b], means[:, b] = means[a], -np.inf, -np.inf
    return sorted(map(sorted, [*finished, *groups.values()]), key=lambda x: (-len(x), x))

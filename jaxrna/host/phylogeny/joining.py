"""Neighbour joining (Saitou and Nei 1987)."""

import numpy as np

from jaxrna.host.ragged import Floats, Ints


def neighbour_joining(distances: Floats) -> Ints:
    """A tree from a matrix of distances, as [join, its two children].

    With n leaves, join k is node n + k, and the last is the root.
    """
    table, count = distances.astype(np.float32), len(distances)
    nodes, joins = [*range(count)], list[tuple[int, int]]()
    sums = table.sum(axis=1, dtype=float)
    for size in range(count, 1, -1):
        active, means = table[:size, :size], (sums[:size] / max(size - 2, 1)).astype(np.float32)
        rest = active - means
        np.fill_diagonal(rest, np.inf)
        first = int((rest.min(axis=1) - means).argmin())
        a, b = sorted((first, int(rest[first].argmin())))
        joined = (active[a] + active[b] - active[a, b]) / 2
        sums[:size] += joined - active[a] - active[b]
        joined[[a, b]] = 0
        active[a], active[:, a], sums[a] = joined, joined, joined.sum()
        joins.append((nodes[a], nodes[b]))
        # The last node takes the place that has become free.
        active[b], sums[b] = active[-1], sums[size - 1]
        active[:, b] = active[:, -1]
        nodes[a], nodes[b] = count + len(joins) - 1, nodes[size - 1]
    return np.array(joins, int).reshape(-1, 2)

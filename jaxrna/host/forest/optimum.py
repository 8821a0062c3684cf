"""Read each scope's optimum from the filled tables."""

import numpy as np

from jaxrna.host.forest.launch import Filled
from jaxrna.host.ragged import Ints, expand


def by_subforest(filled: Filled) -> tuple[Ints, Ints, Ints]:
    """The first entry, the length and the score against all of F of each non-empty subforest."""
    pooled = filled.pooled
    entry, place = expand(pooled.room)
    deleted = pooled.potential[entry + place + 1] - pooled.potential[entry]
    gain = filled.cells(0, pooled.position[entry], place + 1)
    return entry, place + 1, gain + deleted + pooled.grid.deletions(filled.walked.forests)


def by_start(filled: Filled) -> Ints:
    """The best local score that starts at each entry."""
    return np.asarray(filled.work.best)[filled.pooled.position].astype(np.int64)


def best_units(filled: Filled, scope: str) -> Ints:
    """The optimum against each pooled forest."""
    pooled, forests = filled.pooled, filled.pooled.forests
    roots = forests.root[:-1]
    if scope == "local":
        return np.maximum.reduceat(by_start(filled), forests.first[roots])
    if scope == "small-in-large":
        entry, _, scores = by_subforest(filled)
        return np.maximum.reduceat(scores, np.searchsorted(entry, forests.first[roots]))
    deleted = pooled.grid.deletions(forests) + pooled.grid.deletions(filled.walked.forests)
    return filled.match_gains(0)[pooled.head[roots]] + deleted

"""Pairs of distant relatives from seed alignments, with the bases that correspond."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from jaxrna.host.ragged import Floats, Ints
from jaxrna.learning.families import TrainingFamily
from jaxrna.records.record import Record

_SHORTEST, _LOOKED_AT = 30, 60
UNEVEN = 15
"""Two RNAs whose lengths differ by so much need a long gap."""


class Reference(NamedTuple):
    """Two relatives, the bases that their seed aligns, and their identity."""

    first: Record
    second: Record
    bases: Ints  # [column, 2]
    identity: float

    @property
    def is_uneven(self) -> bool:
        return abs(len(self.first) - len(self.second)) >= UNEVEN


def members(
    family: TrainingFamily, longest: int, rng: np.random.RandomState
) -> tuple[list[Record], Floats]:
    """Some members at random, and the share of the columns of each two in which they are alike."""
    known = [r for r in family.records if r.sequence in family.rows]
    fitting = list({r.sequence: r for r in known if _SHORTEST <= len(r) <= longest}.values())
    records = [fitting[k] for k in rng.permutation(len(fitting))[:_LOOKED_AT]]
    if not records:
        return [], np.zeros((0, 0))
    letters = np.array([[*family.rows[r.sequence].encode()] for r in records])
    present = letters != ord("-")
    same = np.array([((letters == row) & present).sum(axis=1) for row in letters])
    shared = present.astype(float) @ present.T
    # Fragments that hardly overlap have no alignment to learn from.
    lengths = present.sum(axis=1)
    overlaps = 2 * shared > np.minimum(lengths[:, None], lengths)
    return records, np.where(overlaps, same / np.maximum(shared, 1), 1)


def distant_pairs(
    families: Iterable[TrainingFamily], count: int, identity: float, longest: int, seed: int = 0
) -> Iterator[list[Reference]]:
    """Up to `count` pairs below this identity, for each family that has some."""
    rng = np.random.RandomState(seed)
    for family in families:
        records, alike = members(family, longest, rng)
        found = []
        for i, j in rng.permutation(np.argwhere(np.triu(alike < identity, 1)))[:count].tolist():
            bases = np.array(sorted(family.reference(records[i], records[j])))
            found.append(Reference(records[i], records[j], bases, alike[i, j]))
        if found:
            yield found

"""A family with its hits as members: they are aligned, and its model is built again, in turns."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxrna.homology.counts import DELETED, MISSING, Members
from jaxrna.homology.family import Family, consensus_pairs, evenly, structure_from
from jaxrna.homology.model import Model, model_of
from jaxrna.homology.placement import Placed, placed
from jaxrna.host.batch import encode
from jaxrna.host.folding.accuracy import most_accurate
from jaxrna.host.multiple.consensus import BOLDNESS
from jaxrna.host.multiple.family import MAX_LENGTH, members_of
from jaxrna.host.multiple.merging import UNPLACED, with_insertions
from jaxrna.host.ragged import Ints
from jaxrna.records.record import Record

_TURNS = 3  # with a structure to learn
# More hits would add little. Of those, so many are folded; fewer where they are long.
_MOST_MEMBERS, _MOST_FOLDED, _FEWEST_FOLDED, _FOLDED_BASES = 200, 64, 6, 1 << 14


class Rebuilt(NamedTuple):
    """A model that was built from a family and its hits, with their alignment."""

    model: Model
    consensus: str  # has fewer doubtful pairs than the model
    family: Family  # with the new structure, but not the new members
    members: dict[str, Ints]  # those, each with its partners

    def placed(self, sequences: Sequence[str]) -> list[Placed]:
        """A member would confirm its own alignment. So each half is aligned to a model that holds
        only the other."""
        found, wanted = dict[str, Placed](), set(sequences)
        for half in (0, 1):
            if own := [x for x in [*self.members][half::2] if x in wanted]:
                others = dict([*self.members.items()][1 - half :: 2])
                model = model_of(_with_members(self.family, others))
                found |= zip(own, placed(model, own), strict=True)
        rest = [x for x in sequences if x not in found]
        found |= zip(rest, placed(self.model, rest), strict=True)
        return [found[x] for x in sequences]


def _with_members(family: Family, members: Mapping[str, Ints]) -> Family:
    codes = np.full((len(members), len(family)), MISSING, np.uint8)
    inserted = np.zeros(codes.shape, np.int32)
    for row, (sequence, own) in enumerate(members.items()):
        if len(bases := np.flatnonzero(own != UNPLACED)):
            columns = own[bases]
            codes[row, columns[0] : columns[-1]] = DELETED
            codes[row, columns] = encode(sequence)[bases]
            inserted[row, columns[1:]] = np.diff(bases) - 1
    known = family.members
    both = np.vstack([known.codes, codes]), np.vstack([known.inserted, inserted])
    return replace(family, members=Members(*both))


def rebuilt(family: Family, model: Model, hits: Sequence[str]) -> Rebuilt:
    """Build a family's model again, with its hits.

    `model` aligns the hits at first, and they come best first. The family's columns stay, and so
    does its structure if the user gave it.
    """
    sequences = [x for x in dict.fromkeys(hits) if x != family.sequence]
    sequences = [sequences[k] for k in evenly(len(sequences), _MOST_MEMBERS)]
    learns, consensus = family.samples and len(family) <= MAX_LENGTH, family.structure.marks
    count = min(max(_FOLDED_BASES // len(family), _FEWEST_FOLDED), _MOST_FOLDED)
    folded = [k for k in evenly(len(sequences), count) if len(sequences[k]) <= 2 * MAX_LENGTH]
    records = [row.record for row in family.samples] + [Record("", sequences[k]) for k in folded]
    evidence = members_of(records) if learns else []
    last = Rebuilt(model, consensus, family, {})
    for _ in range(_TURNS if learns and sequences else 1):
        partners = [one.partners for one in last.placed(sequences)]
        if learns:
            rows = [row.partners for row in family.samples] + [partners[k] for k in folded]
            columns, places = with_insertions(rows, len(family))
            pairs = consensus_pairs(evidence, places, columns)
            family = replace(family, structure=structure_from(len(family), pairs))
            consensus = most_accurate(len(family), pairs, BOLDNESS)
        added = dict(zip(sequences, partners, strict=True))
        model = model_of(_with_members(family, added)) if sequences else model
        last = Rebuilt(model, consensus, family, added)
    return last

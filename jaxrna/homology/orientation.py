"""Find the RNAs that are on the wrong strand, by Forward's bits for each against a profile."""

from collections.abc import Sequence

import numpy as np

from jaxrna.homology.chunks import MINUS, PLUS
from jaxrna.homology.family import families_of
from jaxrna.homology.library import Library
from jaxrna.homology.model import Model, model_of
from jaxrna.homology.placement import as_whole, in_chunks, located
from jaxrna.host.ensembles import is_bare
from jaxrna.host.multiple import guide
from jaxrna.host.ragged import Bools, Floats, Ints
from jaxrna.records.record import Record

# A strand needs twice the other's bits, and so many more: a hairpin is much like its own reverse
# complement.
_MARGIN = 6


def _bits(models: Sequence[Model], sequences: Sequence[str]) -> Floats:
    """[plus or minus, model, sequence], and 0 at least."""
    library, bits = Library(models), np.zeros((2, len(models), len(sequences)))
    for strands, numbers in in_chunks(sequences, PLUS | MINUS):
        model, strand = np.divmod(np.arange(len(models) * len(numbers)), len(numbers))
        found = located(model, strand, strands, library, as_whole(strands))
        model, strand = found["model"], found["strand"]
        bits[strands.is_minus[strand].astype(int), model, numbers[strand]] = found["bits"]
    return np.maximum(bits, 0)


def _lead(plus: Floats, minus: Floats) -> Floats:
    """Above 0 where the plus strand is clearly ahead, and below where the minus strand is."""
    return np.maximum(plus - 2 * minus - _MARGIN, 0) - np.maximum(minus - 2 * plus - _MARGIN, 0)


def against(model: Model, records: Sequence[Record]) -> Bools:
    """Whether each record is the reverse complement of the model's family.

    One with a structure never is.
    """
    is_reversed = _lead(*_bits([model], [record.sequence for record in records]))[0] < 0
    return is_reversed & np.array([*map(is_bare, records)])


def _groups(bits: Floats) -> tuple[Ints, Floats]:
    """Of the core: each member's group of relatives, and 1 or -1 for its strand within that.

    Two groups are joined by the bits between all their members, the clearest first.
    """
    group, sign = np.arange(len(bits[0])), np.ones(len(bits[0]))
    while True:
        within = np.eye(len(group))[group]
        sums = within.T @ np.where(np.outer(sign, sign) > 0, bits, bits[::-1]) @ within
        leads = np.triu(_lead(*(sums + sums.transpose(0, 2, 1)) / 2), 1)
        if not leads.any():
            return group, sign
        a, b = np.unravel_index(abs(leads).argmax(), leads.shape)
        sign[group == b] *= np.sign(leads[a, b])
        group[group == b] = a


def among(records: Sequence[Record]) -> Bools:
    """Whether each record is among the fewer of its relatives' strands.

    If all tie, the first stays.
    """
    is_free = np.array([is_bare(record) and not record.breaks for record in records])
    distinct, numbers = np.unique([record.sequence for record in records], return_inverse=True)
    if len(sequences := distinct.tolist()) < 2 or not is_free.any():
        return np.zeros(len(records), bool)
    core = np.array(guide.choose(sequences)[0])
    unpaired = [Record("", sequences[k], "." * len(sequences[k])) for k in core]
    bits = _bits([*map(model_of, families_of(unpaired))], sequences)
    group, sign = _groups(bits[..., core])
    leads = _lead(*np.eye(len(core))[group].T @ np.where(sign[:, None] > 0, bits, bits[::-1]))
    groups = abs(leads).argmax(axis=0)
    sides = np.sign(leads[groups, np.arange(len(sequences))])
    groups[core], sides[core] = group, sign
    groups, sides, votes = groups[numbers], sides[numbers], np.where(is_free, 1.0, len(records))
    if sides.all() and len(set(groups.tolist())) == 1:
        votes[0] += 0.5
    return is_free & (sides * np.bincount(groups, sides * votes)[groups] < 0)

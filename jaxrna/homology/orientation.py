"""Which RNAs are on the wrong strand: by Forward's bits for each strand against a profile."""

from collections.abc import Sequence

import numpy as np

from jaxrna.homology.chunks import MINUS, PLUS
from jaxrna.homology.family import families_of
from jaxrna.homology.library import Library
from jaxrna.homology.model import Model, model_of
from jaxrna.homology.placement import as_whole, in_chunks, located
from jaxrna.host.ensembles import is_bare
from jaxrna.host.multiple import guide
from jaxrna.host.ragged import Floats, Ints
from jaxrna.records.record import Record

# Bits: a strand must beat both the other and chance by so many. A hairpin is much like its own
# reverse complement, and so close calls are common.
_MARGIN = 10


def _leads(models: Sequence[Model], sequences: Sequence[str]) -> Floats:
    """[model, sequence]: the bits by which the plus strand is ahead, or less than 0 the minus."""
    library, bits = Library(models), np.zeros((2, len(models), len(sequences)))
    for strands, numbers in in_chunks(sequences, PLUS | MINUS):
        model, strand = np.divmod(np.arange(len(models) * len(numbers)), len(numbers))
        found = located(model, strand, strands, library, as_whole(strands))
        model, strand = found["model"], found["strand"]
        bits[strands.is_minus[strand].astype(int), model, numbers[strand]] = found["bits"]
    return np.subtract(*np.maximum(bits, 0))


def against(model: Model, records: Sequence[Record]) -> Ints:
    """Is each to be turned round? One with a structure never is."""
    is_reversed = _leads([model], [record.sequence for record in records])[0] <= -_MARGIN
    return is_reversed & np.array([*map(is_bare, records)])


def among(records: Sequence[Record]) -> Ints:
    """As `against`, for the fewer of each group of relatives; in a tie, the first stays.

    The groups are joined from the clearest likeness on, to the members of the core.
    """
    is_free = np.array([is_bare(record) and not record.breaks for record in records])
    distinct, numbers = np.unique([record.sequence for record in records], return_inverse=True)
    if len(sequences := distinct.tolist()) < 2 or not is_free.any():
        return np.zeros(len(records), bool)
    core = np.array(guide.choose(sequences)[0])
    unpaired = [Record("", sequences[k], "." * len(sequences[k])) for k in core]
    leads = _leads([*map(model_of, families_of(unpaired))], sequences)
    group, sign, own = np.arange(len(core)), np.ones(len(core)), leads[:, core]
    for a, b in np.argwhere(abs(own) >= _MARGIN)[np.argsort(-abs(own[abs(own) >= _MARGIN]))]:
        if group[a] != group[b]:
            joined = group == group[b]
            sign[joined] *= sign[a] * sign[b] * np.sign(own[a, b])
            group[joined] = group[a]
    nearest = abs(leads).argmax(axis=0)
    lead = leads[nearest, np.arange(len(sequences))]
    nearest[core], lead[core] = np.arange(len(core)), _MARGIN
    sides = (sign[nearest] * np.sign(lead) * (abs(lead) >= _MARGIN))[numbers]
    groups, votes = group[nearest][numbers], np.where(is_free, 1.0, len(records))
    votes[np.unique(np.where(sides, groups, -1), return_index=True)[1]] += 0.5
    return is_free & (sides * np.bincount(groups, sides * votes)[groups] < 0)

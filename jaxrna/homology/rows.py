"""Sequences that were aligned to a model, as the rows of one alignment."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxrna.homology.placement import Placed
from jaxrna.host.multiple.merging import UNPLACED, with_insertions
from jaxrna.host.ragged import Ints, gapped
from jaxrna.host.runtime import memory
from jaxrna.records.multiple import TENTHS

_CELL_BYTES = 10  # a row, its posteriors, and their copies on the way to a file
_TENTHS = np.frombuffer(TENTHS.encode(), np.uint8)


class Rows(NamedTuple):
    """The gapped rows of some sequences, with their posteriors."""

    rows: tuple[str, ...]
    posteriors: tuple[str, ...]
    reliability: tuple[float, ...]  # the mean posterior in a column of the model, and else 0
    columns: Ints  # where the model's lie
    frame: Ints  # where those of the frame lie

    def spread(self, text: str, places: Ints, gap: str = ".") -> str:
        return gapped(text, places, len(self.reliability), gap)


def laid_out(sequences: Sequence[str], found: Sequence[Placed], frame: Ints, count: int) -> Rows:
    """The rows of aligned sequences.

    The `frame` is an alignment that is there already: for each of its columns, its partner among
    the `count` of the model. Insertions take its other columns before new ones are made.
    """
    columns, (kept, *places) = with_insertions([frame, *(x.partners for x in found)], count)
    width = max(int(own[-1]) for own in (columns, kept, *places)) + 1
    job = f"an alignment of {len(found):,} rows and {width:,} columns"
    memory.require(_CELL_BYTES * len(found) * width, job)
    rows, posteriors, (sums, counts) = [], [], np.zeros((2, width))
    for sequence, one, own in zip(sequences, found, places, strict=True):
        digits = _TENTHS[(10 * one.posteriors + 0.5).astype(int)].tobytes().decode()
        rows.append(gapped(sequence, own, width))
        posteriors.append(gapped(digits, own, width, "."))
        sums[own] += one.posteriors * (one.partners != UNPLACED)
        counts[own] += 1
    reliability = np.round(sums / np.maximum(counts, 1), 2).tolist()
    return Rows(tuple(rows), tuple(posteriors), tuple(reliability), columns, kept)

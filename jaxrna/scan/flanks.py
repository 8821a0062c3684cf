"""The bases beside hits, from one more reading of the targets."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from jaxrna.errors import InputError
from jaxrna.host.ragged import bounds
from jaxrna.host.runtime import memory
from jaxrna.records.record import reverse_complement
from jaxrna.scan.contigs import CHANGED, Contigs
from jaxrna.scan.hits import Row, flanked


def added(rows: Sequence[Row], contigs: Contigs, flank: int) -> Iterator[Row]:
    """The rows, with so many more bases at either end of each hit's sequence."""
    ends = np.array([flanked(row.hit, flank) for row in rows], np.int64).reshape(-1, 2) - [1, 0]
    starts, stops = ends.T + bounds(contigs.lengths)[[row.hit.target_index for row in rows]]
    memory.require(2 * (stops - starts).sum(), f"the flanks of {len(rows):,} hits")
    found, first = [bytearray() for _ in rows], 0
    for letters in (block.letters for block in contigs.blocks()):
        for k in np.flatnonzero((starts < first + len(letters)) & (stops > first)):
            found[k] += letters[max(starts[k] - first, 0) : stops[k] - first]
        first += len(letters)
    if first != contigs.lengths.sum():
        raise InputError(CHANGED)
    for row, sequence in zip(rows, map(bytearray.decode, found), strict=True):
        own = reverse_complement(sequence) if row.hit.strand == "-" else sequence
        yield row._replace(hit=replace(row.hit, sequence=own))

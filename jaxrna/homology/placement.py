"""Whole sequences aligned to a model by greatest expected accuracy, each on its own."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from jaxrna.homology import windows
from jaxrna.homology.chunks import PLUS, chunks_of
from jaxrna.homology.library import Library
from jaxrna.homology.model import Model
from jaxrna.homology.stages import forward, inside
from jaxrna.homology.strands import HostStrands, Strands
from jaxrna.homology.windows import CALL_COLUMNS, CALL_WINDOWS, WINDOW, SizeClass, WindowRows
from jaxrna.host.multiple.merging import UNPLACED
from jaxrna.host.ragged import Floats, Ints, bounds, expand
from jaxrna.host.runtime.executables import compiled
from jaxrna.host.runtime.workers import scalar, staged
from jaxrna.kernels import accuracy, outside
from jaxrna.kernels.windows import END_REACH, Target
from jaxrna.system.progress import phase

_BEYOND = np.arange(-END_REACH, END_REACH + 1)
_UNITS = 1 << 14  # of a gain of 1
_INSERTED = 0.25  # the worth of a base that is rightly in no column, against one in its own
# A sequence is expected to be aligned to its ends. These are the odds of a fragment, and of flanks.
_FRAGMENT, _FLANK_BASE, _LONG_FLANK = 2**-12, 0.1, 2**-14
_ENDS = np.where(_BEYOND < 0, _FRAGMENT, np.maximum(_FLANK_BASE ** abs(_BEYOND), _LONG_FLANK))
_ANY_BITS = -1e6


class Placed(NamedTuple):
    """One sequence's alignment to a model. The arrays are by base."""

    partners: Ints  # its column, or UNPLACED
    posteriors: Floats  # that it is in that column, or in none
    bits: float


def in_chunks(sequences: Sequence[str], strands: int) -> Iterator[tuple[Strands, Ints]]:
    """The strands of sequences that are each a contig, and which sequence each strand is."""
    for chunk in chunks_of(sequences, strands):
        laid = HostStrands(chunk)
        yield laid, chunk.subsequences.target[laid.subsequence]


def as_whole(strands: Strands) -> Target:
    """The target for sequences that are aligned whole, against a uniform null."""
    ends: Any = _ENDS.astype(np.float32)
    return strands.plain_target._replace(ends=ends)


def located(
    model: Ints, strand: Ints, strands: Strands, library: Library, target: Target
) -> WindowRows:
    """The best window by Forward for each of these models and strands, over all diagonals on which
    the shorter of the two lies within the longer."""
    spare = (strands.stops - strands.starts)[strand] - library.lengths[model]
    steps = windows.widths(library.lengths[model]) // 2
    counts = abs(spare) // steps + 1
    owner, number = expand(counts)
    diagonals = spare[owner] // 2 + (2 * number + 1 - counts[owner]) * steps[owner] // 2
    some = windows.new(
        strands, model[owner], strand[owner], strands.starts[strand[owner]] + diagonals
    )
    call = partial(forward.scored, strands=strands, library=library, target=target)
    parts = windows.in_calls(some, library.lengths, call, forward.CALL_COLUMNS)
    some = np.concatenate([np.zeros(0, WINDOW), *parts])
    some = some[np.lexsort((-some["bits"], some["strand"], some["model"]))]
    return some[np.unique(some["model"] << 32 | some["strand"], return_index=True)[1]]


def _placed(
    some: WindowRows, _size: SizeClass, strands: Strands, library: Library, target: Target
) -> list[Placed]:
    (length,) = library.lengths
    bands, _ = inside.profile_bands(some, strands, library, target, True)
    call = inside.call_for(some, bands, strands, library, target, np.full(len(some), _ANY_BITS))
    bits, found = call.run(outside.posteriors)
    # The call's bases, end to end, and then one that stands for all places past a sequence's end.
    firsts, sizes = strands.starts[some["strand"]], (strands.stops - strands.starts)[some["strand"]]
    edges, count = bounds(sizes), len(bands.starts)
    starts = (call.job.bands[:count] + call.origins).reshape(-1, length) - firsts[:, None]
    own = starts[..., None] + np.arange(bands.width)
    is_real = (own >= 0) & (own < sizes[:, None, None])
    bases = np.where(is_real, own + edges[:-1, None, None], edges[-1]).reshape(count, -1)
    probabilities = np.nan_to_num(found[:count]).clip(0, 1) * (bases < edges[-1])
    inserted = np.maximum(1 - np.bincount(bases.ravel(), probabilities.ravel(), edges[-1] + 1), 0)
    gains = staged(_UNITS * (probabilities - _INSERTED * inserted[bases]), CALL_COLUMNS)
    columns = staged(length * np.arange(len(some) + 1), CALL_WINDOWS + 1)
    kernel = compiled(accuracy.best_matches, True, places=call.sizes["places"])
    matches = np.asarray(kernel(gains, call.job.bands, columns, scalar(len(some))))[:count]
    column = np.flatnonzero(matches >= 0)
    cells = column, (matches - call.job.bands[:count])[column]
    partners, posteriors = np.full(edges[-1], UNPLACED, np.int16), inserted.astype(np.float32)
    partners[bases[cells]], posteriors[bases[cells]] = column % length, probabilities[cells]
    parts = (np.split(x[: edges[-1]], edges[1:-1]) for x in (partners, posteriors))
    return [*map(Placed, *parts, bits[: len(some)].tolist())]


def placed(model: Model, sequences: Sequence[str]) -> list[Placed]:
    """Align each sequence to the model. A sequence may be a fragment, or have flanks."""
    distinct, library, found = [*dict.fromkeys(sequences)], Library([model]), list[Placed]()
    with phase(len(distinct), "sequences aligned") as progress:
        for strands, numbers in in_chunks(distinct, PLUS):
            every, target = np.arange(len(numbers)), as_whole(strands)
            some = located(0 * every, every, strands, library, target)
            call = partial(_placed, strands=strands, library=library, target=target)
            for part in windows.in_calls(some, library.lengths, call):
                found += part
                progress(len(part))
    return [*map(dict(zip(distinct, found, strict=True)).__getitem__, sequences)]

"""The hits of a model that Infernal scores by its profile alone, as HMMER does: Forward's total,
and the alignment with the most bases that are expected to be right."""

from functools import partial

import numpy as np

from jaxrna.homology import windows
from jaxrna.homology.chunks import PLACES
from jaxrna.homology.library import Library
from jaxrna.homology.overlaps import room
from jaxrna.homology.stages import align, inside
from jaxrna.homology.strands import Strands, plain_target
from jaxrna.homology.windows import NO_MATCH, HitRows, Parsed, SizeClass
from jaxrna.host.batch import UNKNOWN
from jaxrna.host.ragged import Floats, Ints
from jaxrna.host.runtime.executables import compiled
from jaxrna.host.runtime.workers import scalar
from jaxrna.kernels import hmm
from jaxrna.kernels.background import UNKNOWN_BITS
from jaxrna.kernels.windows import Windows

_MARGIN = 20  # bases beside the place of the whole model
_ENVELOPE = 0.1  # a base is within it if it is in the hit with this probability


def _most_accurate(matched: Floats, before: Floats, after: Floats) -> Ints:
    """Each column's base, or -1. From the probabilities that a column matches a base, and that the
    base lies before or after the hit. Any other base counts as inserted."""
    inserted = np.maximum(1 - matched.sum(axis=0) - before - after, 0)
    gains, (rows, bases) = matched - inserted, matched.shape
    starting = np.append(0, np.cumsum(before - inserted)[:-1])
    stopping = np.append(np.cumsum((after - inserted)[:0:-1])[::-1], 0)
    ending, best = np.empty(matched.shape), np.full((rows + 1, bases + 1), -np.inf)
    for k in range(rows):
        ending[k] = gains[k] + np.maximum(starting, best[k, :-1])
        best[k + 1, 1:] = np.maximum(best[k, 1:], np.maximum.accumulate(ending[k]))
    matches, (k, x) = np.full(rows, -1), divmod(int((ending + stopping).argmax()), bases)
    while True:
        matches[k], value = x, best[k, x]
        if value <= starting[x]:
            return matches
        k = int(np.searchsorted(best[:, x], value)) - 1
        x = int(ending[k, :x].argmax())


def _bits(
    hit: HitRows, places: Ints, size: SizeClass, strands: Strands, library: Library
) -> list[Floats]:
    """[column, place] of the match states, by Forward and by Backward."""
    origin, length = hit["diagonal"] - size.wide // 2, library.lengths[hit["model"][0]]
    # The stretch is a target of its own, since the strands may be on a device.
    model, *own = windows.for_kernel(hit, strands, origin)
    laid = Windows(model, *(field - np.int32(places[0]) for field in own))
    target = plain_target(strands.codes_at(places), PLACES)
    target = target._replace(ends=library.scoring.ends)
    job = hmm.Job(library.final_profiles, target, laid, scalar(1))
    found = compiled(hmm.match_tables, True, width=size.wide, longest=size.longest)(job)
    tables = [np.asarray(x)[:length] for x in found]
    diagonals = places - origin - np.arange(int(length))[:, None]
    within = diagonals.clip(0, size.wide - 1)
    with np.errstate(divide="ignore"):
        return [
            np.log2(np.take_along_axis(table, within, 1) * (within == diagonals)) + powers[:, None]
            for table, powers in (tables[:2], tables[2:])
        ]


def _decoded(hit: HitRows, size: SizeClass, strands: Strands, library: Library) -> Parsed:
    """Of one hit, between its `low` and `high`. It gets its loss to bias."""
    source, places = (
        library.models[hit["model"][0]].source,
        np.arange(hit["low"][0], hit["high"][0]),
    )
    assert source and source.columns is not None
    columns, codes = source.columns, strands.codes_at(places)
    odds = np.pad(columns[:, :UNKNOWN], ((0, 0), (0, 1)), constant_values=2**UNKNOWN_BITS)
    ahead, back = _bits(hit, places, size, strands, library)
    stops = columns[:, hmm.LEAVE] @ np.exp2(ahead - ahead.max())
    total = np.log2(stops.sum()) + ahead.max()
    before = np.maximum(1 - np.cumsum(columns[:, hmm.ENTER] @ np.exp2(back - total)), 0)
    after = (np.cumsum(stops) - stops) / stops.sum()
    matched = np.exp2(ahead + back - total) / odds[:, codes]
    # The second null emits as the envelope's states do on average. The odds of an insert are 1.
    envelope = before + after <= max(1 - _ENVELOPE, (before + after).min())
    second = 1 + matched[:, envelope].sum(axis=1) @ (odds - 1) / envelope.sum()
    gain = np.log2(second[codes[envelope]]).sum() + np.log2(source.bias_prior)
    hit["loss"], matches = np.logaddexp2(0, gain), _most_accurate(matched, before, after)
    return Parsed(hit, np.array([total]), np.where(matches < 0, NO_MATCH, places[matches]))


def decoded(hits: HitRows, strands: Strands, library: Library, least: Floats) -> HitRows:
    """The hits that have the `least` score of their model, by HMMER's score."""
    hits, lengths = hits.copy(), library.lengths[hits["model"]]
    first = hits["target_start"] - hits["query_start"]
    last = hits["target_stop"] + lengths - hits["query_stop"]
    low = np.maximum(first - _MARGIN, strands.starts[hits["strand"]])
    high = np.minimum(last + _MARGIN, strands.stops[hits["strand"]])
    hits["low"], hits["high"] = room(hits, hits, low, high)
    hits["diagonal"] = (first + last - lengths) // 2
    call = partial(_decoded, strands=strands, library=library)
    parts = windows.in_calls(hits, library.lengths, call, columns=1)
    return align.hits(inside.joined(hits, parts), strands, library, least, is_final=True)

"""From a window's parse to a hit: its ends, what its alignment holds, and its final score."""

from typing import Any

import numpy as np

from jaxrna.homology.library import Library
from jaxrna.homology.scoring import Matches
from jaxrna.homology.stages.inside import UNSTRUCTURED_BITS
from jaxrna.homology.strands import Strands
from jaxrna.homology.windows import NO_MATCH, WINDOW, WINDOW_FIELDS, HitRows, Parsed
from jaxrna.host.batch import UNKNOWN, identical
from jaxrna.host.extent import Extent
from jaxrna.host.ragged import Floats, bounds, expand

_FEWEST = 8  # known bases in a hit, unless the model has fewer columns
HIT = np.dtype(
    [
        *WINDOW.descr,
        *((name, "<i8") for name in Extent._fields),  # the target's are places
        ("score", "<f8"),
        ("loss", "<f8"),  # the bits that the score has lost to bias
        ("relative", "<f8"),
        ("cut", "<i8"),  # columns that lie past the contig's ends
        ("is_cut", "?", 2),  # by the contig's start, and by its end
        ("matches", object),  # by column, from query_start: its base from target_start, or -1
    ]
)


def _relative(found: HitRows, shared: Floats, library: Library) -> Floats:
    """A hit's stretch is taken to score against itself as the query does, base for base."""
    each, model = library.bits[np.arange(len(library.codes)), library.codes], found["model"]
    whole = np.add.reduceat(each, library.offsets[:-1], dtype=float)[model]
    both = whole * (1 + (found["target_stop"] - found["target_start"]) / library.lengths[model])
    return np.round(2 * shared / np.where(both > 0, both, np.inf), 6) + 0.0


def hits(
    parsed: Parsed, strands: Strands, library: Library, least: Floats, is_final: bool = False
) -> HitRows:
    """The hits that keep the `least` score of their model, and match some known bases.

    The profile's score is mixed in, but not into the final one of Infernal's models.
    """
    some, lengths = parsed.windows, library.lengths[parsed.windows["model"]]
    (owner, column), place = expand(lengths), parsed.matches
    strand = some["strand"][owner]
    is_real = (place >= strands.starts[strand]) & (place < strands.stops[strand])
    beyond = (place != NO_MATCH) & (place < strands.starts[strand]), place >= strands.stops[strand]
    cut = np.column_stack([np.bincount(owner, side, len(some)) for side in beyond])
    matched = np.flatnonzero(is_real)
    aligned, firsts, hit = np.unique(owner[matched], return_index=True, return_inverse=True)
    found = np.zeros(len(aligned), HIT)
    if not len(found):
        return found
    i, j = column[matched], place[matched]
    own, bases = library.offsets[some["model"][aligned]][hit] + i, strands.codes_at(j)
    extent: Any = Extent(*Extent.rows(firsts, i, j, identical(library.codes[own], bases)).T)
    for name, values in (
        *((x, some[x][aligned]) for x in (*WINDOW_FIELDS, *["loss"] * is_final)),
        *extent._asdict().items(),
    ):
        found[name] = values

    partner = library.partners[own]
    other = np.where(partner > i, matched + partner - i, matched)
    each = Matches(hit, j, np.where((partner > i) & is_real[other], place[other], -1))
    found["cut"], found["is_cut"] = cut[aligned].sum(axis=1), cut[aligned] > 0
    bits = parsed.bits[aligned]
    score, found["loss"] = library.scoring.scores(bits, found, each, strands, library)
    if not is_final:
        score = np.logaddexp2(score, found["bits"] - UNSTRUCTURED_BITS)
    elif library.scoring.at_best_ends:
        score += found["loss"]  # which the kernel has taken
    found["score"] = np.round(score - found["loss"], 2) + 0.0

    shared = np.add.reduceat(library.bits[own, bases], firsts, dtype=float)
    found["relative"] = _relative(found, shared, library)

    known = np.add.reduceat(bases < UNKNOWN, firsts, dtype=int)
    is_kept = known >= np.minimum(lengths[aligned], _FEWEST)
    is_kept &= found["score"] >= least[found["model"]]
    matches = np.full(len(place), -1, np.int32)
    matches[matched] = j - extent.target_start[hit]
    starts, stops = (bounds(lengths)[aligned] + x for x in (extent.query_start, extent.query_stop))
    for k in np.flatnonzero(is_kept).tolist():
        found["matches"][k] = matches[starts[k] : stops[k]].copy()
    return found[is_kept]

"""Infernal's score of a hit: Inside again, in broad bands that follow the parse.

Any bands give a lower bound of the score, so they move for as long as it gains.
"""

from functools import partial
from typing import Any

import numpy as np

from jaxrna.homology.library import Library
from jaxrna.homology.stages import align, inside
from jaxrna.homology.stages.inside import BROAD_BAND, WIDE_BAND
from jaxrna.homology.strands import Strands
from jaxrna.homology.windows import NO_MATCH, SIZES, Bands, HitRows, Parsed
from jaxrna.host.ragged import Floats, Ints, bounds, spans

_ROUNDS, _REACH = 4, 0.25  # the bands move again if a match is this share of one from its middle
_GAPS = 12  # inserted and deleted bases, beyond which a hit gets the broad band
_LACKING = 8  # columns at an end, for which a hit is also tried in another way


def _places(hit: np.void, length: int) -> Ints:
    """By column. Past an end that is cut, the matches go on along their diagonal."""
    places, own = np.full(length, NO_MATCH), np.flatnonzero(hit["matches"] >= 0)
    start, stop = hit["query_start"], hit["query_stop"]
    places[start + own] = hit["target_start"] + hit["matches"][own]
    if hit["is_cut"][0]:
        places[:start] = hit["target_start"] + np.arange(-start, 0)
    if hit["is_cut"][1]:
        places[stop:] = hit["target_stop"] + np.arange(length - stop)
    return places


def around(matches: Any, lengths: Ints, width: int, xp: Any = np) -> Bands:
    """Bands that follow a parse.

    Each window has some matches. Before and after those, its bands stay where they are.
    """
    here, edges, is_matched = np.arange(len(matches)), bounds(lengths), matches != NO_MATCH
    before = xp.maximum.accumulate(xp.where(is_matched, here, -1))
    after = xp.minimum.accumulate(xp.where(is_matched, here, len(here))[::-1])[::-1]
    before = xp.where(before < edges[:-1].repeat(lengths), after, before)
    after = xp.where(after >= edges[1:].repeat(lengths), before, after)
    rise = (matches[after] - matches[before]) * (here - before) // xp.maximum(after - before, 1)
    return Bands(width, matches[before] + rise - (width - 1) // 2, np.zeros(len(here), bool))


def needs_broad_band(matched: Any, cut: Any, bases: Any, columns: Any) -> Any:
    """Whether a hit has so many gaps that it needs the broadest band.

    The arguments are counts. The longest models get none.
    """
    return (columns - cut + bases - 2 * matched > _GAPS) & (columns <= SIZES[2].longest)


def _followed(hits: HitRows, strands: Strands, library: Library, width: int) -> Parsed:
    lengths = library.lengths[hits["model"]]
    matches = np.concatenate([*map(_places, hits, lengths)])
    bits, moving = np.full(len(hits), -np.inf), np.arange(len(hits))
    for _ in range(_ROUNDS):
        own = lengths[moving]
        columns, firsts = spans(bounds(lengths)[moving], own), bounds(own)[:-1]
        bands = around(matches[columns], own, width)
        low, high = (hits[key][moving].repeat(own) for key in ("low", "high"))
        bands = bands._replace(
            starts=np.maximum(np.minimum(bands.starts, high - width + 2), low - 1)
        )
        found = inside.in_bands(hits[moving], bands, strands, library, bits[moving], True)
        is_matched = found.matches != NO_MATCH
        is_better = (found.bits > bits[moving]) & np.logical_or.reduceat(is_matched, firsts)
        matches[columns] = np.where(is_better.repeat(own), found.matches, matches[columns])
        bits[moving[is_better]] = found.bits[is_better]
        is_far = is_matched & (abs(found.matches - bands.starts - width // 2) > _REACH * width)
        if not len(moving := moving[is_better & np.logical_or.reduceat(is_far, firsts)]):
            break
    return Parsed(hits, bits, matches)


def refined(hits: HitRows, strands: Strands, library: Library, least: Floats) -> HitRows:
    """The hits that have the `least` score of their model, by Infernal's score.

    A place may have several.
    """
    lacking = hits["query_start"], library.lengths[hits["model"]] - hits["query_stop"]
    whole = hits[((np.column_stack(lacking) >= _LACKING) & ~hits["is_cut"]).any(axis=1)]
    whole["is_cut"] = True
    # What looks cut may instead have lost a domain, and lie within the contig.
    uncut = hits[hits["cut"] >= _LACKING]
    uncut["low"] = np.maximum(uncut["low"], strands.starts[uncut["strand"]])
    uncut["high"], uncut["cut"] = np.minimum(uncut["high"], strands.stops[uncut["strand"]]), 0
    hits, parts = np.concatenate([hits, whole, uncut]), list[Parsed]()
    counts = hits["matched"], hits["cut"], hits["target_stop"] - hits["target_start"]
    is_broad = needs_broad_band(*counts, library.lengths[hits["model"]])
    for width, some in ((BROAD_BAND, hits[is_broad]), (WIDE_BAND, hits[~is_broad])):
        call = partial(_followed, strands=strands, library=library, width=width)
        parts += inside.in_calls(some, strands, library, call)
    return align.hits(inside.joined(hits, parts), strands, library, least, is_final=True)

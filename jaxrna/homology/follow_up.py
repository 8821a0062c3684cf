"""The windows that a search looks at again: in wider bands, beside hits, or among copies."""

from typing import Any

import numpy as np

from jaxrna.homology import windows
from jaxrna.homology.library import Library
from jaxrna.homology.overlaps import Occupied, room
from jaxrna.homology.strands import Strands
from jaxrna.homology.thresholds import StageThresholds
from jaxrna.homology.windows import HitRows, WindowRows
from jaxrna.host.ragged import Ints

_COPIES = 3  # so many included hits in a subsequence loosen its filters
_WHOLE, _LONG_GAP = 0.9, 16  # a share of the columns; inserted bases


def is_bent(matched: Any, cut: Any, bases: Any, columns: Any, contig: Any) -> Any:
    """May a long insertion have broken or bent a hit? The arguments are counts."""
    is_odd = (matched + cut < _WHOLE * columns) | (bases - matched > _LONG_GAP)
    return is_odd & (contig > columns + _LONG_GAP)


def doubtful(hits: HitRows, strands: Strands, library: Library, least: StageThresholds) -> HitRows:
    """The promising hits that are bent."""
    model, strand = hits["model"], hits["strand"]
    counts = hits["matched"], hits["cut"], hits["target_stop"] - hits["target_start"]
    is_odd = is_bent(*counts, library.lengths[model], strands.last[strand] - strands.first[strand])
    return hits[(hits["score"] >= least.promising[model]) & is_odd]


def between_neighbours(
    some: WindowRows, hits: HitRows, library: Library, least: StageThresholds
) -> WindowRows:
    """Windows that stop at the next whole hit, which would else draw the band to itself."""
    is_whole = hits["query_stop"] - hits["query_start"] >= _WHOLE * library.lengths[hits["model"]]
    walls = hits[is_whole & (hits["score"] >= least.included[hits["model"]])]
    walled = some[windows.WINDOW_FIELDS].astype(windows.WINDOW)
    walled["low"], walled["high"] = room(some, walls, some["low"], some["high"])
    return walled


def best_of_each_place(known: HitRows, hits: HitRows) -> tuple[HitRows, HitRows]:
    """The best hit of each place; and those among them that are in a new place."""
    if not len(hits):
        return known, hits
    every, taken, before = np.concatenate([known, hits]), Occupied(), Occupied()
    keys = "target_start", "target_stop"
    order = np.lexsort((*(every[key] for key in keys), -every["score"]))
    places = every[["model", *keys]].tolist()
    kept = [k for k in order.tolist() if taken.admit(*places[k])]
    if not len(known):
        return every[kept], every[kept]
    is_new = [before.admit(*places[k]) for k in (*range(len(known)), *kept)][len(known) :]
    return every[kept], every[kept][np.array(is_new, bool)]


def beside(hits: HitRows, strands: Strands, library: Library, least: StageThresholds) -> WindowRows:
    """A window to each side of a promising hit, where it may have hidden a weaker one."""
    hits = hits[hits["score"] >= least.promising[hits["model"]]]
    model, strand, lengths = hits["model"], hits["strand"], library.lengths[hits["model"]]
    reach = windows.widths(lengths) // 3
    before = windows.new(strands, model, strand, hits["target_start"] - lengths - reach)
    after = windows.new(strands, model, strand, hits["target_stop"] + reach)
    before["low"], before["high"] = hits["low"], hits["target_start"]
    after["low"], after["high"] = hits["target_stop"], hits["high"]
    both = np.concatenate([before, after])
    low, high = strands.starts[both["strand"]], strands.stops[both["strand"]]
    free = np.minimum(both["high"], high) - np.maximum(both["low"], low)
    return both[3 * free >= np.tile(lengths, 2)]


def subsequence_keys(some: WindowRows, strands: Strands) -> Ints:
    """A number for each window's model and subsequence together."""
    return some["model"] << 32 | strands.subsequence[some["strand"]]


def with_copies(hits: HitRows, strands: Strands, least: StageThresholds) -> Ints:
    """The keys of the models and subsequences that have several included hits."""
    hits = hits[hits["score"] >= least.included[hits["model"]]]
    keys, counts = np.unique(subsequence_keys(hits, strands), return_counts=True)
    return keys[counts >= _COPIES]

"""One unit of a search: a chunk of targets against all models, stage by stage."""

import time
from collections.abc import Callable, Sized
from typing import Any, TypeVar

import numpy as np

from jaxrna.homology import windows
from jaxrna.homology.library import Library
from jaxrna.homology.overlaps import Taken, room
from jaxrna.homology.stages import align, decode, forward, inside, refine
from jaxrna.homology.stages.filter import candidates
from jaxrna.homology.stages.rescore import Rescoring
from jaxrna.homology.strands import Strands
from jaxrna.homology.thresholds import Least
from jaxrna.host.ragged import Floats, Ints

Result = TypeVar("Result", bound=Sized)
STAGES = ("filter", "forward", "inside", "wide inside", "pair HMM", "Infernal's score")
_COPIES = 3  # so many sure hits in a piece loosen its filters
_WHOLE, _LONG_GAP = 0.9, 16  # a share of the columns; inserted bases


class Tally:
    """[stage, what it took in, what it let through, its seconds]."""

    def __init__(self) -> None:
        self.table = np.zeros((len(STAGES), 3))

    def __call__(self, stage: str, taken: int, run: Callable[..., Result], *args: Any) -> Result:
        start, passed = time.perf_counter(), run(*args)
        self.table[STAGES.index(stage)] += taken, len(passed), time.perf_counter() - start
        return passed


def _aligned(some: Ints, strands: Strands, library: Library, least: Floats, wide: bool) -> Ints:
    return align.hits(inside.parses(some, strands, library, least, wide), strands, library, least)


def is_bent(matched: Any, cut: Any, bases: Any, columns: Any, contig: Any) -> Any:
    """May a long insertion have broken or bent a hit? The arguments are counts."""
    is_odd = (matched + cut < _WHOLE * columns) | (bases - matched > _LONG_GAP)
    return is_odd & (contig > columns + _LONG_GAP)


def _doubtful(hits: Ints, strands: Strands, library: Library, least: Least) -> Ints:
    model, strand = hits["model"], hits["strand"]
    counts = hits["matched"], hits["cut"], hits["target_stop"] - hits["target_start"]
    is_odd = is_bent(*counts, library.lengths[model], strands.last[strand] - strands.first[strand])
    return hits[(hits["score"] >= least.promising[model]) & is_odd]


def _walled(some: Ints, hits: Ints, library: Library, least: Least) -> Ints:
    """Their windows stop at the next whole hit, which would else draw the band to itself."""
    is_whole = hits["query_stop"] - hits["query_start"] >= _WHOLE * library.lengths[hits["model"]]
    walls = hits[is_whole & (hits["score"] >= least.sure[hits["model"]])]
    walled = some[windows.WINDOW_FIELDS].astype(windows.WINDOW)
    walled["low"], walled["high"] = room(some, walls, some["low"], some["high"])
    return walled


def _distinct(known: Ints, hits: Ints) -> tuple[Ints, Ints]:
    """The best hit of each place; and those among them that are in a new place."""
    if not len(hits):
        return known, hits
    every, taken, before = np.concatenate([known, hits]), Taken(), Taken()
    keys = "target_start", "target_stop"
    order = np.lexsort((*(every[key] for key in keys), -every["score"]))
    places = every[["model", *keys]].tolist()
    kept = [k for k in order.tolist() if taken.admit(*places[k])]
    if not len(known):
        return every[kept], every[kept]
    is_new = [before.admit(*places[k]) for k in (*range(len(known)), *kept)][len(known) :]
    return every[kept], every[kept][np.array(is_new, bool)]


def _beside(hits: Ints, strands: Strands, library: Library, least: Least) -> Ints:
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


def _in_pieces(some: Ints, strands: Strands) -> Ints:
    return some["model"] << 32 | strands.piece[some["strand"]]


def _among_copies(hits: Ints, strands: Strands, least: Least) -> Ints:
    """The models and pieces that have several sure hits."""
    hits = hits[hits["score"] >= least.sure[hits["model"]]]
    keys, counts = np.unique(_in_pieces(hits, strands), return_counts=True)
    return keys[counts >= _COPIES]


def search(strands: Strands, library: Library, least: Least, tally: Tally) -> Ints:
    """The hits that are to be reported."""
    given, pairs = (strands, library), Rescoring(strands, library, least.is_small)
    lowest = least.refined if library.scoring.is_infernal else pairs.worth_a_look(least.reported)
    kept = np.minimum(least.promising, lowest)
    bases = int((strands.own_stop - strands.own_start).sum()) * len(library.models)

    def widened(hits: Ints, new: Ints, least: Least) -> tuple[Ints, Ints]:
        doubtful = _doubtful(new, *given, least)
        some = tried = _walled(doubtful, hits, library, least)
        while len(some):
            found = tally("wide inside", len(some), _aligned, some, *given, kept, True)
            hits, newer = _distinct(hits, found)
            # In a cluster of genes, a window may have found a neighbour, which is now a wall.
            walled = _walled(doubtful, hits, library, least)
            is_narrower = (walled["low"] > tried["low"]) | (walled["high"] < tried["high"])
            some, tried, new = walled[is_narrower], walled, np.append(new, newer)
        return hits, new

    def followed(some: Ints, hits: Ints, least: Least, likely: Ints) -> Ints:
        while len(some):
            some = tally("forward", len(some), forward.survivors, some, *given, least.forward)
            some, likely = np.append(some, likely), likely[:0]
            found = tally("inside", len(some), _aligned, some, *given, kept, False)
            hits, new = widened(*_distinct(hits, found), least)
            some = _beside(new, *given, least)
        return hits

    some = tally("filter", bases, candidates, *given, least.filter)
    likely = tally("pair HMM", len(some), pairs.likely, some) if least.is_thorough else some[:0]
    hits = followed(some, np.zeros(0, align.HIT), least, likely)
    if least.closer and len(copied := _among_copies(hits, strands, least)):
        is_copied = np.isin(np.arange(len(library.models)), copied >> 32)
        filtered = np.where(is_copied, least.closer.filter, np.inf)
        some = tally("filter", 0, candidates, *given, filtered)  # no new bases
        some = some[np.isin(_in_pieces(some, strands), copied)]
        kept = np.minimum(kept, least.closer.promising)
        hits = followed(some, hits, least.closer, some[:0])
    if library.scoring.is_infernal:
        hits = hits[hits["score"] >= least.refined[hits["model"]]]
        final = refine.refined if library.scoring.at_best_ends else decode.decoded
        found = tally("Infernal's score", len(hits), final, hits, *given, least.reported)
        return _distinct(hits[:0], found)[0]
    return tally("pair HMM", len(hits), pairs.rescored, hits, least.sure, least.reported)

"""One unit of a search: a chunk of targets against all models, stage by stage."""

import time
from collections.abc import Callable, Sized
from typing import Any, NamedTuple, TypeVar

import numpy as np

from jaxrna.homology import windows
from jaxrna.homology.chunks import Strands
from jaxrna.homology.library import Library
from jaxrna.homology.overlaps import Taken, room
from jaxrna.homology.stages import align, forward, inside
from jaxrna.homology.stages.filter import candidates
from jaxrna.homology.stages.rescore import Rescoring
from jaxrna.host.ragged import Floats, Ints

Result = TypeVar("Result", bound=Sized)
STAGES = ("filter", "forward", "inside", "wide inside", "pair HMM")
CANDIDATES = 100
_FILTERED = 10  # windows that pass the filter, for each that passes Forward
_EVERY_WINDOW = 1 / 150  # for a base: where so many may pass, the filter stops none
_LONG = 400  # columns: a longer model's windows are dearer and its hits stronger, so fewer pass
_SMALL = 1e6  # bases
_GENOME = 4e6  # bases; beyond this, more windows pass, but an ever smaller share
_PROMISING, _SURE = 10, 1e-3  # E-values
_WHOLE, _LONG_GAP = 0.9, 16  # a share of the columns; inserted bases


class Least(NamedTuple):
    """Bits, by model. They depend on the model and on the size of the search, and nothing else."""

    filter: Floats
    forward: Floats
    promising: Floats  # such a hit gets a closer look
    sure: Floats
    reported: Floats
    is_small: bool  # the search: the pair HMM can afford to fold short targets
    is_thorough: bool  # weak hits are wanted too, and so it sees all of those

    @classmethod
    def of(cls, library: Library, bases: int, candidates: float, max_evalue: float) -> "Least":
        """So many unrelated windows of a genome or less pass Forward, for each model."""
        tails, passing = library.tails, candidates * max(1, bases / _GENOME) ** 0.5 / bases
        share = np.minimum(_LONG / library.lengths, 1) ** 2
        filtered = tails.filter.bits(_FILTERED * passing * share)
        is_open = _FILTERED * passing * share >= _EVERY_WINDOW
        return cls(
            np.where(is_open, 0, filtered),
            tails.forward.bits(passing * share),
            tails.final.bits(_PROMISING / bases),
            tails.final.bits(_SURE / bases),
            tails.final.bits(max_evalue / bases),
            bases <= _SMALL,
            bases <= _SMALL and candidates > CANDIDATES,
        )


class Tally:
    """[stage, what it took in, what it let through, its seconds]."""

    def __init__(self) -> None:
        self.table = np.zeros((len(STAGES), 3))

    def __call__(self, stage: str, taken: int, run: Callable[..., Result], *args: Any) -> Result:
        start, passed = time.perf_counter(), run(*args)
        self.table[STAGES.index(stage)] += taken, len(passed), time.perf_counter() - start
        return passed


def _aligned(some: Ints, strands: Strands, library: Library, least: Floats, wide: bool) -> Ints:
    return align.hits(inside.parses(some, strands, library, wide), strands, library, least)


def _doubtful(new: Ints, hits: Ints, strands: Strands, library: Library, least: Least) -> Ints:
    """The windows of new and promising hits that a long insertion may have broken or bent.

    They stop at the next whole hit, which would else draw the band to itself.
    """
    lengths, sizes = library.lengths[new["model"]], new["target_stop"] - new["target_start"]
    is_odd = new["matched"] + new["cut"] < _WHOLE * lengths
    is_odd |= sizes - new["matched"] > _LONG_GAP
    is_odd &= (strands.last - strands.first)[new["strand"]] > lengths + _LONG_GAP
    new = new[(new["score"] >= least.promising[new["model"]]) & is_odd]
    is_whole = hits["query_stop"] - hits["query_start"] >= _WHOLE * library.lengths[hits["model"]]
    walls = hits[is_whole & (hits["score"] >= least.sure[hits["model"]])]
    new["low"], new["high"] = room(new, walls, new["low"], new["high"])
    return new[windows.WINDOW_FIELDS].astype(windows.WINDOW)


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


def search(strands: Strands, library: Library, least: Least, tally: Tally) -> Ints:
    """The hits that are to be reported."""
    given, pairs = (strands, library), Rescoring(strands, library, least.is_small)
    kept = np.minimum(least.promising, pairs.worth_a_look(least.reported))
    bases = int((strands.own_stop - strands.own_start).sum()) * len(library.models)
    some = tally("filter", bases, candidates, *given, least.filter)
    likely = tally("pair HMM", len(some), pairs.likely, some) if least.is_thorough else some[:0]
    hits = np.zeros(0, align.HIT)
    while len(some):
        some = tally("forward", len(some), forward.survivors, some, *given, least.forward)
        some, likely = np.append(some, likely), likely[:0]
        found = tally("inside", len(some), _aligned, some, *given, kept, False)
        hits, new = _distinct(hits, found)
        some = _doubtful(new, hits, *given, least)
        found = tally("wide inside", len(some), _aligned, some, *given, kept, True)
        hits, newer = _distinct(hits, found)
        some = _beside(np.append(new, newer), *given, least)
    return tally("pair HMM", len(hits), pairs.rescored, hits, least.sure, least.reported)

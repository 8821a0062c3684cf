"""One unit of a search: a chunk of targets against all models, stage by stage."""

import time
from collections.abc import Callable, Sized
from typing import Any, NamedTuple, TypeVar

import numpy as np

from jaxrna.homology import windows
from jaxrna.homology.chunks import Strands
from jaxrna.homology.library import Library
from jaxrna.homology.overlaps import Taken, room
from jaxrna.homology.stages import align, decode, forward, inside, refine
from jaxrna.homology.stages.filter import candidates
from jaxrna.homology.stages.rescore import Rescoring
from jaxrna.host.ragged import Floats, Ints

Result = TypeVar("Result", bound=Sized)
STAGES = ("filter", "forward", "inside", "wide inside", "pair HMM", "Infernal's score")
CANDIDATES = 100
_FILTERED = 10  # windows that pass the filter, for each that passes Forward
_EVERY_WINDOW = 1 / 150  # for a base: where so many may pass, the filter stops none
_LONG = 400  # columns: a longer model's windows are dearer and its hits stronger, so fewer pass
_SMALL = 1e6  # bases
_GENOME = 4e6  # bases; beyond this, more windows pass, but an ever smaller share
_PROMISING, _SURE = 10, 1e-3  # E-values
_COPIES, _CLOSER = 3, 20  # so many sure hits in a piece loosen its filters so many times
# For a library: the unrelated windows for each base, at a threshold of so many bits of sequence.
_PASSING, _USUAL_BITS, _HALVING, _RAREST, _COMMONEST = 2e-6, 25, 6, 5e-7, 1e-3
_SOUGHT, _STRICTLY_SOUGHT, _PROMISING_BITS = 18, 33, 22  # the weakest hits of a large search
_REFINED = 0.75  # the share of its threshold from which a hit may rise to it in broad bands
_WHOLE, _LONG_GAP = 0.9, 16  # a share of the columns; inserted bases


def _filters(library: Library, passing: float | Floats, times: float) -> tuple[Floats, Floats]:
    """The filter's and Forward's thresholds, at which so many windows for each base pass both,
    and some `times` as many the filter."""
    tails, passing = library.tails, passing * np.minimum(_LONG / library.lengths, 1) ** 2
    is_open = times * passing >= _EVERY_WINDOW
    return np.where(is_open, 0, tails.filter.bits(times * passing)), tails.forward.bits(passing)


class Least(NamedTuple):
    """Bits, by model. They depend on the model and on the size of the search, and nothing else."""

    filter: Floats
    forward: Floats
    promising: Floats  # such a hit gets a closer look
    sure: Floats
    reported: Floats
    refined: Floats  # for Infernal's models: a hit gets its final score
    is_small: bool  # the search: the pair HMM can afford to fold short targets
    is_thorough: bool  # weak hits are wanted too, and so it sees all of those
    closer: "Least | None" = None  # for a piece of target that has several copies of a family

    @classmethod
    def of(cls, library: Library, bases: int, candidates: float, max_evalue: float) -> "Least":
        """So many unrelated windows of a genome or less pass Forward, for each model."""
        first, closer = (cls._of(library, bases, x * candidates, max_evalue) for x in (1, _CLOSER))
        if first.is_small:
            return first
        promising = library.tails.final.bits(_CLOSER * _PROMISING / bases)
        filtered = np.where(library.lengths > _LONG, np.inf, closer.filter)
        return first._replace(closer=closer._replace(filter=filtered, promising=promising))

    @classmethod
    def above(cls, library: Library, reported: Floats, is_strict: Ints, bases: int) -> "Least":
        """For models that each have a threshold. The more of that a hit owes to its sequence,
        which is all that the filters see, the fewer windows pass. `bases` is the size of the
        search for E-values: in a small one, weak hits are significant."""
        weakest = library.tails.final.bits(1 / bases).clip(_SOUGHT / 2, _SOUGHT)
        sought = np.maximum(reported, np.where(is_strict, _STRICTLY_SOUGHT, weakest))
        seen = sought * library.sequence_shares
        passing = np.maximum(_PASSING * np.exp2((_USUAL_BITS - seen) / _HALVING), _RAREST)
        passing = np.maximum(passing, (sought < _SOUGHT) * min(CANDIDATES / bases, _COMMONEST))
        promising = np.maximum(sought / 2, np.minimum(sought, _PROMISING_BITS))
        later = promising, sought, reported, np.maximum(_REFINED * sought, promising)
        first, closer = (
            cls(*_filters(library, x * passing, 2 * _FILTERED), *later, False, False)
            for x in (1, _CLOSER)
        )
        filtered = np.where(library.lengths > _LONG, np.inf, closer.filter)
        return first._replace(closer=closer._replace(filter=filtered))

    @classmethod
    def _of(cls, library: Library, bases: int, candidates: float, max_evalue: float) -> "Least":
        tails, passing = library.tails, candidates * max(1, bases / _GENOME) ** 0.5 / bases
        return cls(
            *_filters(library, passing, _FILTERED),
            tails.final.bits(_PROMISING / bases),
            tails.final.bits(_SURE / bases),
            reported := tails.final.bits(max_evalue / bases),
            _REFINED * reported,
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
    return align.hits(inside.parses(some, strands, library, least, wide), strands, library, least)


def _doubtful(hits: Ints, strands: Strands, library: Library, least: Least) -> Ints:
    """The promising hits that a long insertion may have broken or bent."""
    lengths, sizes = library.lengths[hits["model"]], hits["target_stop"] - hits["target_start"]
    is_odd = hits["matched"] + hits["cut"] < _WHOLE * lengths
    is_odd |= sizes - hits["matched"] > _LONG_GAP
    is_odd &= (strands.last - strands.first)[hits["strand"]] > lengths + _LONG_GAP
    return hits[(hits["score"] >= least.promising[hits["model"]]) & is_odd]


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

"""One unit of a search: a chunk of targets against all models, stage by stage."""

import time
from collections.abc import Callable, Sized
from typing import Any, TypeVar

import numpy as np

from jaxrna.homology import follow_up
from jaxrna.homology.follow_up import best_of_each_place
from jaxrna.homology.library import Library
from jaxrna.homology.stages import align, decode, forward, inside, refine
from jaxrna.homology.stages.filter import candidates
from jaxrna.homology.stages.rescore import Rescoring
from jaxrna.homology.strands import Strands
from jaxrna.homology.thresholds import StageThresholds
from jaxrna.homology.windows import WINDOW, HitRows, WindowRows

Result = TypeVar("Result", bound=Sized)
STAGES = ("filter", "forward", "inside", "wide inside", "pair HMM", "Infernal's score")


class StageCounts:
    """What each of the `STAGES` took in, what it let through, and its seconds: a row for each."""

    def __init__(self) -> None:
        self.table = np.zeros((len(STAGES), 3))

    def __call__(self, stage: str, taken: int, run: Callable[..., Result], *args: Any) -> Result:
        start, passed = time.perf_counter(), run(*args)
        self.table[STAGES.index(stage)] += taken, len(passed), time.perf_counter() - start
        return passed


def search(
    strands: Strands, library: Library, least: StageThresholds, counts: StageCounts
) -> HitRows:
    """Search some strands with all the models of a library.

    Args:
        strands: The targets, laid out for a CPU core or for a device.
        library: The models.
        least: The bits that each model needs at each stage.
        counts: Gains what each stage took in and let through.

    Returns:
        The hits to report, as rows of `align.HIT`.
    """
    stages, hits = _Stages(strands, library, least, counts), np.zeros(0, align.HIT)
    windows = stages.filter()
    spared = stages.spared_by_pair_hmm(windows)
    while len(windows):
        survivors = np.append(stages.forward(windows), spared)
        hits, new = best_of_each_place(hits, stages.inside(survivors))
        hits, new = stages.wide_inside(hits, new)
        windows, spared = stages.next_windows(hits, new), spared[:0]
    return stages.final_scores(hits)


class _Stages:
    """The stages of one unit. Each takes windows or hits, and counts what it lets through."""

    def __init__(
        self, strands: Strands, library: Library, least: StageThresholds, counts: StageCounts
    ) -> None:
        self.strands, self.library, self.given = strands, library, (strands, library)
        self.counts, self.pair_hmm = counts, Rescoring(strands, library, least.is_small)
        self.first = self.least = least  # the second are loosened among a family's copies
        is_infernal = library.scoring.is_infernal
        lowest = least.refined if is_infernal else self.pair_hmm.worth_a_look(least.reported)
        self.kept = np.minimum(least.promising, lowest)

    def filter(self) -> WindowRows:
        own = self.strands.own_stop - self.strands.own_start
        bases = int(own.sum()) * len(self.library.models)
        return self.counts("filter", bases, candidates, *self.given, self.least.filter)

    def spared_by_pair_hmm(self, windows: WindowRows) -> WindowRows:
        """The windows that go to Inside whatever Forward says."""
        if not self.least.is_thorough:
            return windows[:0]
        return self.counts("pair HMM", len(windows), self.pair_hmm.likely, windows)

    def forward(self, windows: WindowRows) -> WindowRows:
        args = windows, *self.given, self.least.forward
        return self.counts("forward", len(windows), forward.survivors, *args)

    def _aligned(self, windows: WindowRows, wide: bool) -> HitRows:
        parses = inside.parses(windows, *self.given, self.kept, wide)
        return align.hits(parses, *self.given, self.kept)

    def inside(self, windows: WindowRows) -> HitRows:
        return self.counts("inside", len(windows), self._aligned, windows, False)

    def wide_inside(self, hits: HitRows, new: HitRows) -> tuple[HitRows, HitRows]:
        """All the hits and the `new` ones, after a second look at those that are bent."""
        doubtful = follow_up.doubtful(new, *self.given, self.least)
        windows = tried = follow_up.between_neighbours(doubtful, hits, self.library, self.least)
        while len(windows):
            found = self.counts("wide inside", len(windows), self._aligned, windows, True)
            hits, newer = best_of_each_place(hits, found)
            # In a cluster of genes, a window may have found a neighbour, which now bounds it.
            bounded = follow_up.between_neighbours(doubtful, hits, self.library, self.least)
            is_narrower = (bounded["low"] > tried["low"]) | (bounded["high"] < tried["high"])
            windows, tried, new = bounded[is_narrower], bounded, np.append(new, newer)
        return hits, new

    def next_windows(self, hits: HitRows, new: HitRows) -> WindowRows:
        """Those beside the `new` hits; or else, once, those of a looser filter among copies."""
        windows = follow_up.beside(new, *self.given, self.least)
        return windows if len(windows) else self._filter_among_copies(hits)

    def _filter_among_copies(self, hits: HitRows) -> WindowRows:
        closer = self.least.closer
        if not (closer and len(copied := follow_up.with_copies(hits, self.strands, self.least))):
            return np.zeros(0, WINDOW)
        self.least, self.kept = closer, np.minimum(self.kept, closer.promising)
        is_copied = np.isin(np.arange(len(self.library.models)), copied >> 32)
        least = np.where(is_copied, closer.filter, np.inf)
        windows = self.counts("filter", 0, candidates, *self.given, least)  # no new bases
        return windows[np.isin(follow_up.subsequence_keys(windows, self.strands), copied)]

    def final_scores(self, hits: HitRows) -> HitRows:
        """The hits that reach their threshold by Infernal's score, or with the pair HMM's."""
        least, scoring = self.first, self.library.scoring
        if not scoring.is_infernal:
            args = hits, least.included, least.reported
            return self.counts("pair HMM", len(hits), self.pair_hmm.rescored, *args)
        hits = hits[hits["score"] >= least.refined[hits["model"]]]
        final = refine.refined if scoring.at_best_ends else decode.decoded
        found = self.counts("Infernal's score", len(hits), final, hits, *self.given, least.reported)
        return best_of_each_place(hits[:0], found)[0]

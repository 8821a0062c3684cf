"""A second score for a single sequence: the pair HMM of conserved and variable regions.

One sequence says little of which columns vary, and its covariance model takes each column alone.
The pair HMM knows that changes come in runs, and so tells a distant relative from a lookalike.
"""

from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from jaxrna.homology import null, regions, windows
from jaxrna.homology.device import pair_hmm as on_device
from jaxrna.homology.device.strands import DeviceStrands
from jaxrna.homology.library import Library
from jaxrna.homology.overlaps import room
from jaxrna.homology.stages import pair_hmm
from jaxrna.homology.strands import Strands
from jaxrna.homology.windows import HitRows, WindowRows
from jaxrna.host.ensembles import WHOLE, ensembles_of
from jaxrna.host.ragged import Floats, Ints, bounds, cut, spans
from jaxrna.host.tracks import Tracks
from jaxrna.records.record import Record


class _Blend(NamedTuple):
    """A hit's new score: shares of its two scores, and bits to add."""

    covariance_model: float
    pair_hmm: float
    bits: float


# The pair HMM counts for more where it has the target's pair probabilities.
_BLEND = _Blend(covariance_model=0.5, pair_hmm=0.45, bits=8)
_FOLDED_BLEND = _Blend(covariance_model=0.1, pair_hmm=0.85, bits=12)
# A hit gains at most this share of its score, and at most these bits, so that most need no look.
_GAIN_SHARE, _MOST_GAIN = 0.5, 8
_WEAK = 18  # in a small search, any hit may rise to this, less its loss
# The pair HMM speaks of the whole query. A hit that lacks more of it than this share loses more.
_GAPS, _SCRAP = 0.25, 14
_FADING = 30, 45  # bits: a hit this good needs no second score
_MARGIN, _SHORT = 25, 150  # bases beside the query's span; a contig so much longer is taken whole
_LIKELY = -5  # the pair HMM's score that earns a window a look by Inside
_UNSCORED = -10  # in place of Forward's bits
_BASES_AT_A_TIME, _DEVICE_BASES = 1 << 17, 1 << 20


class Rescoring:
    """The pair HMM's stage, for one unit.

    In a small search, short contigs get their pair probabilities, each once.
    """

    def __init__(self, strands: Strands, library: Library, is_small: bool) -> None:
        self.strands, self.library = strands, library
        self._log_totals: Any = pair_hmm.log_totals
        self._at_a_time = _BASES_AT_A_TIME
        if isinstance(strands, DeviceStrands):
            self._log_totals = partial(on_device.log_totals, strands.device)
            self._at_a_time = _DEVICE_BASES
        self.sizes = strands.last - strands.first
        self.folds, self.weak = (self.sizes <= WHOLE) & is_small, _WEAK if is_small else -np.inf
        self.is_unfolded = self.folds.copy()
        # The probabilities to open and to close a pair, of the strands that may be folded.
        self._offsets = bounds(self.sizes * self.folds)
        self._probabilities = np.zeros((2, self._offsets[-1]), np.uint8)

    def _fold(self, numbers: Ints) -> None:
        if len(numbers := np.unique(numbers[self.is_unfolded[numbers]])):
            codes = self.strands.codes_at(spans(self.strands.starts[numbers], self.sizes[numbers]))
            letters = np.frombuffer(b"ACGUN", np.uint8)[codes].tobytes().decode()
            ends = pairwise(bounds(self.sizes[numbers]).tolist())
            found = ensembles_of([Record("", letters[start:stop]) for start, stop in ends]).tracks
            places = spans(self._offsets[numbers], self.sizes[numbers])
            self._probabilities[:, places] = found.opening, found.closing
            self.is_unfolded[numbers] = False

    def _tracks(self, strand: Ints, starts: Ints, stops: Ints) -> Tracks:
        places, sizes = spans(starts, stops - starts), stops - starts
        tracks = regions.unfolded(self.strands.codes_at(places), sizes)
        is_folded = self.folds[strand].repeat(sizes)
        places += (self._offsets[strand] - self.strands.starts[strand]).repeat(sizes)
        tracks.opening[is_folded], tracks.closing[is_folded] = self._probabilities[
            :, places[is_folded]
        ]
        return tracks

    def scores(self, model: Ints, strand: Ints, starts: Ints, stops: Ints) -> Floats:
        """The pair HMM's, for these stretches."""
        self._fold(strand)
        weights, lengths = regions.shipped(), self.library.lengths[model]
        _, firsts, place = np.unique(starts << 32 | stops, return_index=True, return_inverse=True)
        totals = np.empty(len(model))
        for part in cut((stops - starts)[firsts], self._at_a_time):
            low, high, own = (x[firsts[part]] for x in (starts, stops, strand))
            tracks = self._tracks(own, low, high)
            margins = np.column_stack(
                [low - self.strands.first[own], self.strands.last[own] - high]
            )
            some = np.flatnonzero((place >= part.start) & (place < part.stop))
            models, rank = np.unique(model[some], return_inverse=True)
            offsets = (
                bounds(self.library.lengths[models])[rank],
                tracks.offsets[place[some] - part.start],
            )
            totals[some] = self._log_totals(
                np.concatenate([self.library.models[k].regions for k in models]),
                regions.vectors(weights, regions.sites(tracks, margins)),
                regions.transitions(weights),
                np.column_stack(offsets),
                np.column_stack([lengths[some], (stops - starts)[some]]),
            )
        return regions.score(
            weights, totals, lengths, np.minimum(self.sizes[strand], lengths + _SHORT)
        )

    def likely(self, given: WindowRows) -> WindowRows:
        """Of windows on short contigs: one for each pair that the pair HMM finds alike.

        Relatives too distant for Forward may still rank first among whole RNAs.
        """
        model, strand, lengths = given["model"], given["strand"], self.library.lengths
        is_short = self.library.has_regions[model] & (self.sizes[strand] <= lengths[model] + _SHORT)
        given = given[is_short][np.argsort(-given["bits"][is_short], kind="stable")]
        given = given[np.unique(given["model"] << 32 | given["strand"], return_index=True)[1]]
        model, strand = given["model"], given["strand"]
        starts, stops = self.strands.starts[strand], self.strands.stops[strand]
        middle = windows.new(self.strands, model, strand, (starts + stops - lengths[model]) // 2)
        is_alike = abs(stops - starts - lengths[model]) < windows.widths(lengths[model]) // 2
        chosen = np.where(is_alike, middle, given)
        chosen["bits"] = _UNSCORED
        return chosen[self.scores(model, strand, starts, stops) >= _LIKELY]

    def _stretches(self, hits: HitRows, included: HitRows) -> tuple[Ints, Ints]:
        """Room for the whole query, but none within a `included` hit."""
        strands, lengths = self.strands, self.library.lengths[hits["model"]]
        starts, stops = strands.starts[hits["strand"]], strands.stops[hits["strand"]]
        margin = np.where(stops - starts <= lengths + _SHORT, lengths + _SHORT, _MARGIN)
        starts = np.maximum(starts, hits["target_start"] - hits["query_start"] - margin)
        stops = np.minimum(stops, hits["target_stop"] + lengths - hits["query_stop"] + margin)
        return room(hits, included, starts, stops)

    def worth_a_look(self, least: Floats) -> Floats:
        """By model: the lowest score from which a hit may yet reach the `least`."""
        lowest = np.maximum(least - _MOST_GAIN, np.minimum(least, least / (1 + _GAIN_SHARE)))
        lowest = np.where(least > self.weak, lowest, -np.inf)
        return np.where(self.library.has_regions, lowest, least)

    def _gains(self, hits: HitRows, starts: Ints, stops: Ints) -> Floats:
        model, strand, score = hits["model"], hits["strand"], hits["score"]
        sizes, pair = self.sizes[strand], self.scores(model, strand, starts, stops)
        own, other, offset = np.where(self.folds[strand, None], _FOLDED_BLEND, _BLEND).T
        losses = null.end_loss(sizes) + null.bias_loss(
            self.strands.composition(starts, stops), sizes
        )
        gains = (own - 1) * (score + losses) + other * pair + offset
        lacking = 1 - hits["matched"] / np.minimum(self.library.lengths[model], sizes)
        ceiling = self.weak - hits["loss"] - _SCRAP * np.maximum(lacking - _GAPS, 0)
        most = np.maximum(np.clip(_GAIN_SHARE * score, 0, _MOST_GAIN), ceiling - score)
        return np.minimum(gains, most)

    def rescored(self, hits: HitRows, included: Floats, least: Floats) -> HitRows:
        """Those that then have the `least` score of their model."""
        model, score = hits["model"], hits["score"]
        share = np.interp(score, _FADING, (1, 0)) * self.library.has_regions[model]
        some = np.flatnonzero((share > 0) & (score >= self.worth_a_look(least)[model]))
        if len(some):
            starts, stops = self._stretches(hits[some], hits[score >= included[model]])
            gains = share[some] * self._gains(hits[some], starts, stops)
            score[some] = np.round(score[some] + gains, 2) + 0.0
        return hits[score >= least[model]]

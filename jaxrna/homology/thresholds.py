"""The thresholds of each stage of a search."""

from typing import NamedTuple

import numpy as np

from jaxrna.homology.library import Library
from jaxrna.host.ragged import Bools, Floats

CANDIDATES = 100
_FILTERED = 10  # windows that pass the filter, for each that passes Forward
_EVERY_WINDOW = 1 / 150  # for a base: where so many may pass, the filter stops none
_LONG = 400  # columns: a longer model's windows are dearer and its hits stronger, so fewer pass
_SMALL = 1e6  # bases
_GENOME = 4e6  # bases; beyond this, more windows pass, but an ever smaller share
_PROMISING, _INCLUDED = 10, 1e-3  # E-values
_CLOSER = 20  # times as many windows pass among a family's copies
# For a library: the unrelated windows for each base, at a threshold of so many bits of sequence.
_PASSING, _USUAL_BITS, _HALVING, _RAREST, _COMMONEST = 2e-6, 25, 6, 5e-7, 1e-3
_SOUGHT, _STRICTLY_SOUGHT, _PROMISING_BITS = 18, 33, 22  # the weakest hits of a large search
_REFINED = 0.75  # the share of its threshold from which a hit may rise to it in broad bands


def _filters(library: Library, passing: float | Floats, times: float) -> tuple[Floats, Floats]:
    """The filter's and Forward's thresholds, at which so many windows for each base pass both,
    and some `times` as many the filter."""
    tails, passing = library.tails, passing * np.minimum(_LONG / library.lengths, 1) ** 2
    is_open = times * passing >= _EVERY_WINDOW
    return np.where(is_open, 0, tails.filter.bits(times * passing)), tails.forward.bits(passing)


class StageThresholds(NamedTuple):
    """The bits that each model needs at each stage.

    They depend on the model and on the size of the search, and nothing else.
    """

    filter: Floats
    forward: Floats
    promising: Floats  # such a hit gets a closer look
    included: Floats
    reported: Floats
    refined: Floats  # for Infernal's models: a hit gets its final score
    is_small: bool  # the search: the pair HMM can afford to fold short targets
    is_thorough: bool  # weak hits are wanted too, and so it sees all of those
    closer: "StageThresholds | None" = (
        None  # for a subsequence of target that has several copies of a family
    )

    @classmethod
    def of(
        cls, library: Library, bases: int, candidates: float, max_evalue: float
    ) -> "StageThresholds":
        """So many unrelated windows of a genome or less pass Forward, for each model."""
        first, closer = (cls._of(library, bases, x * candidates, max_evalue) for x in (1, _CLOSER))
        if first.is_small:
            return first
        promising = library.tails.final.bits(_CLOSER * _PROMISING / bases)
        return first._with(closer._replace(promising=promising), library)

    def _with(self, closer: "StageThresholds", library: Library) -> "StageThresholds":
        """A long model gets no second pass."""
        filtered = np.where(library.lengths > _LONG, np.inf, closer.filter)
        return self._replace(closer=closer._replace(filter=filtered))

    @classmethod
    def above(
        cls, library: Library, reported: Floats, is_strict: Bools, bases: int
    ) -> "StageThresholds":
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
        return first._with(closer, library)

    @classmethod
    def _of(
        cls, library: Library, bases: int, candidates: float, max_evalue: float
    ) -> "StageThresholds":
        tails, passing = library.tails, candidates * max(1, bases / _GENOME) ** 0.5 / bases
        return cls(
            *_filters(library, passing, _FILTERED),
            tails.final.bits(_PROMISING / bases),
            tails.final.bits(_INCLUDED / bases),
            reported := tails.final.bits(max_evalue / bases),
            _REFINED * reported,
            bases <= _SMALL,
            bases <= _SMALL and candidates > CANDIDATES,
        )

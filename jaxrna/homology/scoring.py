"""The three ways in which a model's hits get their bits: ours, and Infernal's two."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from jaxrna.homology import null
from jaxrna.homology.strands import Strands
from jaxrna.homology.windows import HitRows
from jaxrna.host.ragged import Floats, Ints
from jaxrna.kernels.windows import END_REACH

_CUT = 1 / 128  # in the kernel, for a hit that a contig's end cuts; corrected for each model
_CUT_ENDS = np.where(np.arange(-END_REACH, END_REACH + 1) < 0, _CUT, 1).astype(np.float32)
_UNCUT_ENDS = np.floor(_CUT_ENDS)


class ByModel(Protocol):
    """The arrays of a `Library` that scores depend on, with an entry for each model."""

    @property
    def lengths(self) -> Ints: ...

    @property
    def bias_bits(self) -> Floats: ...

    @property
    def longest_hits(self) -> Ints: ...


class Matches(NamedTuple):
    """The matched bases of some hits, end to end."""

    hit: Ints
    place: Ints
    mate: Ints  # for the left base of a pair, the place of the right one; else -1


def _axes(matches: Matches, count: int) -> Ints:
    """For each hit, the commonest sum of the two places of a pair."""
    own = matches.mate >= 0
    sums = (matches.place + matches.mate)[own]
    keys, counts = np.unique(matches.hit[own] << 32 | sums, return_counts=True)
    keys, axes = keys[np.argsort(counts, kind="stable")], np.zeros(count, np.int64)
    axes[keys >> 32] = keys & (1 << 32) - 1
    return axes


def cut_bits(cuts: Any, lengths: Any, xp: Any = np) -> Any:
    """What the kernel's bits have beyond Infernal's, for a hit with so many ends cut. Infernal
    takes each place at which a contig's end may cut the model to be as likely."""
    ways = xp.where(cuts == 2, lengths * (lengths + 1) / 2, lengths**cuts)
    return xp.log2(ways * _CUT**cuts)


@dataclass(frozen=True)
class OwnCM:
    """Our score: Inside over all starts and stops, against the bases around the hit."""

    is_infernal: ClassVar[bool] = False
    is_global: ClassVar[bool] = False
    at_best_ends: ClassVar[bool] = False
    ends: ClassVar[Any] = null.END_WEIGHTS

    def target(self, strands: Strands) -> Any:
        return strands.target

    def scores(
        self, bits: Floats, hits: HitRows, matches: Matches, strands: Strands, library: ByModel
    ) -> tuple[Floats, Floats]:
        """From Inside's bits: each hit's score before its loss to bias, and that loss."""
        stretch = hits["target_start"], hits["target_stop"]
        sizes = (strands.last - strands.first)[hits["strand"]]
        bases = strands.composition(*stretch)
        score = bits - null.end_loss(sizes) - null.composition_loss(bases)
        loss = null.hairpin_loss(strands.codes_at, *stretch, _axes(matches, len(hits)))
        return score, loss + null.bias_loss(bases, sizes)


@dataclass(frozen=True)
class _Infernal:
    truncates: bool = False
    is_global: bool = False
    is_infernal: ClassVar[bool] = True

    @property
    def ends(self) -> Any:
        return _CUT_ENDS if self.truncates else _UNCUT_ENDS

    def target(self, strands: Strands) -> Any:
        return strands.plain_target._replace(ends=self.ends)


@dataclass(frozen=True)
class InfernalCM(_Infernal):
    """Infernal's score: Inside at the best ends, against a uniform null and a biased one."""

    at_best_ends: ClassVar[bool] = True

    def scores(
        self, bits: Floats, hits: HitRows, matches: Matches, strands: Strands, library: ByModel
    ) -> tuple[Floats, Floats]:
        gain = null.own_bits(strands.composition(hits["target_start"], hits["target_stop"]))
        loss = np.logaddexp2(0, gain + library.bias_bits[hits["model"]])
        return bits - cut_bits(hits["is_cut"].sum(axis=1), library.lengths[hits["model"]]), loss


@dataclass(frozen=True)
class InfernalHMM(_Infernal):
    """HMMER's Forward score in a target of the model's longest hit. The hits bring their loss."""

    at_best_ends: ClassVar[bool] = False

    def scores(
        self, bits: Floats, hits: HitRows, matches: Matches, strands: Strands, library: ByModel
    ) -> tuple[Floats, Floats]:
        longest = library.longest_hits[hits["model"]]
        sizes = hits["target_stop"] - hits["target_start"]
        flanks = 2 * np.log2(2 / (longest + 2))
        flanks += np.maximum(longest - sizes, 0) * np.log2(longest / (longest + 2))
        plain = longest * np.log2(longest / (longest + 1)) - np.log2(longest + 1)
        return bits + flanks - plain, hits["loss"]


Scoring = OwnCM | InfernalCM | InfernalHMM

"""Stretches of targets: whole ones, windows on long ones, and the regions of hits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jaxrna.host.ragged import Ints, capacity, expand
from jaxrna.host.tracks import CERTAIN, Tracks, joined

_SMALLEST_OVERLAP, _OVERLAPS_IN_A_WINDOW = 256, 4
_SHUFFLED_TOGETHER = 16  # bases; a decoy keeps the composition of each such run


def overlap_for(query_length: int, longest_target: int) -> int:
    """Any relative up to half as long again as the query lies whole in some window."""
    holds_all = -(-longest_target // _OVERLAPS_IN_A_WINDOW)
    return capacity(min(3 * query_length // 2, holds_all), _SMALLEST_OVERLAP, 2)


def window_counts(lengths: Ints, overlap: int) -> Ints:
    return np.maximum(1, -(-(lengths - overlap) // ((_OVERLAPS_IN_A_WINDOW - 1) * overlap)))


def windows(lengths: Ints, overlap: int) -> tuple[Ints, Ints, Ints]:
    """Each window's RNA, start and stop."""
    rna, place = expand(window_counts(lengths, overlap))
    starts = place * (_OVERLAPS_IN_A_WINDOW - 1) * overlap
    return rna, starts, np.minimum(starts + _OVERLAPS_IN_A_WINDOW * overlap, lengths[rna])


@dataclass(frozen=True)
class Pieces:
    tracks: Tracks
    margins: Ints  # [piece, 2]: its molecule's bases before it, and after it
    sizes: Ints  # of the window that it was cut from

    @classmethod
    def of(cls, tracks: Tracks, rnas: Ints, starts: Ints, stops: Ints) -> "Pieces":
        margins = np.column_stack([starts, tracks.lengths[rnas] - stops])
        if len(rnas) == len(tracks) and not margins.any() and (np.diff(rnas) == 1).all():
            return cls(tracks, margins, tracks.lengths)
        return cls(tracks.cut(rnas, starts, stops), margins, stops - starts)

    def __len__(self) -> int:
        return len(self.sizes)

    def cut(self, chosen: Ints, starts: Ints, stops: Ints) -> "Pieces":
        part = Pieces.of(self.tracks, chosen, starts, stops)
        return Pieces(part.tracks, part.margins + self.margins[chosen], self.sizes[chosen])

    def decoys(self, rng: np.random.RandomState) -> "Pieces":
        """Each backwards, with nearby bases of like pairing shuffled. Nothing is folded."""
        tracks = self.tracks
        rna, place = expand(tracks.lengths)
        back = tracks.offsets[rna + 1] - 1 - place
        opening, closing = tracks.closing[back], tracks.opening[back]
        paired = opening.astype(int) + closing > CERTAIN // 2
        group = 2 * (tracks.offsets[rna] + place - place % _SHUFFLED_TOGETHER) + paired
        codes = np.empty_like(tracks.codes)
        shuffled = np.argsort(group + rng.rand(len(group)) / 2)
        codes[np.argsort(group, kind="stable")] = tracks.codes[back[shuffled]]
        return Pieces(
            Tracks(tracks.offsets, codes, opening, closing), self.margins[:, ::-1], self.sizes
        )


def all_of(parts: Sequence[Pieces]) -> Pieces:
    margins, sizes = (
        np.concatenate([getattr(p, name) for p in parts]) for name in ("margins", "sizes")
    )
    return Pieces(joined([part.tracks for part in parts]), margins, sizes)

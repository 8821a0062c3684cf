"""A query of `homologs`: one RNA, or the columns of an alignment."""

from dataclasses import dataclass, replace

import numpy as np

from jaxrna.host.batch import UNKNOWN
from jaxrna.host.ensembles import THRESHOLD, Ensembles, from_pairs, with_entries
from jaxrna.host.folding.attempts import Pairs
from jaxrna.host.folding.probabilities import as_entries
from jaxrna.host.homology import model
from jaxrna.host.homology.model import FREQUENCIES, Weights
from jaxrna.host.homology.repeats import in_repeats
from jaxrna.host.profile.launch import Query
from jaxrna.host.profile.scheme import Scheme
from jaxrna.host.ragged import Floats, Ints
from jaxrna.host.tracks import CODES, LETTERS, Tracks
from jaxrna.records.record import Record

MAX_QUERY_LENGTH = 5000
_PRIOR_MEMBERS = 6  # how many members the substitution odds are worth, beside those seen
_ALIKE = 0.9  # members this identical count as one


@dataclass(frozen=True)
class QueryProfile:
    name: str
    sequence: str  # an alignment's consensus
    pairs: Pairs
    tracks: Tracks  # with unknown bases in place of repeats
    masked: int
    shown: str  # what hits are aligned with: `sequence`, as it was before any hit was added
    # Of an alignment. Per column: each letter's share, and how many distinct members have a base.
    letters: Floats | None = None
    depths: Floats | None = None

    def __len__(self) -> int:
        return len(self.sequence)

    def record(self) -> Record:
        return with_entries(Record(self.name, self.shown), as_entries(self.pairs))

    def _bases(self) -> Floats:
        if self.letters is None:
            return FREQUENCIES[self.tracks.codes]
        return self.letters.reshape(len(self), -1, CODES).sum(axis=1) @ FREQUENCIES

    def _sharpening(self, weights: Weights) -> Floats:
        """[column, base, region]: as in PSI-BLAST, what was seen counts more as members grow."""
        assert self.depths is not None
        bases, seen = self._bases(), np.maximum(self.depths - 1, 0)[:, None, None]
        neutral = model.base_odds(weights, FREQUENCIES[UNKNOWN:]).mean(axis=1, keepdims=True)
        observed = 4 * bases[:, :, None] * neutral / model.base_odds(weights, bases)
        return (seen * observed + _PRIOR_MEMBERS) / (seen + _PRIOR_MEMBERS)

    def scores(self, scheme: Scheme, weights: Weights) -> Query:
        """For the profile kernel. Its costs are taken to be in bits."""
        if self.letters is None:
            return Query(self.tracks.letters, scheme.table)
        odds = self.letters @ np.exp2(np.clip(scheme.exact_scores, -50, 50))
        sharper = np.pad(self._sharpening(weights)[:, :, 0], ((0, 0), (0, 1)), constant_values=1)
        return Query(
            np.arange(len(self)), scheme.units(np.log2(odds * np.tile(sharper, LETTERS // CODES)))
        )

    def vectors(self, weights: Weights) -> Floats:
        """For the forward kernel."""
        at = model.sites(self.tracks, bases=self._bases())
        odds = model.base_odds(weights, at.bases)
        return model.vectors(
            weights, at, odds if self.letters is None else odds * self._sharpening(weights)
        )


def single(name: str, sequence: str, pairs: Pairs) -> QueryProfile:
    tracks = from_pairs([sequence], [pairs]).tracks
    repeats = in_repeats(tracks.codes)
    tracks = replace(tracks, codes=np.where(repeats, UNKNOWN, tracks.codes))
    return QueryProfile(name, sequence, pairs, tracks, int(repeats.sum()), sequence)


def member_weights(codes: Ints) -> tuple[Floats, Floats]:
    """For [member, column] codes, with -1 for a gap: Henikoff's weights, and each one's novelty."""
    kinds = np.stack([codes == code for code in range(CODES)]).astype(np.float32)
    counts = kinds.sum(axis=1, keepdims=True)
    shares = kinds / np.maximum(counts * (counts > 0).sum(axis=0, keepdims=True), 1)
    present = kinds.sum(axis=0)
    weights = shares.sum(axis=(0, 2)) / np.maximum(present.sum(axis=1), 1) + 1e-9
    same = sum(kind @ kind.T for kind in kinds) >= _ALIKE * np.maximum(present @ present.T, 1)
    return weights / weights.sum(), 1 / np.maximum(same.sum(axis=1), 1)


def of_members(name: str, members: Ensembles, columns: Ints, width: int) -> QueryProfile:
    """`columns` has each base's column, or -1 for an insertion. Every column has some base."""
    tracks, kept = members.tracks, columns >= 0
    member = np.repeat(np.arange(len(tracks)), tracks.lengths)
    codes = np.full((len(tracks), width), -1)
    codes[member[kept], columns[kept]] = tracks.codes[kept]
    weights, novelty = member_weights(codes)
    letters = np.zeros((width, LETTERS))
    np.add.at(letters, (columns[kept], tracks.letters[kept]), weights[member[kept]])
    mass = letters.sum(axis=1)
    letters /= mass[:, None]

    left = np.repeat(np.arange(len(columns)), members.counts)
    i, j = columns[left], columns[left + members.spans]
    inside = (i >= 0) & (j >= 0)
    keys, place = np.unique(i[inside] * width + j[inside], return_inverse=True)
    sums = np.bincount(place, (members.probabilities * weights[member[left]])[inside], len(keys))
    i, j = np.divmod(keys, width)
    chance = np.minimum(sums / np.maximum(mass[i], mass[j]), 1).astype(np.float32)
    pairs = i[chance >= THRESHOLD], j[chance >= THRESHOLD], chance[chance >= THRESHOLD]

    by_state = letters.reshape(width, -1, CODES)
    consensus = single(
        name, "".join("ACGUN"[k] for k in by_state.sum(axis=1).argmax(axis=1)), pairs
    )
    unknown = consensus.tracks.codes == UNKNOWN
    by_state[unknown] = by_state[unknown].sum(axis=2, keepdims=True) * (np.arange(CODES) == UNKNOWN)
    return replace(consensus, letters=letters, depths=novelty @ (codes >= 0))

"""Alignments like a given one, whose columns have each evolved alone along its tree.

On a branch of length t, a column with rate r draws its base anew from its own shares with
probability 1 - exp(-r t) (Felsenstein 1981). Parsimony gives the lengths and the shares, and the
likelihood gives the rates.
"""

from typing import Any

import numpy as np

from jaxrna.host.batch import UNKNOWN
from jaxrna.host.phylogeny.joining import neighbour_joining
from jaxrna.host.ragged import Floats, Ints

_RATES = np.geomspace(1 / 32, 32, 15, dtype=np.float32)
_PRIOR_ROUNDS = 10  # of expectation and maximisation, for how common each rate is
_MOST_APART = 0.7  # as a share of the bases: beyond it, Jukes and Cantor's distance is mostly noise
_UNSEEN_CHANGES, _UNSEEN_BASES = 0.05, 0.25  # pseudocounts: for a branch, and for a column's base
_SETS = np.array([1, 2, 4, 8, 15], np.uint8)  # of bases, as bits
_MEMBERS = np.array(
    [[*np.resize(np.flatnonzero(k & _SETS[:4]), 12)] for k in range(1, 16)], np.uint8
)


def _distances(codes: Ints) -> Floats:
    each = [(codes == base).astype(np.float32) for base in range(UNKNOWN)]
    known = (codes < UNKNOWN).astype(np.float32)
    shared, same = known @ known.T, np.sum([x @ x.T for x in each], axis=0)
    # Two fragments that hardly overlap are taken to be as far apart as is usual.
    usual = 1 - same.sum() / max(shared.sum(), 1)
    apart = (shared - same + usual) / (shared + 1) * (1 - np.eye(len(codes)))
    return -0.75 * np.log1p(-np.minimum(apart, _MOST_APART) / 0.75)


def _ancestors(codes: Ints, joins: Ints, rng: np.random.Generator) -> Ints:
    """[node, column]: the bases of one of the most parsimonious histories (Fitch 1971)."""
    sets = [*_SETS[codes]]
    for a, b in joins:
        sets.append(np.where(both := sets[a] & sets[b], both, sets[a] | sets[b]))
    bases = _MEMBERS[np.array(sets) - 1, rng.integers(0, 12, (len(sets), codes.shape[1]), np.uint8)]
    for node, children in reversed([*enumerate(joins, len(codes))]):
        for child in children:
            bases[child] = np.where(sets[child] & _SETS[bases[node]], bases[node], bases[child])
    return bases


class Evolution:
    """An alignment's tree and column rates, from which null alignments are drawn."""

    def __init__(self, codes: Ints, rng: np.random.Generator) -> None:
        """`codes` are [row, column], with UNKNOWN for all but bases."""
        self.codes, self.rng, self.joins = codes, rng, neighbour_joining(_distances(codes))
        bases = _ancestors(codes, self.joins, rng)
        parents = np.argsort(self.joins.ravel()) // 2 + len(codes)
        is_new = np.vstack([bases[:-1] != bases[parents], np.ones(codes.shape[1], bool)])
        drawn = np.array([(is_new & (bases == x)).sum(axis=0) for x in range(4)]) + _UNSEEN_BASES
        self.shares = (drawn / drawn.sum(axis=0)).astype(np.float32)  # [base, column]
        self.lengths = ((is_new.sum(axis=1) + _UNSEEN_CHANGES) / codes.shape[1]).astype(np.float32)
        logs = self._log_likelihoods()
        self.rates = likelihoods = np.exp(logs - logs.max(axis=0))  # [rate, column]: posteriors
        for _ in range(_PRIOR_ROUNDS):
            joint = likelihoods * self.rates.mean(axis=1, keepdims=True)
            self.rates = joint / joint.sum(axis=0)

    def _log_likelihoods(self) -> Floats:
        """[rate, column]."""
        logs, below = np.zeros((len(_RATES), self.codes.shape[1])), dict[int, Floats]()
        shares, each = self.shares[:, None], np.arange(4)[:, None, None]

        def passed_up(node: int) -> Floats:
            if node < len(self.codes):
                below[node] = (self.codes[node] == each) | (self.codes[node] == UNKNOWN)
            own, kept = below.pop(node), np.exp(-_RATES * self.lengths[node])[:, None]
            return kept * own + (1 - kept) * (shares * own).sum(axis=0)

        for node, (a, b) in enumerate(self.joins.tolist(), len(self.codes)):
            both = passed_up(a) * passed_up(b)
            below[node] = both / (total := (shares * both).sum(axis=0))
            logs += np.log(total)
        return logs

    def sample(self) -> Ints:
        """With the gaps of the given alignment."""
        shape = len(self.lengths), self.codes.shape[1]
        rates = _RATES[(self.rng.random(shape[1]) > self.rates.cumsum(axis=0)[:-1]).sum(axis=0)]
        draws = self.rng.random(shape, np.float32)
        bases: Any = np.sum(
            [draws > x for x in self.shares.cumsum(axis=0)[:-1]], axis=0, dtype=np.uint8
        )
        is_kept = self.rng.random(shape, np.float32) < np.exp(-np.outer(self.lengths, rates))
        for node, children in reversed([*enumerate(self.joins, len(self.codes))]):
            bases[children] = np.where(is_kept[children], bases[node], bases[children])
        return np.where(self.codes < UNKNOWN, bases[: len(self.codes)], np.uint8(UNKNOWN))

"""The consensus structure of aligned RNAs, from their pair probabilities and covariation."""

import json
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

from jaxrna.host.batch import UNKNOWN, encode
from jaxrna.host.folding.accuracy import most_accurate
from jaxrna.host.folding.attempts import BasePairs
from jaxrna.host.ragged import Floats, Ints
from jaxrna.host.runtime import memory
from jaxrna.records.brackets import parse_pairs
from jaxrna.records.multiple import CANONICAL
from jaxrna.records.pseudoknots import brackets_for, likely_structure

_GAP = UNKNOWN + 1
_OCCUPIED = 0.25  # the least share of the rows in a column that may pair
_MOSTLY = 0.6  # of the rows can pair, in a helix that no member's folding has
BOLDNESS = 2
"""The worth of a right pair, against that of two right unpaired bases."""
_CELL_BYTES = 120
_TYPES = np.array([encode(pair) for pair in CANONICAL])
_CHANGES = (_TYPES[:, None] != _TYPES).sum(axis=2).astype(np.float32)


class Member(NamedTuple):
    """One RNA of an alignment, with its pairs."""

    sequence: str
    pairs: BasePairs
    is_certain: bool  # it came with one structure


class Network(NamedTuple):
    """The small network that weighs a pair of columns."""

    hidden: Floats  # [feature, unit]
    output: Floats

    def log_odds(self, features: Any) -> Any:
        units = features @ self.hidden
        return (units + abs(units)) @ self.output


@cache
def shipped() -> Network:
    """The trained network."""
    tables = json.loads((files("jaxrna.costs") / "learned" / "consensus.json").read_text("ascii"))
    return Network(**{name: np.array(x, np.float32) for name, x in tables.items()})


def _row_weights(letters: Ints) -> Floats:
    """Henikoff and Henikoff's: each letter in a column has one weight, which its rows share."""
    counts = np.stack([(letters == code).sum(axis=0) for code in range(_GAP + 1)])
    counts[_GAP] = 0
    shares = np.where(counts, 1 / np.maximum(counts * (counts > 0).sum(axis=0), 1), 0)
    weights = np.take_along_axis(shares, letters, 0).sum(axis=1) / (letters != _GAP).sum(axis=1)
    return (weights / weights.sum()).astype(np.float32)


class Evidence:
    """The evidence that each two columns pair. Those that few rows use are left out."""

    def __init__(self, members: Sequence[Member], places: Sequence[Ints]) -> None:
        self.members, self.width = members, max(int(own[-1]) for own in places) + 1
        letters = np.full((len(members), self.width), _GAP, np.uint8)
        for row, member, own in zip(letters, members, places, strict=True):
            row[own] = encode(member.sequence)
        self.weights = _row_weights(letters)
        self.columns = np.flatnonzero(self.weights @ (letters != _GAP) >= _OCCUPIED)
        count = len(self.columns)
        memory.require(_CELL_BYTES * count**2, f"the consensus of {count:,} columns")
        self.letters, rank = letters[:, self.columns], np.full(self.width, count)
        rank[self.columns] = np.arange(count)
        self.ranks = [rank[own] for own in places]

    def mean(self, each: Sequence[BasePairs]) -> Floats:
        """Of some values for each member's pairs."""
        table = np.zeros((len(self.columns) + 1,) * 2, np.float32)
        for (left, right, values), rank, weight in zip(each, self.ranks, self.weights, strict=True):
            table[rank[left], rank[right]] += weight * values
        return table[:-1, :-1]

    def _both(self, first: Ints, second: Ints) -> Floats:
        return (first.T * self.weights) @ second.astype(np.float32)

    def candidates(self) -> tuple[Ints, Ints, Floats]:
        """Pairs that some member may have or most rows can form, and the features of each."""
        letters, pairs = self.letters, [member.pairs for member in self.members]
        probability, root = self.mean(pairs), self.mean([(i, j, np.sqrt(p)) for i, j, p in pairs])
        types = np.stack([self._both(letters == a, letters == b) for a, b in _TYPES])
        canonical, gaps = types.sum(axis=0), self._both(letters == _GAP, letters == _GAP)
        covariation = (np.tensordot(_CHANGES, types, 1) * types).sum(axis=0)
        tables = [
            probability,
            root,
            canonical,
            1 - canonical - gaps,
            covariation,
            types[2] + types[3],
        ]
        padded = np.pad(np.stack(tables, axis=-1), ((2, 2), (2, 2), (0, 0)))
        can = np.triu(padded[..., 2] > _MOSTLY, 4)
        i, j = np.nonzero((root > 0) | (can[2:-2, 2:-2] & (can[1:-3, 3:-1] | can[3:-1, 1:-3])))
        near = [padded[i + 2 - k, j + 2 + k] for k in (0, 1, -1, 2, -2)]
        shares = np.stack([self.weights @ (letters == code) for code in range(_GAP + 1)])
        variety, paired = 1 - (shares**2).sum(axis=0), (probability + probability.T).sum(axis=1)
        rivals = np.maximum(root, root.T).max(axis=1, initial=0)
        by_column = [x[i] + x[j] for x in (variety, paired, rivals, shares[_GAP])]
        overall = [variety.mean() if len(i) else 0, self.weights @ self.weights, 1]
        features = [
            *(near[0], near[1] + near[2], np.minimum(near[1], near[2]), near[3] + near[4]),
            *(*by_column, types[4, i, j] + types[5, i, j], np.log10(j - i)),
            np.tile(np.array(overall), (len(i), 1)),
        ]
        return i, j, np.column_stack(features).astype(np.float32)

    def probabilities(self) -> BasePairs:
        """By column. Where every member has a given structure, no other pair is predicted."""
        given = self.mean([(*m.pairs[:2], m.pairs[2] * m.is_certain) for m in self.members])
        if not all(member.is_certain for member in self.members):
            i, j, features = self.candidates()
            given[i, j] = np.maximum(
                given[i, j], (1 + np.tanh(shipped().log_odds(features) / 2)) / 2
            )
        totals = np.maximum((given + given.T).sum(axis=1), 1)
        i, j = np.nonzero(given > 0.01)
        return self.columns[i], self.columns[j], given[i, j] / np.maximum(totals[i], totals[j])

    def structure(self) -> str:
        """Nested, but for pseudoknots that most members were given."""
        left, right, probabilities = found = self.probabilities()
        nested = parse_pairs(most_accurate(self.width, found, BOLDNESS))
        if not any(member.is_certain for member in self.members):
            return brackets_for(self.width, nested)
        used = np.isin(left, nested) | np.isin(right, nested)
        rest = zip(*(x[~used].tolist() for x in (left, right, probabilities)), strict=True)
        return brackets_for(self.width, nested, parse_pairs(likely_structure(self.width, rest)))

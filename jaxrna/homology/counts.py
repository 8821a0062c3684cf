"""Aligned members of a family, and weighted counts of what they do in each column and node."""

from typing import NamedTuple

import numpy as np

from jaxrna.homology.guide_tree import NO_GAP, GuideTree
from jaxrna.host.batch import UNKNOWN
from jaxrna.host.ragged import Floats, Ints
from jaxrna.kernels.covariance import INSERT_LEFT, INSERT_RIGHT, NEITHER, STATES

DELETED, MISSING = UNKNOWN + 1, UNKNOWN + 2
"""Codes beside the bases'. A column is missing from a fragment that does not reach it."""
STEPS = MM, MI, MD, DM, DD = range(5)
"""From a column to the next: match to match, to an insertion, to a deletion, and so on."""


class Members(NamedTuple):
    """The rows of a family, in its consensus columns."""

    codes: Ints  # [member, column]
    inserted: Ints  # [member, gap]: how many bases lie before each column; none before the first


class Counts(NamedTuple):
    """What the members do in each column and node, as shares of their total weight."""

    bases: Floats  # [column, base]
    pairs: Floats  # [column, 4 × its base + its partner's]
    steps: Floats  # [column, step into it]; a match comes before the first column
    moves: Floats  # [node, 6 × from + to]


def member_weights(codes: Ints) -> Floats:
    """Henikoff and Henikoff's weights: each base in a column has one, which its members share."""
    counts = tally(codes, np.ones(len(codes)), MISSING + 1)
    counts[:, UNKNOWN:] = 0
    shares = (counts > 0) / np.maximum(counts * (counts > 0).sum(axis=1, keepdims=True), 1)
    weights = shares[np.arange(codes.shape[1]), codes].sum(axis=1)
    weights = weights / np.maximum((codes < UNKNOWN).sum(axis=1), 1) + 1e-9
    return weights / weights.sum()


def tally(values: Ints, weights: Floats, kinds: int) -> Floats:
    """Weighted counts as [place, value], from values as [member, place].

    Values of `kinds` or more are left out.
    """
    places = values.shape[1]
    keys = np.minimum(values, kinds) + (kinds + 1) * np.arange(places)
    sums = np.bincount(keys.ravel(), np.repeat(weights, places), (kinds + 1) * places)
    return sums.reshape(places, -1)[:, :kinds].astype(np.float32)


def _steps(members: Members, weights: Floats) -> Floats:
    here = members.codes
    before = np.pad(here[:, :-1], ((0, 0), (1, 0)))
    from_match = np.where(here == DELETED, MD, np.where(members.inserted > 0, MI, MM))
    steps = np.where(before == DELETED, np.where(here == DELETED, DD, DM), from_match)
    return tally(np.where(np.maximum(before, here) == MISSING, len(STEPS), steps), weights, 5)


def _moves(members: Members, weights: Floats, tree: GuideTree) -> Floats:
    left, right = members.codes[:, tree.left], members.codes[:, tree.right]
    state = NEITHER - 2 * (tree.has_left[None] & (left < DELETED))
    state -= tree.has_right[None] & (right < DELETED)
    missing = (left == MISSING) | (right == MISSING)
    missing |= np.roll(missing, -1, 1)
    child, none = np.roll(state, -1, 1), STATES * STATES
    counts = np.zeros((len(tree.kind), none), np.float32)
    for insert, gap in ((INSERT_LEFT, tree.left_gap), (INSERT_RIGHT, tree.right_gap)):
        used = (members.inserted[:, gap] > 0) & (gap != NO_GAP) & ~missing
        counts += tally(np.where(used, STATES * state + insert, none), weights, none)
        state = np.where(used, insert, state)
    counts += tally(np.where(missing, none, STATES * state + child), weights, none)
    return counts * tree.moves.reshape(-1, none)


def counts_of(members: Members, weights: Floats, partner: Ints, tree: GuideTree) -> Counts:
    """The weighted counts of some members, under a consensus structure."""
    own, other = members.codes, members.codes[:, partner]
    paired = (np.maximum(own, other) < UNKNOWN) & (partner >= 0)
    return Counts(
        tally(own, weights, 4),
        tally(np.where(paired, 4 * own + other, 16), weights, 16),
        _steps(members, weights),
        _moves(members, weights, tree),
    )

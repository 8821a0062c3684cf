"""The guide tree of a covariance model: a consensus structure as nodes (Eddy 2002)."""

from typing import NamedTuple

import numpy as np

from jaxrna.host.ragged import Bools, Ints
from jaxrna.kernels.covariance import INSERT_LEFT, INSERT_RIGHT
from jaxrna.records.families import (
    BEGIN_LEFT,
    BEGIN_RIGHT,
    BIFURCATION,
    END,
    LEFT,
    PAIR,
    RIGHT,
    ROOT,
)

KINDS = END + 1
NO_GAP = -1


class GuideTree(NamedTuple):
    """A guide tree's nodes, parents first. A node's only or left child is the next node.

    Gap g lies before column g. Each gap within the model belongs to one insert state.
    """

    kind: Ints
    left: Ints  # the first column below the node; for BEGIN_RIGHT and END, the one before that
    right: Ints  # the last column below the node
    other: Ints  # a bifurcation's right child
    left_gap: Ints
    right_gap: Ints

    @property
    def has_left(self) -> Ints:
        return (self.kind == PAIR) | (self.kind == LEFT)

    @property
    def has_right(self) -> Ints:
        return (self.kind == PAIR) | (self.kind == RIGHT)

    @property
    def may_end(self) -> Bools:
        """Which nodes can go on to a local end."""
        return ~np.isin(self.kind, (ROOT, BIFURCATION, END)) & (np.roll(self.kind, -1) != END)

    @property
    def states(self) -> Ints:
        """[node, state]: which states exist."""
        left, right = self.has_left, self.has_right
        inserts = self.left_gap != NO_GAP, self.right_gap != NO_GAP
        return np.column_stack([left & right, left, right, np.ones_like(left), *inserts])

    @property
    def moves(self) -> Ints:
        """[node, from, to]: the transitions to the child's first four states and to own inserts."""
        states = self.states
        onward = np.column_stack([np.roll(states, -1, 0)[:, :INSERT_LEFT], states[:, INSERT_LEFT:]])
        moves = states[:, :, None] & onward[:, None]
        moves[:, INSERT_LEFT:, INSERT_LEFT] = moves[:, INSERT_RIGHT, INSERT_RIGHT] = False
        moves[(self.kind == BIFURCATION) | (self.kind == END)] = False
        return moves


def guide_tree(partner: Ints) -> GuideTree:
    """The guide tree of a nested structure.

    `partner` has each column's partner in a nested structure, or -1.
    """
    mate = partner.tolist()
    nodes: list[list[int]] = []
    pending = [(ROOT, 0, len(mate) - 1, 0)]
    while pending:
        kind, i, j, parent = pending.pop()
        if kind == BEGIN_RIGHT:
            nodes[parent][3] = len(nodes)
            nodes.append([kind, i - 1, j, 0, i, NO_GAP])
        else:
            nodes.append([kind, i, j, 0, NO_GAP, NO_GAP])
        while i <= j and (mate[i] in (-1, j) or mate[j] < 0):
            if mate[i] < 0:
                nodes.append([LEFT, i, j, 0, i + 1 if i < j else NO_GAP, NO_GAP])
                i += 1
            elif mate[j] < 0:
                nodes.append([RIGHT, i, j, 0, NO_GAP, j])
                j -= 1
            else:
                nodes.append([PAIR, i, j, 0, i + 1 if i + 1 < j else NO_GAP, j])
                i, j = i + 1, j - 1
        if i > j:
            nodes.append([END, j, j, 0, NO_GAP, NO_GAP])
        else:
            pending += [(BEGIN_RIGHT, mate[i] + 1, j, len(nodes)), (BEGIN_LEFT, i, mate[i], 0)]
            nodes.append([BIFURCATION, i, j, 0, NO_GAP, NO_GAP])
    return GuideTree(*np.array(nodes, np.int32).T)


def tree_of_kinds(kinds: Ints) -> GuideTree:
    """The tree whose nodes are of these kinds, in order."""
    has_left, has_right = np.isin(kinds, (PAIR, LEFT)), np.isin(kinds, (PAIR, RIGHT))
    listed, below = kinds.tolist(), (has_left.astype(int) + has_right).tolist()
    other, branches = [0] * len(listed), list[int]()
    for node in reversed(range(len(listed))):
        below[node] += below[node + 1] if listed[node] != END else 0
        if listed[node] == BEGIN_RIGHT:
            branches.append(node)
        elif listed[node] == BIFURCATION:
            other[node] = branches.pop()
            below[node] += below[other[node]]
    first = [0] * len(listed)
    for node, kind in enumerate(listed[:-1]):
        if kind != END:
            first[node + 1] = first[node] + (kind in (PAIR, LEFT))
        if kind == BIFURCATION:
            first[other[node]] = first[node] + below[node + 1]
    left, right = np.array(first), np.array(first) + below - 1
    left_gap = np.where(has_left & (np.roll(kinds, -1) != END), left + 1, NO_GAP)
    left_gap = np.where(np.isin(kinds, (ROOT, BEGIN_RIGHT)), left, left_gap)
    right_gap = np.where(has_right, right, np.where(kinds == ROOT, right + 1, NO_GAP))
    left -= np.isin(kinds, (BEGIN_RIGHT, END))
    return GuideTree(kinds, left.clip(0), right.clip(0), np.array(other), left_gap, right_gap)

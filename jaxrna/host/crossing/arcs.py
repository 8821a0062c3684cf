"""A sequence's arcs, and the tree of Section 4.2.1 that guides Stage 2."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from jaxrna.host.ragged import Ints
from jaxrna.host.runtime.memo import Memo
from jaxrna.records.brackets import Pair


@dataclass
class TreeArc:
    """A node of the tree of arcs."""

    arc: int
    group: list[int] = field(default_factory=list)  # the arcs p with T(p) = this, itself included
    children: list["TreeArc"] = field(default_factory=list)  # the heavy child first


class Arcs:
    """One sequence's arcs, sorted by left end.

    One more arc, the root, encloses the whole sequence.
    """

    def __init__(self, length: int, left: Ints, right: Ints) -> None:
        self.length, self.root = length, len(left)
        self.left, self.right = np.append(left, -1), np.append(right, length)
        self.memo = Memo()

    def ends(self, arc: int) -> Pair:
        return int(self.left[arc]), int(self.right[arc])

    def crossing(self, arc: int) -> Ints:
        """Which arcs cross this one. Sharing a base counts, so it crosses itself."""
        left, right, (i, j) = self.left, self.right, (self.left[arc], self.right[arc])
        return ((left <= i) & (i <= right) & (right <= j)) | (
            (i <= left) & (left <= j) & (j <= right)
        )

    @cached_property
    def d(self) -> int:
        """The least d for which the arcs are d-crossing."""
        widest = 0
        for arc in range(self.root):
            shifts = np.maximum(abs(self.left - self.left[arc]), abs(self.right - self.right[arc]))
            widest = max(widest, int(shifts[self.crossing(arc)].max()))
        return widest + 1

    @cached_property
    def is_short(self) -> Ints:
        return np.append((self.right - self.left < 2 * self.d)[:-1], False)

    @cached_property
    def tree(self) -> TreeArc:
        left, right, d = self.left, self.right, self.d
        root = TreeArc(self.root)
        nodes, owner = [root], np.full(len(left), -1)
        owner[self.root] = 0
        by_span = np.argsort(left[:-1] - right[:-1], kind="stable")
        pending = [(root, by_span[~self.is_short[by_span]])]
        while pending:
            parent, rest = pending.pop()
            while len(rest):
                node = TreeArc(int(rest[0]))
                i, j, crosses = left[node.arc], right[node.arc], self.crossing(node.arc)
                nested = (left[rest] > i) & (right[rest] < j)
                near = (left[rest] < i + d) & (right[rest] > j - d)
                # An arc in the inner d-range moves on to a deeper tree arc if it crosses one.
                owner[rest[nested & near]] = owner[crosses & ~self.is_short] = len(nodes)
                nodes.append(node)
                parent.children.append(node)
                pending.append((node, rest[nested & ~near]))
                rest = rest[~nested & ~crosses[rest]]
        for arc in np.flatnonzero(owner >= 0).tolist():
            nodes[owner[arc]].group.append(arc)
        return root

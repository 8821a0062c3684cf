"""Trace an alignment of crossing structures back, one pair of matched arcs at a time."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from jaxrna.host.crossing.arcs import Arcs
from jaxrna.host.crossing.launch import Solver
from jaxrna.host.crossing.sparse import SparseSolver
from jaxrna.host.ragged import Ints
from jaxrna.records.brackets import Pair


class Path(NamedTuple):
    """What an alignment matches. Each two-tuple is (query, target)."""

    bases: list[Pair]  # matched, and in no matched arc
    arcs: list[Pair]
    spans: tuple[range, range]


def _by_right_end(arcs: Arcs) -> dict[int, list[tuple[int, int]]]:
    ending = defaultdict(list)
    for arc, (left, right) in enumerate(zip(arcs.left.tolist(), arcs.right.tolist(), strict=True)):
        ending[right].append((arc, left))
    return ending


class _Walk:
    def __init__(self, solver: Solver | SparseSolver) -> None:
        self.solver, self.matched = solver, solver.matched
        self.ends = _by_right_end(solver.first), _by_right_end(solver.second)
        self.bases: list[Pair] = []
        self.arcs: list[Pair] = []

    def _closing(self, i: int, j: int, start: Pair) -> list[tuple[int, int, int, int]]:
        """Arc pairs that end at bases i and j and lie after `start`, with their left ends."""
        firsts = [(p, left) for p, left in self.ends[0][i] if left >= start[0]]
        return [(p, q, x, y) for p, x in firsts for q, y in self.ends[1][j] if y >= start[1]]

    def step(self, table: Ints, start: Pair, i: int, j: int) -> Pair:
        """The cell before (i, j), in the table of the fragments from `start`."""
        x, y, wanted = start[0] + i - 1, start[1] + j - 1, table.item(i, j)
        if i and j:
            for p, q, left, other in self._closing(x, y, start):
                cell = left - start[0], other - start[1]
                if table.item(cell) + self.matched.item(p, q) == wanted:
                    self.arcs.append((p, q))
                    return cell
            if table.item(i - 1, j - 1) + self.solver.beta.item(x, y) == wanted:
                self.bases.append((x, y))
                return i - 1, j - 1
        before = wanted - 2 * self.solver.half_open
        if len(rows := np.flatnonzero(table[:i, j] == before)):
            return int(rows[-1]), j
        return i, int(np.flatnonzero(table[i, :j] == before)[-1])

    def inside(self, p: int, q: int) -> None:
        a, b = self.solver.first, self.solver.second
        rows, columns = range(a.left[p] + 1, a.right[p]), range(b.left[q] + 1, b.right[q])
        if not rows or not columns:
            return
        # A stacked pair of arcs is the usual case, and needs no table.
        start, cost = (rows.start, columns.start), self.matched[p, q] - self.solver.alpha[p, q]
        for inner in self._closing(rows[-1], columns[-1], start):
            if inner[2:] == start and self.matched[inner[:2]] == cost:
                return self.arcs.append(inner[:2])
        # Nor does a hairpin loop with no gap.
        loop = self.solver.beta[rows.start : rows.stop, columns.start : columns.stop]
        if len(rows) == len(columns) and loop.trace() == cost:
            return self.bases.extend(zip(rows, columns, strict=True))
        table, (i, j) = self.solver.table(rows, columns), (len(rows), len(columns))
        while i and j:
            i, j = self.step(table, start, i, j)


def trace_back(solver: Solver | SparseSolver) -> Path:
    """One optimal alignment, from a solver that has solved its instance."""
    walk, table, instance = _Walk(solver), solver.whole, solver.instance
    if instance.scope == "global":
        i, j = stop = solver.beta.shape
        while i and j:
            i, j = walk.step(table, (0, 0), i, j)
        i = j = 0
    else:
        (i, j) = stop = instance.best_end(table)[1:]
        while not instance.starts_at(table, i, j):
            i, j = walk.step(table, (0, 0), i, j)
    for p, q in walk.arcs:  # the list grows as it is read
        walk.inside(p, q)
    spans = range(i, stop[0]), range(j, stop[1])
    if solver.swapped:
        return Path([(j, i) for i, j in walk.bases], [(q, p) for p, q in walk.arcs], spans[::-1])
    return Path(walk.bases, walk.arcs, spans)

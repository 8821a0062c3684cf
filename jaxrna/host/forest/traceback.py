"""Trace one forest alignment back, refilling one small table per pair of sibling lists."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from jaxrna.host.forest.launch import Filled
from jaxrna.host.forest.optimum import by_start, by_subforest
from jaxrna.host.ragged import Ints
from jaxrna.kernels.forest import DELETING, FRESH, INSERTING
from jaxrna.records.brackets import Pair

_NEVER = -(1 << 40)


@dataclass
class Path:
    """What an alignment matches. Each two-tuple is (walked, pooled)."""

    subforests: tuple[range, range]  # the entries that are aligned
    bases: list[Pair] = field(default_factory=list)  # replaced, and scored as bases
    pairs: list[tuple[Pair, Pair]] = field(default_factory=list)
    openings: list[bool] = field(default_factory=list)  # for each gap: does it start at a P node?


class _Part(NamedTuple):
    """Two runs of siblings, and the state that their parent in the alignment leaves."""

    rows: range
    columns: range
    parent: int = FRESH


class _Table:
    """Gains for all suffixes of two runs of siblings, by state. With `free`, both may stop
    anywhere."""

    def __init__(self, filled: Filled, part: _Part, free: bool = False) -> None:
        self.filled, self.part, (rows, columns, parent) = filled, part, part
        walked, pooled, states = filled.walked, filled.pooled, np.arange(filled.pooled.grid.states)
        self.rows, self.columns = rows, columns
        self.position = pooled.position[columns.start] + np.arange(len(columns) + 1)
        self.floor = np.zeros((len(rows) + 1, len(columns) + 1), np.int64)
        if free:
            self.floor += walked.potential[rows.start : rows.stop + 1, None]
            self.floor += pooled.potential[columns.start : columns.stop + 1]
        pays = [((states != kind) & (parent != kind))[:, None] for kind in (DELETING, INSERTING)]
        self.deletion = pays[0] * walked.opening[rows.start : rows.stop]  # [state, row]
        self.insertion = pays[1] * pooled.opening[columns.start : columns.stop]
        self.gain = gain = np.where(free, self.floor, _NEVER)[None].repeat(len(states), axis=0)
        gain[:, -1, -1] = self.floor[-1, -1]
        self.deleting, self.inserting = (gain[kind % len(states)] for kind in (DELETING, INSERTING))
        for i in reversed(range(len(rows) + 1)):
            row = gain[:, i]
            if i < len(rows):
                matched = self.matches(i) + gain[FRESH, i + 1, 1:]
                steps = np.maximum(matched, self.inserts(i).max(axis=0) + self.insertion)
                deleted = (
                    self.deletes(i).max(axis=1) if self.below(i) >= 0 else self.deleting[i + 1]
                )
                row[:, :-1] = np.maximum(row[:, :-1], steps)
                row[:] = np.maximum(row, deleted + self.deletion[:, i, None])
            self.inserting[i] = np.maximum.accumulate(self.inserting[i, ::-1])[::-1]
            row[:, :-1] = np.maximum(row[:, :-1], self.inserting[i, 1:] + self.insertion)

    def below(self, i: int) -> int:
        return int(self.filled.walked.forests.below[self.rows[i]])

    def matches(self, i: int) -> Ints:
        """The gain of replacing child i by each column."""
        pooled, span = self.filled.pooled, slice(self.columns.start, self.columns.stop)
        if self.below(i) >= 0:
            gains = self.filled.match_gains(self.below(i))[self.position[:-1]].astype(np.int64)
        else:
            label = self.filled.walked.forests.label[self.rows[i]]
            gains = pooled.grid.gain[label, pooled.forests.label[span]]
        return np.where((pooled.forests.below[span] >= 0) == (self.below(i) >= 0), gains, _NEVER)

    def inserts(self, i: int) -> Ints:
        """[taken - 1, column]: a P node of the columns goes in above children from i on."""
        loop, place = (field[self.rows[i]] for field in self.filled.walked.forests.places)
        ends = place + 1 + np.arange(len(self.rows) - i)[:, None]
        under = self.filled.under(loop, place, ends, self.position[:-1])
        return under + self.inserting[i + 1 :, 1:]

    def deletes(self, i: int) -> Ints:
        """[from, to]: the P node i is deleted above those columns."""
        length = self.position - self.position[:, None]
        inside = self.filled.cells(self.below(i), self.position[:, None], np.maximum(length, 0))
        return np.where(length >= 0, inside + self.deleting[i + 1], _NEVER)


def _walk(table: _Table, path: Path, free: bool) -> tuple[list[_Part], int, int]:
    """Add one table's steps. Returns the subproblems below them, and where it stopped."""
    first, second = table.filled.walked.forests, table.filled.pooled.forests
    inset, (rows, columns, parent) = int(table.filled.pooled.grid.joint), table.part
    pending, i, k, state = [], 0, 0, FRESH
    while (i, k) != (len(rows), len(columns)):
        own, x, y = state % len(table.gain), rows.start + i, columns.start + k
        wanted, before = table.gain[own, i, k], state
        if free and wanted == table.floor[i, k]:
            break
        under_x, under_y = int(first.below[x]), int(second.below[y])
        has_row, has_column = i < len(rows), k < len(columns)
        deleted = wanted - table.deletion[own, i] if has_row else _NEVER
        inserted = wanted - table.insertion[own, k] if has_column else _NEVER
        can_match = has_row and has_column
        if can_match and table.matches(i)[k] + table.gain[FRESH, i + 1, k + 1] == wanted:
            if under_x < 0:
                path.bases.append((int(first.start[x]), int(second.start[y])))
            else:
                path.pairs.append((first.ends(x), second.ends(y)))
                inside = first.children(under_x, inset), second.children(under_y, inset)
                pending.append(_Part(*inside))
            i, k, state = i + 1, k + 1, FRESH
        elif has_row and table.deleting[i + 1, k] == deleted:
            i, state = i + 1, DELETING
        elif has_column and table.inserting[i, k + 1] == inserted:
            k, state = k + 1, INSERTING
        elif under_y >= 0 and len(taken := np.flatnonzero(table.inserts(i)[:, k] == inserted)):
            stop = i + int(taken[0]) + 1
            pending.append(_Part(rows[i:stop], second.children(under_y), INSERTING))
            i, k, state = stop, k + 1, INSERTING
        else:
            stop = int(np.flatnonzero(table.deletes(i)[k] == deleted)[0])
            pending.append(_Part(first.children(under_x), columns[k:stop], DELETING))
            i, k, state = i + 1, stop, DELETING
        if state not in (FRESH, before, parent):
            path.openings.append((under_x if state == DELETING else under_y) >= 0)
    return pending, i, k


def trace_back(filled: Filled, scope: str) -> Path:
    """One optimal alignment, from filled tables."""
    walked, pooled = filled.walked, filled.pooled
    rows, columns = walked.forests.children(0), pooled.forests.children(0)
    if scope == "small-in-large":
        entry, length, scores = by_subforest(filled)
        best = scores.argmax()
        columns = range(entry[best], entry[best] + length[best])
    path, pending = Path((rows, columns)), [_Part(rows, columns)]
    if scope == "local":
        y = int(by_start(filled).argmax())
        if by_start(filled)[y] == 0:
            return Path((range(0), range(0)))
        x = int(np.asarray(filled.work.source)[pooled.position[y]])
        rows, columns = range(x, x + walked.free_room[x]), range(y, y + pooled.free_room[y])
        pending, i, k = _walk(_Table(filled, _Part(rows, columns), free=True), path, free=True)
        path.subforests = rows[:i], columns[:k]
    while pending:
        pending += _walk(_Table(filled, pending.pop()), path, free=False)[0]
    return path

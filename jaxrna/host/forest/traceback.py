"""Trace one forest alignment back, refilling one small table per pair of sibling lists."""

from dataclasses import dataclass, field

import numpy as np

from jaxrna.host.forest.launch import Filled
from jaxrna.host.forest.optimum import by_start, by_subforest
from jaxrna.host.ragged import Ints
from jaxrna.records.brackets import Pair

_NEVER = -(1 << 40)


@dataclass
class Path:
    """Each two-tuple is (walked, pooled)."""

    subforests: tuple[range, range]  # the entries that are aligned
    bases: list[Pair] = field(default_factory=list)  # replaced, and scored as bases
    pairs: list[tuple[Pair, Pair]] = field(default_factory=list)


class _Table:
    """Gains for all suffixes of two runs of siblings. With `free`, both may stop anywhere."""

    def __init__(self, filled: Filled, rows: range, columns: range, free: bool = False) -> None:
        self.filled, self.rows, self.columns = filled, rows, columns
        walked, pooled = filled.walked, filled.pooled
        self.position = pooled.position[columns.start] + np.arange(len(columns) + 1)
        self.floor = np.zeros((len(rows) + 1, len(columns) + 1), np.int64)
        if free:
            self.floor += walked.potential[rows.start : rows.stop + 1, None]
            self.floor += pooled.potential[columns.start : columns.stop + 1]
        self.gain = gain = self.floor.copy()
        for i in reversed(range(len(rows) + 1)):
            if i < len(rows):
                steps = np.maximum(self.matches(i) + gain[i + 1, 1:], self.inserts(i).max(axis=0))
                gain[i, :-1] = np.maximum(gain[i, :-1], steps)
                gain[i] = np.maximum(gain[i], gain[i + 1])
                if self.below(i) >= 0:
                    gain[i] = np.maximum(gain[i], self.deletes(i).max(axis=1))
            gain[i] = np.maximum.accumulate(gain[i, ::-1])[::-1]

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
        return self.filled.under(loop, place, ends, self.position[:-1]) + self.gain[i + 1 :, 1:]

    def deletes(self, i: int) -> Ints:
        """[from, to]: the P node i is deleted above those columns."""
        length = self.position - self.position[:, None]
        inside = self.filled.cells(self.below(i), self.position[:, None], np.maximum(length, 0))
        return np.where(length >= 0, inside + self.gain[i + 1], _NEVER)


def _walk(table: _Table, path: Path, free: bool) -> tuple[list[tuple[range, range]], int, int]:
    """Add one table's replacements. Returns the subproblems below them, and where it stopped."""
    first, second = table.filled.walked.forests, table.filled.pooled.forests
    inset, rows, columns = int(table.filled.pooled.grid.joint), table.rows, table.columns
    pending, i, k = [], 0, 0
    while not (free and table.gain[i, k] == table.floor[i, k]):
        wanted = table.gain[i, k]
        if i == len(rows) or k == len(columns):
            if not free:
                break
            i, k = (i + 1, k) if i < len(rows) and table.gain[i + 1, k] == wanted else (i, k + 1)
            continue
        x, y = rows[i], columns[k]
        if table.matches(i)[k] + table.gain[i + 1, k + 1] == wanted:
            if first.below[x] < 0:
                path.bases.append((int(first.start[x]), int(second.start[y])))
            else:
                path.pairs.append((first.ends(x), second.ends(y)))
                pending.append(
                    (first.children(first.below[x], inset), second.children(second.below[y], inset))
                )
            i, k = i + 1, k + 1
        elif table.gain[i + 1, k] == wanted:
            i += 1
        elif table.gain[i, k + 1] == wanted:
            k += 1
        elif len(taken := np.flatnonzero(table.inserts(i)[:, k] == wanted)):
            pending.append((rows[i : i + taken[0] + 1], second.children(second.below[y])))
            i, k = i + int(taken[0]) + 1, k + 1
        else:
            stop = int(np.flatnonzero(table.deletes(i)[k] == wanted)[0])
            pending.append((first.children(first.below[x]), columns[k:stop]))
            i, k = i + 1, stop
    return pending, i, k


def trace_back(filled: Filled, scope: str) -> Path:
    walked, pooled = filled.walked, filled.pooled
    rows, columns = walked.forests.children(0), pooled.forests.children(0)
    if scope == "small-in-large":
        entry, length, scores = by_subforest(filled)
        best = scores.argmax()
        columns = range(entry[best], entry[best] + length[best])
    path, pending = Path((rows, columns)), [(rows, columns)]
    if scope == "local":
        y = int(by_start(filled).argmax())
        if by_start(filled)[y] == 0:
            return Path((range(0), range(0)))
        x = int(np.asarray(filled.work.source)[pooled.position[y]])
        rows, columns = range(x, x + walked.free_room[x]), range(y, y + pooled.free_room[y])
        pending, i, k = _walk(_Table(filled, rows, columns, free=True), path, free=True)
        path.subforests = rows[:i], columns[:k]
    while pending:
        rows, columns = pending.pop()
        if rows and columns:
            pending += _walk(_Table(filled, rows, columns), path, free=False)[0]
    return path

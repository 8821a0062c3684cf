"""Number the directed edges of some trees as the columns of H, and order term II over them."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from jaxrna.host.hsa.grid import NO_LABEL, PAIR_LABELS, Grid
from jaxrna.host.hsa.trees import Trees
from jaxrna.host.ragged import Ints, bounds, expand
from jaxrna.kernels.hsa_layout import EXTERIOR, INF, NO_EDGE, NO_LOOP, SPARE_EDGE, Join, Sweep, Top

Operations = TypeVar("Operations", bound=tuple)


def joined(parts: Sequence[Operations]) -> Operations:
    """One after the other. In a part, any field but the first may be one number for all."""
    fields = np.zeros((len(parts[0]), sum(len(part[0]) for part in parts)), np.int64)
    for part, start in zip(parts, bounds([len(part[0]) for part in parts]).tolist(), strict=False):
        for whole, field in zip(fields, part, strict=True):
            whole[start : start + len(part[0])] = field
    return type(parts[0])(*fields)


class Edges:
    """An edge is named for the node that it enters: *down* from its parent, *up* from a child.

    Identical runs share a column. Rooted modes have no up edges.
    """

    def __init__(self, trees: Trees, rooted: bool) -> None:
        self.trees, self.rooted = trees, rooted
        self.count = SPARE_EDGE + 1
        chosen, run_place = trees.distinct_runs
        self.distinct_run = self._allot(len(chosen))
        self.run = self.distinct_run[run_place]
        self.pair_down = self._allot(len(trees.labels))
        self.loop_down = self._allot(len(trees.kind))
        self.pair_up = self._allot(0 if rooted else len(trees.labels))
        self.loop_up = self._allot(0 if rooted else len(trees.children))  # per child

        self.stems = np.flatnonzero(trees.pairs)
        self.outer = trees.first_pair[self.stems]
        self.inner = trees.first_pair[self.stems + 1] - 1
        entry = np.concatenate([self.loop_down, self.run])
        entry[self.stems] = self.pair_down[self.outer]
        self.child = entry[trees.children]  # the edge down to each child
        self.below_pair = self.pair_down + 1
        has_loop = trees.kind[self.stems] != NO_LOOP
        self.below_pair[self.inner] = np.where(has_loop, self.loop_down[self.stems], NO_EDGE)
        self.above_loop = np.full(len(trees.kind), NO_EDGE)
        self.above_pair = self.pair_up - 1
        if not rooted:
            self.above_loop[self.stems] = self.pair_up[self.inner]
            entry[trees.children] = self.loop_up
            self.above_pair[self.outer] = entry[self.stems]

    def _allot(self, count: int) -> Ints:
        self.count += count
        return np.arange(self.count - count, self.count)

    def sweep(self, grid: Grid) -> tuple[Sweep, Ints, int]:
        """Term II for every column, a time for each that is after its inputs', and their count.

        Running minima over a loop's neighbours, in extra columns, leave each two inputs.
        """
        trees = self.trees
        loop, place = expand(trees.degree)
        degree = trees.degree[loop]
        first, last = place == 0, place == degree - 1
        branch, step = expand(trees.pairs)
        # Down edges go deepest first, before time 0; then up edges, shallowest first.
        tick = int(trees.degree.max()) + 2
        pair_time = (2 * (trees.depth[branch] + step) + 1) * tick
        loop_time = (2 * (trees.depth + trees.pairs))[loop] * tick
        earliest = -int(loop_time.max()) - int(pair_time.max(initial=0)) - 2 * tick
        smoothing = grid.smooth_loop[trees.kind[loop]]
        entered = trees.kind[loop] != EXTERIOR

        middle = np.flatnonzero(~first & ~last & (entered | (not self.rooted)))
        suffix = self.child.copy()
        suffix[middle] = self.count + np.arange(len(middle))
        after = np.where(last, NO_EDGE, np.roll(suffix, -1))
        columns = self.count + len(middle)
        down = np.flatnonzero(first & entered)
        time = degree - place - loop_time - tick
        below, stacked = self.below_pair, grid.smooth_pair
        parts = [
            Sweep(self.distinct_run, NO_EDGE, NO_EDGE, INF, NO_LABEL),
            Sweep(self.pair_down, below, below, stacked, trees.labels),
            Sweep(suffix[middle], self.child[middle], after[middle], 0, NO_LABEL),
            Sweep(
                self.loop_down[loop[down]], self.child[down], after[down], smoothing[down], NO_LABEL
            ),
        ]
        times = [0 * self.distinct_run + earliest, -pair_time - tick, time[middle], time[down]]
        if not self.rooted:
            later = np.flatnonzero(~first)
            before = self.above_loop[loop]
            before[later] = columns + np.arange(len(later))
            columns += len(later)
            above, time = self.above_pair, tick + loop_time
            parts += [
                Sweep(self.pair_up, above, above, stacked, PAIR_LABELS + trees.labels),
                Sweep(before[later], before[later - 1], self.child[later - 1], 0, NO_LABEL),
                Sweep(self.loop_up, before, after, smoothing, NO_LABEL),
            ]
            times += [tick + pair_time, (time + place)[later], time + degree]
        return joined(parts), np.concatenate(times), columns

    def opposites(self) -> Join:
        if self.rooted:
            return Join(self.pair_up, self.pair_up)
        return Join(np.append(self.pair_up, self.loop_up), np.append(self.below_pair, self.child))

    def tops(self) -> Top:
        trees = self.trees
        if self.rooted:
            return Top(np.arange(len(trees)), self.loop_down[trees.first_branch[:-1]])
        tree = expand(np.diff(trees.first_branch))[0]
        of_pair, of_child = np.repeat(tree, trees.pairs), np.repeat(tree, trees.degree)
        owners = [expand(np.diff(trees.first_run))[0], of_pair, tree, of_pair, of_child]
        columns = [self.run, self.pair_down, self.loop_down, self.pair_up, self.loop_up]
        return Top(np.concatenate(owners), np.concatenate(columns))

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
    """Lists of operations, one after the other.

    In a part, any field but the first may be one number for all.
    """
    fields = np.zeros((len(parts[0]), sum(len(part[0]) for part in parts)), np.int64)
    for part, start in zip(parts, bounds([len(part[0]) for part in parts]).tolist(), strict=False):
        for whole, field in zip(fields, part, strict=True):
            whole[start : start + len(part[0])] = field
    return type(parts[0])(*fields)


class Edges:
    """The directed edges of some trees. An edge is named for the node that it enters: *down* from
    its parent, *up* from a child.

    Identical runs share a column, within the `pool` of each tree. Rooted modes have no up edges.
    """

    def __init__(self, trees: Trees, rooted: bool, pool: Ints | None = None) -> None:
        self.trees, self.rooted = trees, rooted
        self.count = SPARE_EDGE + 1
        self._pools: list[Ints] = [np.zeros(self.count, np.int64)]
        pool = np.zeros(len(trees), np.int64) if pool is None else pool
        of_run, of_branch = (
            np.repeat(pool, np.diff(x)) for x in (trees.first_run, trees.first_branch)
        )
        of_pair, of_child = (np.repeat(of_branch, x) for x in (trees.pairs, trees.degree))
        keys = of_run * len(of_run) + trees.distinct_runs[1]
        _, self.chosen_runs, run_place = np.unique(keys, return_index=True, return_inverse=True)
        self.distinct_run = self._allot(of_run[self.chosen_runs])
        self.run = self.distinct_run[run_place]
        self.pair_down = self._allot(of_pair)
        self.loop_down = self._allot(of_branch)
        self.pair_up = self._allot(of_pair[:0] if rooted else of_pair)
        self.loop_up = self._allot(of_child[:0] if rooted else of_child)
        self.pool = np.concatenate(self._pools)  # of each edge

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

    def _allot(self, pools: Ints) -> Ints:
        self._pools.append(pools)
        self.count += len(pools)
        return np.arange(self.count - len(pools), self.count)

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
                Sweep(
                    self.pair_up, above, above, stacked, PAIR_LABELS * grid.oriented + trees.labels
                ),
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

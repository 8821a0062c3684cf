"""Number the directed edges of some trees as the columns of H, and order term II over them."""

import numpy as np

from jaxrna.host.hsa.grid import PAIR_LABELS, Grid
from jaxrna.host.hsa.trees import Trees
from jaxrna.host.ragged import Ints, expand
from jaxrna.kernels.hsa_layout import EXTERIOR, INF, NO_EDGE, NO_LOOP, SPARE_EDGE

NO_LABEL = 2 * PAIR_LABELS
Field = Ints | int


def operations(*fields: Field, width: int = 6) -> Ints:
    """Rows of operations from their fields; the first field sets the count."""
    result = np.zeros((np.size(fields[0]), width), np.int64)
    for index, field in enumerate(fields):
        result[:, index] = field
    return result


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

    def sweep(self, grid: Grid) -> tuple[Ints, int]:
        """Rows of (column, below, below, smoothing, label, time), and the columns that they use.

        Running minima over a loop's neighbours, in extra columns, leave each row two inputs.
        """
        trees = self.trees
        loop, place = expand(trees.degree)
        degree = trees.degree[loop]
        first, last = place == 0, place == degree - 1
        branch, step = expand(trees.pairs)
        # Down edges go deepest first, then up edges shallowest first.
        tick = int(trees.degree.max()) + 2
        pair_time = (2 * (trees.depth[branch] + step) + 1) * tick
        loop_time = (2 * (trees.depth + trees.pairs))[loop] * tick
        earliest = -int(loop_time.max()) - int(pair_time.max(initial=0)) - tick
        smoothing = grid.smooth_loop[trees.kind[loop]]
        entered = trees.kind[loop] != EXTERIOR

        middle = np.flatnonzero(~first & ~last & (entered | (not self.rooted)))
        suffix = self.child.copy()
        suffix[middle] = self.count + np.arange(len(middle))
        after = np.where(last, NO_EDGE, np.roll(suffix, -1))
        columns = self.count + len(middle)
        down = np.flatnonzero(first & entered)
        time = degree - place - loop_time
        below, stacked = self.below_pair, grid.smooth_pair
        rows = [
            operations(self.distinct_run, NO_EDGE, NO_EDGE, INF, NO_LABEL, earliest),
            operations(self.pair_down, below, below, stacked, trees.labels, -pair_time),
            operations(suffix, self.child, after, 0, NO_LABEL, time)[middle],
            operations(self.loop_down[loop], self.child, after, smoothing, NO_LABEL, time)[down],
        ]
        if not self.rooted:
            later = np.flatnonzero(~first)
            before = self.above_loop[loop]
            before[later] = columns + np.arange(len(later))
            columns += len(later)
            above, turned, time = self.above_pair, PAIR_LABELS + trees.labels, tick + loop_time
            previous = np.roll(before, 1), np.roll(self.child, 1)
            rows += [
                operations(self.pair_up, above, above, stacked, turned, tick + pair_time),
                operations(before, *previous, 0, NO_LABEL, time + place)[later],
                operations(self.loop_up, before, after, smoothing, NO_LABEL, time + degree),
            ]
        return np.concatenate(rows), columns

    def opposites(self) -> Ints:
        """Both directions of each edge."""
        if self.rooted:
            return operations(self.pair_up)
        up = np.concatenate([self.pair_up, self.loop_up])
        return operations(up, np.concatenate([self.below_pair, self.child]))

    def tops(self) -> Ints:
        """(tree, column) for each edge whose node may top an alignment."""
        trees = self.trees
        if self.rooted:
            return operations(np.arange(len(trees)), self.loop_down[trees.first_branch[:-1]])
        tree = expand(np.diff(trees.first_branch))[0]
        of_pair, of_child = np.repeat(tree, trees.pairs), np.repeat(tree, trees.degree)
        owners = [expand(np.diff(trees.first_run))[0], of_pair, tree, of_pair, of_child]
        columns = [self.run, self.pair_down, self.loop_down, self.pair_up, self.loop_up]
        return operations(np.concatenate(owners), np.concatenate(columns))

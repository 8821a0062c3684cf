"""Follow a filled H from the top of an optimal alignment down."""

from collections.abc import Iterator

import numpy as np

from jaxrna.costs.settings import Settings
from jaxrna.host.hsa.account import Account
from jaxrna.host.hsa.launch import Filled
from jaxrna.host.hsa.nodes import NodeTree
from jaxrna.host.hsa.one_matching import best_matching
from jaxrna.host.hsa.tiles import Places
from jaxrna.host.hsa.trees import Trees
from jaxrna.host.ragged import Ints
from jaxrna.kernels.hsa_layout import INF
from jaxrna.records.alignment import Trace
from jaxrna.records.brackets import Pair
from jaxrna.records.record import Record

Cell = tuple[int, int, int]
"""A node in the lanes' tree; and an edge of the other, as the nodes it leaves and enters."""


class _Walk:
    """`a` is the rooted tree in the lanes and `b` the tree in the columns."""

    def __init__(self, filled: Filled, trees: Trees, made: Places) -> None:
        self.grid, self.edges = filled.columns.grid, filled.columns.plan.edges
        self.a, self.b = NodeTree(trees), NodeTree(filled.columns.trees)
        self.table = filled.table()
        branch = self.a.pair_branch
        climbed = self.a.trees.pairs[branch] - self.a.pair_place
        self.row = np.concatenate([made.row[branch] + made.stride[branch] * climbed, made.row])

        edges, trees = self.edges, self.b.trees
        self.down = np.concatenate([edges.pair_down, edges.loop_down, edges.run])
        if not self.grid.rooted:
            from_item = np.zeros(len(trees.kind) + len(edges.run), np.int64)
            from_item[trees.children] = edges.loop_up
            from_runs = from_item[len(trees.kind) :]
            self.up = np.concatenate([edges.above_pair, edges.above_loop, from_runs])

        self.matched: list[tuple[int, int, bool]] = []
        self.smoothed: tuple[list[int], list[int]] = [], []
        self.pending: list[Cell] = []

    def costs(self, nodes: list[int], source: int, entered: list[int]) -> Ints:
        """H for some nodes of `a` against some edges out of `source`."""
        parent = self.b.parent.get(source)
        columns = [self.up[source] if node == parent else self.down[node] for node in entered]
        return self.table[np.ix_(self.row[nodes], np.array(columns, int))].astype(np.int64)

    def run_alignment(self, x: int, y: int) -> tuple[int, list[Pair]]:
        first, second = self.a.letters(x), self.b.letters(y)
        cost, pairs = best_matching(self.grid.base[np.ix_(first, second)], ordered=True)
        return cost + self.grid.overhang * (len(first) + len(second)), pairs

    def node_cost(self, x: int, y: int, opposite: bool) -> int:
        a, b = self.a, self.b
        if a.is_pair(x) != b.is_pair(y) or a.is_run(x) != b.is_run(y):
            return INF
        if a.is_pair(x):
            return int(self.grid.pair[int(opposite), a.trees.labels[x], b.trees.labels[y]])
        if a.is_run(x):
            return self.run_alignment(x, y)[0]
        return int(self.grid.loop[a.loop_kind(x), b.loop_kind(y)])

    def try_aligned(
        self, wanted: int, x: int, y: int, around: list[int], opposite: bool, cyclic: bool = False
    ) -> bool:
        """Term III, or Equation 5: take it if it gives the wanted cost."""
        cost = self.node_cost(x, y, opposite)
        if cost >= INF:
            return False
        below = self.a.children[x]
        rest, pairs = best_matching(self.costs(below, y, around), self.grid.ordered, cyclic)
        if cost + rest != wanted:
            return False
        self.matched.append((x, y, opposite and self.a.is_pair(x)))
        self.pending += [(below[i], y, around[j]) for i, j in reversed(pairs)]
        return True

    def smoothing(self, tree: NodeTree, node: int) -> int:
        if tree.is_pair(node):
            return self.grid.smooth_pair
        return INF if tree.is_run(node) else int(self.grid.smooth_loop[tree.loop_kind(node)])

    def step(self, x: int, source: int, y: int) -> None:
        wanted = int(self.costs([x], source, [y])[0, 0])
        below, around = self.a.children[x], self.b.neighbours(y, source)
        if self.try_aligned(wanted, x, y, around, self.b.parent.get(y) != source):
            return
        one = self.costs(below, source, [y])[:, 0] + self.smoothing(self.a, x)
        if wanted in one:
            self.smoothed[0].append(x)
            self.pending.append((below[one.tolist().index(wanted)], source, y))
            return
        two = self.costs([x], y, around)[0] + self.smoothing(self.b, y)
        self.smoothed[1].append(y)
        self.pending.append((x, y, around[two.tolist().index(wanted)]))

    def aligned_tops(self, x: int, wanted: int) -> Iterator[tuple[int, list[int], bool]]:
        """Nodes of `b` worth trying against `x` at the top, with their usable neighbours."""
        a, b, edges = self.a, self.b, self.edges
        if a.is_run(x):
            for run in np.flatnonzero(self.table[self.row[x], edges.run] == wanted):
                yield b.first_run + int(run), [], False
        elif a.is_pair(x):
            for opposite, onward in enumerate((edges.below_pair, edges.above_pair)):
                rest = self.table[self.row[a.children[x]]][:, onward].min(axis=0, initial=0)
                costs = self.grid.pair[opposite, a.trees.labels[x], b.trees.labels] + rest
                for y in np.flatnonzero(costs == wanted).tolist():
                    yield y, [b.parent[y]] if opposite else b.children[y], bool(opposite)
        else:
            for y in range(b.first_loop, b.first_loop + 1 if self.grid.rooted else b.first_run):
                if b.children[y]:  # a stem that ends in "()" has no loop
                    yield y, b.neighbours(y), False

    def start(self, item: int, wanted: int) -> None:
        nodes = self.a.branch_nodes(item)
        for x in nodes:
            for y, around, opposite in self.aligned_tops(x, wanted):
                if self.try_aligned(wanted, x, y, around, opposite, cyclic=True):
                    return
        # The top is a smoothed loop, whose two children meet the two directions of an edge.
        x = nodes[-1]
        below = self.a.children[x]
        for y, parent in self.b.parent.items():
            both = self.costs(below, parent, [y]) + self.costs(below, y, [parent]).T
            np.fill_diagonal(both, INF)
            for i, j in np.argwhere(both + self.smoothing(self.a, x) == wanted):
                self.smoothed[0].append(x)
                self.pending += [(below[i], parent, y), (below[j], y, parent)]
                return
        raise AssertionError("no alignment has the kernel's cost")


def trace_back(
    filled: Filled,
    trees: Trees,
    places: Places,
    query: Record,
    target: Record,
    settings: Settings,
    query_in_lanes: bool,
) -> Trace:
    """One optimal alignment of the tree in the lanes, which `trees` holds, with the other."""
    walk, items = (
        _Walk(filled, trees, places),
        trees.children[: 0 if filled.columns.grid.rooted else None],
    )
    # The best cost with the top in the exterior loop, and in each other branch or run.
    tops = np.append(filled.results()[0, 0, 0], np.asarray(filled.work.best)[places.row[items]])
    walk.start(int(np.append(0, items)[tops.argmin()]), int(tops.min()))
    while walk.pending:
        walk.step(*walk.pending.pop())

    order = 1 if query_in_lanes else -1
    first, second = (walk.a, walk.b)[::order]
    account = Account(first, second, settings)
    for x, y, opposite in walk.matched:
        letters = walk.run_alignment(x, y)[1] if walk.a.is_run(x) else []
        if query_in_lanes:
            account.match(x, y, opposite, letters)
        else:
            account.match(y, x, opposite, [(j, i) for i, j in letters])
    tree = account.close(*walk.smoothed[::order])
    account.features["length_difference"] = abs(len(query) - len(target)) * (
        settings.scope == "global"
    )
    extra = walk.grid.length_difference * abs(len(query) - len(target))
    pruned = sum(walk.grid.prune_all(side.trees.census)[0] for side in (walk.a, walk.b))
    score = float(-(tops.min() + pruned + extra) / walk.grid.scale)
    details = {"length_cost": extra / walk.grid.scale} if walk.grid.length_difference else {}
    bases = tuple(sorted(account.bases))
    stacked = [(match.query, match.target) for match in tree.matched if match.query.kind == "BP"]
    pairs = tuple(sorted(((a.start, a.end), (b.start, b.end)) for a, b in stacked))
    return Trace(
        query,
        target,
        settings,
        score,
        bases,
        dict(account.features),
        tree,
        pairs=pairs,
        details=details,
    )

"""Itemise an HSA alignment: what each part costs, and which parameters it uses."""

from collections import defaultdict

from jaxrna.costs.hsa import LOOPS
from jaxrna.costs.model import BASES, PAIRS
from jaxrna.costs.settings import Settings
from jaxrna.host.batch import UNKNOWN, UNKNOWN_PAIR
from jaxrna.host.hsa.grid import TURNED
from jaxrna.host.hsa.nodes import NodeTree
from jaxrna.records.alignment import NodeMatch, Removal, TreeMapping
from jaxrna.records.brackets import Pair

Uses = list[tuple[str, float]]


def _part(tree: NodeTree, node: int) -> str:
    if tree.is_run(node):
        return "base"
    return "pair" if tree.is_pair(node) else LOOPS[tree.loop_kind(node)]


class Account:
    """The parts of an alignment so far, with their costs."""

    def __init__(self, query: NodeTree, target: NodeTree, settings: Settings) -> None:
        self.trees, self.settings = (query, target), settings
        self.features: dict[str, float] = defaultdict(float)
        self.bases: list[Pair] = []
        self.matches: list[NodeMatch] = []
        self.kept: tuple[list[int], list[int]] = [], []

    def _charge(self, uses: Uses) -> float:
        costs = self.settings.costs
        for key, count in uses:
            self.features[costs.key(key)] += count
        return round(sum(costs[key] * count for key, count in uses), 3) + 0.0

    def _pair_uses(self, first: int, second: int, opposite: bool) -> Uses:
        if UNKNOWN_PAIR in (first, second):
            return []
        ways = [(first, second)]
        if opposite and self.settings.costs.options["oriented"]:
            ways = [(TURNED[first], second), (first, TURNED[second])]
        return [(f"pair.{PAIRS[i]}.{PAIRS[j]}", 1 / len(ways)) for i, j in ways]

    def match(self, x: int, y: int, opposite: bool, letters: list[Pair]) -> None:
        """Add two matched nodes. For two runs, `letters` are the aligned places within them."""
        query, target = self.trees
        first, second = query.describe(x), target.describe(y)
        if query.is_pair(x):
            uses = self._pair_uses(query.trees.labels[x], target.trees.labels[y], opposite)
            ends = (second.end, second.start) if opposite else (second.start, second.end)
            self.bases += zip((first.start, first.end), ends, strict=True)
        elif query.is_run(x):
            one, two = query.letters(x), target.letters(y)
            known = [(one[i], two[j]) for i, j in letters if UNKNOWN not in (one[i], two[j])]
            uses = [(f"base.{BASES[i]}.{BASES[j]}", 1) for i, j in known]
            uses.append(("gap", len(one) + len(two) - 2 * len(letters)))
            self.bases += [(first.start + i, second.start + j) for i, j in letters]
        else:
            uses = [(f"loop.{_part(query, x)}.{_part(target, y)}", 1)]
        self.matches.append(NodeMatch(first, second, self._charge(uses), opposite))
        self.kept[0].append(x)
        self.kept[1].append(y)

    def _prune(self, tree: NodeTree, source: int, root: int) -> Removal:
        nodes, pending = [], [(source, root)]
        while pending:
            source, node = pending.pop()
            nodes.append(node)
            pending += [(node, other) for other in reversed(tree.neighbours(node, source))]
        uses: Uses = [
            (f"prune.{_part(tree, node)}", len(tree.letters(node)) if tree.is_run(node) else 1)
            for node in (nodes if self.settings.scope == "global" else ())
        ]
        return Removal(tuple(map(tree.describe, nodes)), self._charge(uses))

    def close(self, *smoothed: list[int]) -> TreeMapping:
        """Add each side's smoothed nodes; whatever is left is pruned."""
        smoothings, prunings = [], []
        for tree, aligned, nodes in zip(self.trees, self.kept, smoothed, strict=True):
            costs = [self._charge([(f"smooth.{_part(tree, node)}", 1)]) for node in nodes]
            described = [(tree.describe(node),) for node in nodes]
            smoothings.append(tuple(map(Removal, described, costs)))
            kept = {*aligned, *nodes}
            cuts = [(v, u) for v in sorted(kept) for u in tree.neighbours(v) if u not in kept]
            removals = [self._prune(tree, *edge) for edge in cuts]
            prunings.append(tuple(sorted(removals, key=lambda cut: cut.nodes[0].start)))
        roots = self.matches[0].query, self.matches[0].target
        return TreeMapping(
            roots, tuple(self.matches), (smoothings[0], smoothings[1]), (prunings[0], prunings[1])
        )

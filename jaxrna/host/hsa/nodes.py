"""One flattened tree, node by node, for traceback."""

from itertools import pairwise

from jaxrna.host.hsa.trees import Trees
from jaxrna.host.ragged import Ints, expand
from jaxrna.records.alignment import Node

LOOP_KINDS = ("HP", "IL", "ML", "EXT")


class NodeTree:
    """One tree. Nodes are numbered pairs first, then loops by branch, then runs."""

    def __init__(self, trees: Trees) -> None:
        self.trees = trees
        self.first_loop = len(trees.labels)
        self.first_run = self.first_loop + len(trees.kind)
        self.pair_branch, self.pair_place = expand(trees.pairs)
        self.children: list[list[int]] = [[] for _ in range(self.first_run + len(trees.run_start))]
        for branch in range(len(trees.kind)):
            chain = self.branch_nodes(branch)
            for node, child in pairwise(chain):
                self.children[node] = [child]
            items = trees.children[trees.first_child[branch] : trees.first_child[branch + 1]]
            self.children[self.first_loop + branch] = [self.branch_nodes(i)[0] for i in items]
        self.parent = {child: node for node, some in enumerate(self.children) for child in some}

    def branch_nodes(self, item: int) -> list[int]:
        """The nodes of a branch, from the top down, or of a run."""
        trees, last = self.trees, [self.first_loop + int(item)]
        if item >= len(trees.kind):
            return last
        pairs = list(range(trees.first_pair[item], trees.first_pair[item + 1]))
        return pairs + last if trees.degree[item] else pairs

    def is_pair(self, node: int) -> bool:
        return node < self.first_loop

    def is_run(self, node: int) -> bool:
        return node >= self.first_run

    def loop_kind(self, node: int) -> int:
        return int(self.trees.kind[node - self.first_loop])

    def letters(self, node: int) -> Ints:
        run = self.describe(node)
        return self.trees.codes[run.start : run.end + 1]

    def neighbours(self, node: int, after: int | None = None) -> list[int]:
        """In cyclic order: all of them, or those that follow the neighbour `after`."""
        around = ([self.parent[node]] if node in self.parent else []) + self.children[node]
        if after is None:
            return around
        place = around.index(after)
        return around[place + 1 :] + around[:place]

    def describe(self, node: int) -> Node:
        trees = self.trees
        if self.is_run(node):
            start = int(trees.run_start[node - self.first_run])
            return Node("UPI", start, start + int(trees.run_length[node - self.first_run]) - 1)
        if self.is_pair(node):
            kind, branch, inset = "BP", self.pair_branch[node], self.pair_place[node]
        else:
            kind, branch = LOOP_KINDS[self.loop_kind(node)], node - self.first_loop
            inset = max(trees.pairs[branch] - 1, 0)
        return Node(kind, int(trees.start[branch] + inset), int(trees.end[branch] - inset))

"""HSA from its definition: every subtree, every smoothing, every isomorphism."""

from functools import cache
from itertools import combinations, permutations
from math import inf

NAMES = {"HP": "hairpin", "IL": "interior", "ML": "multi", "EXT": "exterior", "BP": "pair"}


class Tree:
    """Nodes are (kind, start, end). Neighbours are in cyclic order, the parent first."""

    def __init__(self, record):
        self.sequence, self.mate, stack = record.sequence, {}, []
        for position, symbol in enumerate(record.structure):
            if symbol == "(":
                stack.append(position)
            elif symbol == ")":
                self.mate[stack.pop()] = position
        self.root = ("EXT", 0, len(record.sequence) - 1)
        self.around = {self.root: []}
        pending = [self.root]
        while pending:
            node = pending.pop()
            for child in self.children(node):
                self.around[node].append(child)
                self.around[child] = [node]
                pending.append(child)

    def items(self, i, last):
        found = []
        while i <= last:
            j = self.mate.get(i, i)
            while i not in self.mate and j < last and j + 1 not in self.mate:
                j += 1
            found.append(("BP" if i in self.mate else "UPI", i, j))
            i = j + 1
        return found

    def children(self, node):
        kind, i, j = node
        if kind in ("UPI", "EXT"):
            return self.items(i, j) if kind == "EXT" else []
        inside = self.items(i + 1, j - 1)
        stems = sum(item[0] == "BP" for item in inside)
        if kind != "BP" or len(inside) == stems <= 1:
            return inside
        return [(("HP", "IL", "ML")[min(stems, 2)], i, j)]


class Scheme:
    def __init__(self, costs, mode, scope):
        self.costs, self.local = costs, scope == "local"
        self.rooted, self.ordered = mode[0] == "R", mode[1] == "O"
        self.runs = cache(self.runs)

    def prune(self, node):
        if self.local:
            return 0
        if node[0] == "UPI":
            return self.costs["prune.base"] * (node[2] - node[1] + 1)
        return self.costs[f"prune.{NAMES[node[0]]}"]

    def smooth(self, node):
        return inf if node[0] in ("HP", "UPI") else self.costs[f"smooth.{NAMES[node[0]]}"]

    def label(self, table, a, b):
        return self.costs[f"{table}.{a}.{b}"] if set(a + b) <= set("ACGU") else 0

    def runs(self, a, b):
        if not a or not b:
            return self.costs["gap"] * len(a + b)
        gapped = self.costs["gap"] + min(self.runs(a[1:], b), self.runs(a, b[1:]))
        return min(gapped, self.label("base", a[0], b[0]) + self.runs(a[1:], b[1:]))

    def align(self, s, u, t, v, opposite):
        if u[0] == v[0] == "UPI":
            return self.runs(s.sequence[u[1] : u[2] + 1], t.sequence[v[1] : v[2] + 1])
        if u[0] == v[0] == "BP":
            a, b = s.sequence[u[1]] + s.sequence[u[2]], t.sequence[v[1]] + t.sequence[v[2]]
            if opposite and self.costs.options["oriented"]:
                return (self.label("pair", a[::-1], b) + self.label("pair", a, b[::-1])) / 2
            return self.label("pair", a, b)
        if {u[0], v[0]} & {"UPI", "BP"}:
            return inf
        return self.costs[f"loop.{NAMES[u[0]]}.{NAMES[v[0]]}"]


def smoothing_of(tree, kept, smoothed):
    """Per aligned node, in cyclic order: (aligned neighbour, is it reached through the parent?)."""

    def follow(source, node):
        while node in smoothed:
            (onward,) = (x for x in tree.around[node] if x in kept and x != source)
            source, node = node, onward
        return node

    return {
        node: [
            (follow(node, x), place == 0 and node != tree.root)
            for place, x in enumerate(tree.around[node])
            if x in kept
        ]
        for node in kept
        if node not in smoothed
    }


def is_connected(tree, kept):
    return sum(x in kept for node in kept for x in tree.around[node]) == 2 * len(kept) - 2


def subsets(items):
    return [set(some) for size in range(len(items) + 1) for some in combinations(items, size)]


def smoothings(tree, scheme):
    for kept in subsets(list(tree.around)):
        if kept and is_connected(tree, kept):
            through = [node for node in kept if sum(x in kept for x in tree.around[node]) == 2]
            for smoothed in subsets(through):
                cost = sum(map(scheme.smooth, smoothed))
                cost += sum(scheme.prune(node) for node in tree.around if node not in kept)
                if cost < inf and (not scheme.rooted or tree.root in kept - smoothed):
                    yield cost, smoothing_of(tree, kept, smoothed)


def is_rotation(first, second):
    return not first or any(first == second[k:] + second[:k] for k in range(len(second)))


def length_cost(a, b, costs, scope):
    return costs["length_difference"] * abs(len(a) - len(b)) if scope == "global" else 0


def enumerate_cost(a, b, costs, mode, scope):
    scheme, s, t = Scheme(costs, mode, scope), Tree(a), Tree(b)

    def isomorphisms(one, two, u, v, from_u, from_v):
        """The cost of each way to map what lies beyond u onto what lies beyond v."""
        if len(one[u]) != len(two[v]):
            return
        if not one[u]:
            yield from (scheme.align(s, u, t, v, opposite) for opposite in (False, True))
            return
        for images in permutations(two[v]):
            links = list(zip(one[u], images, strict=True))
            if any((x == from_u) != (y == from_v) for (x, _), (y, _) in links):
                continue
            if scheme.ordered and not is_rotation(list(images), two[v]):
                continue
            cost = scheme.align(s, u, t, v, links[0][0][1] != links[0][1][1])
            for (x, _), (y, _) in links:
                if x != from_u and cost < inf:
                    cost += min(isomorphisms(one, two, x, y, u, v), default=inf)
            yield cost

    best, others = inf, list(smoothings(t, scheme))
    for first, one in smoothings(s, scheme):
        u = s.root if scheme.rooted else next(iter(one))
        for second, two in others:
            if len(one) == len(two):
                for v in [t.root] if scheme.rooted else two:
                    rest = min(isomorphisms(one, two, u, v, None, None), default=inf)
                    best = min(best, first + second + rest)
    return best + length_cost(a, b, costs, scope)


def rescore(alignment):
    """Check that the JSON form of an alignment is an HSA, and return its cost."""
    report = alignment.to_dict()
    scheme = Scheme(alignment.settings.costs, report["mode"], report["scope"])
    trees = {"query": Tree(alignment.query), "target": Tree(alignment.target)}

    def node(entry):
        return entry["kind"], entry["start"] - 1, entry["end"] - 1

    image = {node(match["query"]): node(match["target"]) for match in report["matched"]}
    roots = node(report["roots"]["query"]), node(report["roots"]["target"])
    assert image[roots[0]] == roots[1]
    assert not scheme.rooted or roots[0][0] == roots[1][0] == "EXT"
    cost, reduced = 0, {}
    for side, tree in trees.items():
        aligned = [node(match[side]) for match in report["matched"]]
        smoothed = [*map(node, report["smoothed"][side])]
        pruned = [node(entry) for cut in report["pruned"][side] for entry in cut["nodes"]]
        assert sorted(aligned + smoothed + pruned) == sorted(tree.around)
        assert is_connected(tree, {*aligned, *smoothed})
        reduced[side] = smoothing_of(tree, {*aligned, *smoothed}, set(smoothed))
        cost += sum(map(scheme.smooth, smoothed)) + sum(map(scheme.prune, pruned))

    s, t = trees.values()
    bases = {i - 1: j - 1 for i, j in report["bases"]}
    for match in report["matched"]:
        u, v = node(match["query"]), node(match["target"])
        mapped, there = [image[x] for x, _ in reduced["query"][u]], dict(reduced["target"][v])
        assert is_rotation(mapped, list(there)) if scheme.ordered else set(mapped) == set(there)
        if u[0] == "BP":
            assert {bases.pop(u[1]), bases.pop(u[2])} == {v[1], v[2]}
            for x, upward in reduced["query"][u]:
                assert match["opposite"] == (upward != there[image[x]])
        if u[0] != "UPI":
            cost += scheme.align(s, u, t, v, match["opposite"])
            continue
        pairs = [(i, bases.pop(i)) for i in range(u[1], u[2] + 1) if i in bases]
        places = [j for _, j in pairs]
        assert v[0] == "UPI"
        assert places == [j for j in range(v[1], v[2] + 1) if j in places]
        cost += sum(scheme.label("base", s.sequence[i], t.sequence[j]) for i, j in pairs)
        cost += scheme.costs["gap"] * (u[2] - u[1] + v[2] - v[1] + 2 - 2 * len(pairs))
    assert not bases
    return cost + length_cost(alignment.query, alignment.target, scheme.costs, report["scope"])

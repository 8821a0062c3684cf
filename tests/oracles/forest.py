"""Forest alignment from Definition 2: build every forest over pairs of labels that projects right.

A tree is (label, position, children), and an alignment's node is (tree or None, tree or None).
"""

from functools import cache


def forest_of(sequence, structure):
    stack = [[]]
    for position, (base, mark) in enumerate(zip(sequence, structure, strict=True)):
        if mark == "(":
            stack.append([])
        stack[-1].append((base, position, ()))
        if mark == ")":
            children = tuple(stack.pop())
            stack[-1].append((children[0][0] + base, children[0][1], children))
    return tuple(stack[0])


def node_score(costs, a, b):
    if a is None or b is None:
        return costs["pair_indel" if (a or b)[2] else "base_indel"]
    known = set(a[0] + b[0]) <= set("ACGU")
    if a[2]:
        return costs["pair_match"] + (costs[f"pair.{a[0]}.{b[0]}"] if known else 0)
    plain = costs["base_match" if a[0] == b[0] else "base_replacement"]
    return plain + (costs[f"base.{a[0]}.{b[0]}"] if known else 0)


def scores_of_all_alignments(costs, allowed=lambda a, b: True):
    """A function from two forests to the set of scores that their alignments have."""
    sign, joint = -1 if costs.options["distance"] else 1, costs.options["joint_pairs"]

    @cache
    def scores(f, g):
        ways = []
        if f and g and bool(f[0][2]) == bool(g[0][2]) and allowed(f[0], g[0]):
            inside = slice(1, -1) if joint else slice(None)
            ways.append((f[0], g[0], (f[0][2][inside], g[0][2][inside]), (f[1:], g[1:])))
        ways += [(f[0], None, (f[0][2], g[:r]), (f[1:], g[r:])) for r in range(len(g) + 1) if f]
        ways += [(None, g[0], (f[:r], g[0][2]), (f[r:], g[1:])) for r in range(len(f) + 1) if g]
        return {
            round(sign * node_score(costs, a, b) + x + y, 2)
            for a, b, below, after in ways
            for x in scores(*below)
            for y in scores(*after)
        } or {0}

    return scores


def closed_subforests(forest):
    for start, tree in enumerate(forest):
        yield from (forest[start:stop] for stop in range(start + 1, len(forest) + 1))
        yield from closed_subforests(tree[2])


def positions(forest):
    return {p for tree in forest for p in (positions(tree[2]) if tree[2] else [tree[1]])}


def best_score(a, b, costs, scope, used=(set(), set())):
    f, g = forest_of(a.sequence, a.structure), forest_of(b.sequence, b.structure)
    firsts = [(), *closed_subforests(f)] if scope == "local" else [f]
    seconds = [g] if scope == "global" else [*closed_subforests(g)] + [()] * (scope == "local")
    firsts = [x for x in firsts if not positions(x) & used[0]]
    seconds = [y for y in seconds if not positions(y) & used[1]]
    scores = scores_of_all_alignments(costs)
    return max(max(scores(x, y)) for x in firsts for y in seconds)


def rescore(alignment):
    """The score of the printed rows and matched pairs."""
    report, costs = alignment.to_dict(), alignment.settings.costs
    rows, starts = report["rows"], (report["query_start"], report["target_start"])
    at, trees = [], []
    for row, marks, start, record in zip(
        rows, report["structures"], starts, (alignment.query, alignment.target), strict=True
    ):
        bases, start = row.replace("-", ""), (start or 1) - 1
        assert bases == record.sequence[start : start + len(bases)]
        at.append([start + len(row[:k].replace("-", "")) + 1 for k in range(len(row))])
        trees.append(marks.count("("))
    total = (sum(trees) - 2 * len(report["pairs"])) * costs["pair_indel"]
    taken = set()
    for (i, j), (k, m) in report["pairs"]:
        first, second = alignment.query.sequence, alignment.target.sequence
        total += node_score(
            costs, (first[i - 1] + first[j - 1], 0, 1), (second[k - 1] + second[m - 1], 0, 1)
        )
        taken |= {(i, k), (j, m)} if costs.options["joint_pairs"] else set()
    for column, (x, y) in enumerate(zip(*rows, strict=True)):
        if "-" in (x, y):
            total += costs["base_indel"]
        elif (at[0][column], at[1][column]) in taken:
            taken.remove((at[0][column], at[1][column]))
        else:
            total += node_score(costs, (x, 0, ()), (y, 0, ()))
    assert not taken
    return -total if costs.options["distance"] else total


def best_affine_score(a, b, costs, scope):
    """Builds the alignments of two forests as lists of nodes, and keeps the best of each kind.

    What a list's first node costs depends on the parent and on the sibling before it, so a list is
    scored for each. Only P nodes have children.
    """
    sign, joint = -1 if costs.options["distance"] else 1, costs.options["joint_pairs"]

    @cache
    def best(f, g, parent, before):
        def gap(side, node, below, after):
            opening = costs["pair_open" if node[2] else "base_open"] * (
                side not in (parent, before)
            )
            own = sign * (node_score(costs, node, None) + opening)
            return own + best(*below, side, None) + best(*after, parent, side)

        found = []
        if f and g and bool(f[0][2]) == bool(g[0][2]):
            inside = slice(1, -1) if joint else slice(None)
            below = best(f[0][2][inside], g[0][2][inside], None, None)
            after = best(f[1:], g[1:], parent, None)
            found.append(sign * node_score(costs, f[0], g[0]) + below + after)
        for r in range(1 + len(g) * bool(f[0][2])) if f else ():
            found.append(gap("first", f[0], (f[0][2], g[:r]), (f[1:], g[r:])))
        for r in range(1 + len(f) * bool(g[0][2])) if g else ():
            found.append(gap("second", g[0], (f[:r], g[0][2]), (f[r:], g[1:])))
        return max(found, default=0)

    f, g = forest_of(a.sequence, a.structure), forest_of(b.sequence, b.structure)
    firsts = [(), *closed_subforests(f)] if scope == "local" else [f]
    seconds = [g] if scope == "global" else [*closed_subforests(g)] + [()] * (scope == "local")
    return round(max(best(x, y, None, None) for x in firsts for y in seconds), 2)

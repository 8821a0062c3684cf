"""Figure 2 over all four indices. `after` is the kind of column that follows, for affine gaps."""

from functools import cache
from itertools import combinations, combinations_with_replacement, pairwise, product


def least_cost(arcs1, arcs2, gamma1, gamma2, beta, alpha, gap_open):
    @cache
    def cost(i, x, j, y, after="match"):
        """For the fragments [i, x) and [j, y)."""
        options = [0] if (i, j) == (x, y) else []
        if x > i:
            options.append(
                cost(i, x - 1, j, y, "first") + gamma1[x - 1] + gap_open * (after != "first")
            )
        if y > j:
            options.append(
                cost(i, x, j, y - 1, "second") + gamma2[y - 1] + gap_open * (after != "second")
            )
        if x > i and y > j:
            options.append(cost(i, x - 1, j, y - 1) + beta[x - 1][y - 1])
        options += [
            cost(i, l1, j, l2) + cost(l1 + 1, r1, l2 + 1, r2) + alpha[p][q]
            for p, (l1, r1) in enumerate(arcs1)
            if l1 >= i and r1 == x - 1
            for q, (l2, r2) in enumerate(arcs2)
            if l2 >= j and r2 == y - 1
        ]
        return min(options)

    return cost(0, len(gamma1), 0, len(gamma2))


def rescore(bases, arcs, arcs1, arcs2, gamma1, gamma2, beta, alpha, gap_open):
    """Check that this is an alignment with a nested consensus, and return its cost."""
    columns = sorted(
        [*bases, *(ends for p, q in arcs for ends in zip(arcs1[p], arcs2[q], strict=True))]
    )
    for (p, _), (q, _) in combinations(arcs, 2):
        (a, b), (c, d) = sorted([arcs1[p], arcs1[q]])
        assert b < c or (a < c and d < b)
    total = sum(beta[i][j] for i, j in bases) + sum(alpha[p][q] for p, q in arcs)
    for (i, j), (x, y) in pairwise([(-1, -1), *columns, (len(gamma1), len(gamma2))]):
        assert i < x and j < y
        total += sum(gamma1[i + 1 : x]) + sum(gamma2[j + 1 : y])
        total += gap_open * ((x > i + 1) + (y > j + 1))
    return total


def edit_problem(a, b):
    """The preset `edit` as the arguments above, in hundredths."""
    arcs1, arcs2 = a.pairs, b.pairs
    psi1, psi2 = ([mark != "." for mark in record.structure] for record in (a, b))
    s, t = a.sequence, b.sequence
    beta = [
        [100 * (s[i] != t[j]) + 75 * (psi1[i] + psi2[j]) for j in range(len(t))]
        for i in range(len(s))
    ]
    alpha = [[90 * ((s[i] != t[k]) + (s[j] != t[m])) for k, m in arcs2] for i, j in arcs1]
    return arcs1, arcs2, [100 + 25 * x for x in psi1], [100 + 25 * x for x in psi2], beta, alpha, 0


def _fragment(arcs, start, stop):
    chosen = [k for k, (i, j) in enumerate(arcs) if start <= i and j < stop]
    return chosen, [(arcs[k][0] - start, arcs[k][1] - start) for k in chosen]


def least_cost_of_fragments(scope, arcs1, arcs2, gamma1, gamma2, beta, alpha, gap_open):
    """The least global cost over all the fragments that the scope allows."""
    n, m, costs = len(gamma1), len(gamma2), []
    rows = [(0, n)] if scope == "small-in-large" else combinations_with_replacement(range(n + 1), 2)
    for (a, b), (c, d) in product(rows, combinations_with_replacement(range(m + 1), 2)):
        if scope == "overlap" and (min(a, c) > 0 or (b < n and d < m)):
            continue
        (p, first), (q, second) = _fragment(arcs1, a, b), _fragment(arcs2, c, d)
        inner = [row[c:d] for row in beta[a:b]], [[alpha[x][y] for y in q] for x in p]
        costs.append(least_cost(first, second, gamma1[a:b], gamma2[c:d], *inner, gap_open))
    return min(costs)

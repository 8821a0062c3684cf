"""Trace an alignment of crossing structures back, one pair of matched arcs at a time."""

from collections import defaultdict

from jaxrna.brackets import Pair
from jaxrna.host.crossing.arcs import Arcs
from jaxrna.host.crossing.launch import Solver


def _by_right_end(arcs: Arcs) -> dict[int, list[tuple[int, int]]]:
    ending = defaultdict(list)
    for arc, (left, right) in enumerate(zip(arcs.left.tolist(), arcs.right.tolist(), strict=True)):
        ending[right].append((arc, left))
    return ending


def trace_back(solver: Solver) -> tuple[list[Pair], list[Pair]]:
    """Matched bases that are in no matched arc, and matched arcs, each as (query, target)."""
    a, b, matched = solver.plan.first, solver.plan.second, solver.matched
    first_ends, second_ends, opening = _by_right_end(a), _by_right_end(b), 2 * solver.half_open
    bases: list[Pair] = []
    arcs: list[Pair] = []

    def closing(i: int, j: int, rows: range, columns: range) -> list[tuple[int, int, int, int]]:
        """Arc pairs that end at bases i and j, within the fragments."""
        firsts = [(p, left) for p, left in first_ends[i] if left >= rows.start]
        return [(p, q, x, y) for p, x in firsts for q, y in second_ends[j] if y >= columns.start]

    pending = [(a.root, b.root)]
    while pending:
        p, q = pending.pop()
        rows, columns = range(a.left[p] + 1, a.right[p]), range(b.left[q] + 1, b.right[q])
        if not rows or not columns:
            continue
        # A stacked pair of arcs is the usual case, and needs no table.
        inside = matched[p, q] - (0 if p == a.root else solver.alpha[p, q])
        found = [
            (p, q)
            for p, q, x, y in closing(rows[-1], columns[-1], rows, columns)
            if (x, y) == (rows[0], columns[0]) and matched[p, q] == inside
        ]
        i, j = (0, 0) if found else (len(rows), len(columns))
        table = solver.table(rows, columns).tolist() if i else []
        while i and j:
            x, y, wanted = rows[i - 1], columns[j - 1], table[i][j]
            steps = [
                (p, q, left - rows.start, other - columns.start)
                for p, q, left, other in closing(x, y, rows, columns)
                if table[left - rows.start][other - columns.start] + matched[p, q] == wanted
            ]
            if steps:
                p, q, i, j = steps[0]
                found.append((p, q))
            elif table[i - 1][j - 1] + solver.beta[x, y] == wanted:
                bases.append((x, y))
                i, j = i - 1, j - 1
            else:
                gaps = [
                    *((k, j) for k in reversed(range(i))),
                    *((i, k) for k in reversed(range(j))),
                ]
                i, j = next(cell for cell in gaps if table[cell[0]][cell[1]] + opening == wanted)
        arcs += found
        pending += found
    if solver.plan.swapped:
        return [(j, i) for i, j in bases], [(q, p) for p, q in arcs]
    return bases, arcs

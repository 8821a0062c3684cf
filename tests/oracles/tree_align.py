"""Gotoh's distance, and tree alignment by trying every short ancestor."""

from functools import cache
from itertools import product
from math import inf

SETS = {"R": "AG", "Y": "CT", "N": "ACGT", "U": "T"}


def gotoh(substitution, gap_open, gap_extend):
    """`substitution` is a number or a matrix."""

    def between(x, y):
        return min(
            substitution["ACGT".index(p)]["ACGT".index(q)]
            if isinstance(substitution, list)
            else substitution * (p != q)
            for p in SETS.get(x, x)
            for q in SETS.get(y, y)
        )

    @cache
    def distance(a, b):
        best = {(0, 0): 0}
        down, across = {}, {}
        for i, j in list(product(range(len(a) + 1), range(len(b) + 1)))[1:]:
            up, left = (i - 1, j), (i, j - 1)
            down[i, j] = gap_extend + min(down.get(up, inf), best.get(up, inf) + gap_open)
            across[i, j] = gap_extend + min(across.get(left, inf), best.get(left, inf) + gap_open)
            match = best[i - 1, j - 1] + between(a[i - 1], b[j - 1]) if i and j else inf
            best[i, j] = min(match, down[i, j], across[i, j])
        return best[len(a), len(b)]

    return distance


def best_median_cost(distance, sequences, letters, longest):
    candidates = ("".join(x) for size in range(longest + 1) for x in product(letters, repeat=size))
    return min(sum(distance(candidate, one) for one in sequences) for candidate in candidates)


def graph_distance(substitution, gap_open, gap_extend, first, second):
    """Over the whole table. A column is (set of bases, is gappy, continues the block before it).

    A state is how the last column of each graph was used; only one graph has an open gap.
    """

    def starts_inside(graph, k):
        return gap_open * (k < len(graph) and graph[k][2])

    graphs, best = (first, second), {(0, 0): {None: 0}}
    for place in product(range(len(first) + 1), range(len(second) + 1)):
        states = best.pop(place)
        closed = min(
            cost + (starts_inside(graphs[run[1]], place[run[1]]) if run and run[0] == "drop" else 0)
            for run, cost in states.items()
        )
        steps = []
        if place[0] < len(first) and place[1] < len(second):
            differ = not first[place[0]][0] & second[place[1]][0]
            steps.append(((place[0] + 1, place[1] + 1), None, closed + substitution * differ))
        for side, graph in enumerate(graphs):
            if place[side] < len(graph):
                onward = place[0] + 1 - side, place[1] + side
                gap = min(states.get(("gap", side), inf), closed + gap_open) + gap_extend
                steps.append((onward, ("gap", side), gap))
                if graph[place[side]][1]:
                    fresh = closed + starts_inside(graph, place[side])
                    drop = min(states.get(("drop", side), inf), fresh)
                    steps.append((onward, ("drop", side), drop))
        for onward, run, cost in steps:
            best.setdefault(onward, {})[run] = cost
    return closed

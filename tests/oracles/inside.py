"""The banded Inside sum of a covariance model, and its greedy parse, one cell at a time."""

from itertools import product
from math import prod

BOTH, LEFT, RIGHT, NEITHER, IL, IR = range(6)
MAIN_STATES = (BOTH, LEFT, RIGHT, NEITHER)


def total(nodes, end_extend, bases, start, stop, bands, jumps, band):
    """The summed odds of every parse."""
    chart = _Chart(nodes, end_extend, bases, bands, jumps, band)
    return sum(chart.share(v, start, stop) for v in range(len(nodes)))


def parse(nodes, end_extend, bases, start, stop, bands, jumps, band):
    """The place that each column matches, or -1. Of equal terms the first wins."""
    chart = _Chart(nodes, end_extend, bases, bands, jumps, band)
    places = [-1] * len(bands)
    top = max(range(len(nodes)), key=lambda v: chart.share(v, start, stop))
    if chart.share(top, start, stop) == 0:
        return places
    pending = _best(chart.hits(top, start, stop))
    while pending:
        v, s, i, j = pending.pop()
        if s in (BOTH, LEFT):
            places[nodes[v]["left"]] = i
        if s in (BOTH, RIGHT):
            places[nodes[v]["right"]] = j - 1
        pending += _best(chart.terms(v, s, i, j))
    return places


def at_best_ends(nodes, end_extend, bases, start, stop, bands, jumps, band, contig, prior):
    """The odds of the best start and stop, against a second null with this prior. All places
    outside the `contig` count as one."""
    chart, every = _Chart(nodes, end_extend, bases, bands, jumps, band), range(len(nodes))

    def bias(i, j):
        counts = [sum(base[x] > 0.5 for base in chart.bases[i:j]) for x in range(4)]
        return 1 + prior * prod((4 * n / sum(counts)) ** n for n in counts if n)

    top = max(
        every, key=lambda v: nodes[v]["begin"] * max(chart.hits(v, start, stop), default=[0])[0]
    )
    terms = ((odds / bias(*cell[2:]), cell[2:]) for odds, (cell,) in chart.hits(top, start, stop))
    i, j = _best(terms)
    start = [x * (k == i or max(k, i) < contig.start) for k, x in enumerate(start)]
    stop = [x * (k == j or min(k, j) > contig.stop) for k, x in enumerate(stop)]
    return sum(chart.share(v, start, stop) for v in every) / bias(i, j)


def _best(terms):
    return max(terms, key=lambda term: term[0])[1]


class _Chart:
    """A cell is (node, state, i, j). A term is (its value, the cells it goes on to)."""

    def __init__(self, nodes, end_extend, bases, bands, jumps, band):
        self.nodes, self.end_extend, self.jumps = nodes, float(end_extend), jumps
        self.bases = [[float(weight) for weight in base] for base in bases]
        # Each node's band: the i and the j that its states 0 to 3 may have.
        self.i_band, self.j_band = [], []
        for node in nodes:
            a, b = int(bands[node["left"]]), int(bands[node["right"]])
            self.i_band.append(range(max(a, 0), a + band - 1))
            self.j_band.append(range(b + 1, b + band))
        self.known = {}
        # Children first, which keeps the recursion shallow.
        for v in reversed(range(len(nodes))):
            for s, i, j in product(MAIN_STATES, self.i_band[v], self.j_band[v]):
                self.value(v, s, i, j)

    def share(self, v, start, stop):
        """The part of the total that begins at node v."""
        return float(self.nodes[v]["begin"]) * sum(x for x, _ in self.hits(v, start, stop))

    def hits(self, v, start, stop):
        """The terms of node v's share, without `begin`."""
        for i, j in product(self.i_band[v], self.j_band[v]):
            if i <= j:
                yield self.term(float(start[i]) * float(stop[j]), (v, self.nodes[v]["main"], i, j))

    def value(self, v, s, i, j):
        if i > j or s not in self.nodes[v]["states"]:
            return 0.0
        if s in MAIN_STATES and not (i in self.i_band[v] and j in self.j_band[v]):
            return 0.0
        if (v, s, i, j) not in self.known:
            bracket = sum(x for x, _ in self.terms(v, s, i, j))
            self.known[v, s, i, j] = bracket * self.emission(v, s, i, j) if bracket else 0.0
        return self.known[v, s, i, j]

    def emission(self, v, s, i, j):
        node, bases = self.nodes[v], self.bases
        if s == BOTH:
            return sum(
                float(node["pairs"][a][b]) * bases[i][a] * bases[j - 1][b]
                for a, b in product(range(4), repeat=2)
            )
        if s == LEFT:
            return sum(float(node["singles"][0][a]) * bases[i][a] for a in range(4))
        if s == RIGHT:
            return sum(float(node["singles"][1][b]) * bases[j - 1][b] for b in range(4))
        return 1.0

    def terms(self, v, s, i, j):
        """The terms whose sum, times the emission, is the cell's value."""
        node = self.nodes[v]
        if node["kind"] == "end":
            yield float(i == j), []
        elif node["kind"] == "bifurcation":
            for k in self.j_band[v + 1]:
                yield self.term(1.0, (v + 1, NEITHER, i, k), (node["other"], NEITHER, k, j))
        elif s == IL:
            # An insert that stops outside the child's band is worth 0.
            for k in self.i_band[v + 1]:
                if k > i:
                    yield from self.moves(v, s, (*MAIN_STATES, IR), k, j, self.insert(v, 0, k - i))
        elif s == IR:
            for k in reversed(self.j_band[v + 1]):
                if k < j:
                    yield from self.moves(v, s, MAIN_STATES, i, k, self.insert(v, 1, j - k))
        else:
            i += s in (BOTH, LEFT)
            j -= s in (BOTH, RIGHT)
            yield from self.moves(v, s, (*MAIN_STATES, IL, IR), i, j, 1.0)
            if s == node["main"] and j >= i:
                yield float(node["end"]) * self.end_extend ** (j - i), []

    def moves(self, v, s, targets, i, j, weight):
        for t in targets:
            owner = v + 1 if t in MAIN_STATES else v
            yield self.term(weight * float(self.nodes[v]["moves"][s][t]), (owner, t, i, j))

    def term(self, weight, *cells):
        for cell in cells:
            weight *= self.value(*cell)
        return weight, list(cells)

    def insert(self, v, side, n):
        node = self.nodes[v]
        short, long = node["inserts"][side]
        kinds = (short, long) if self.jumps[node["right" if side else "left"]] else (short,)
        return sum(float(first) * float(ratio) ** (n - 1) for first, ratio in kinds)


def weighted_total(column, weights, nodes, end_extend, bases, start, stop, bands, jumps, band):
    """The total, where each parse that has this column at a place counts that place's weight."""

    class Weighted(_Chart):
        def emission(self, v, s, i, j):
            odds, node = super().emission(v, s, i, j), self.nodes[v]
            if s in (BOTH, LEFT) and node["left"] == column:
                return odds * weights[i]
            return odds * weights[j - 1] if s in (BOTH, RIGHT) and node["right"] == column else odds

    chart = Weighted(nodes, end_extend, bases, bands, jumps, band)
    return sum(chart.share(v, start, stop) for v in range(len(nodes)))

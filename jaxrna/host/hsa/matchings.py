"""Term III as straight-line programs over *states*, which are partial matchings.

An ordered matching has a state per prefix of a loop's neighbours, and one such chain per rotation.
An unordered one has a state per subset, which gives every cavity at no extra cost. Loops with too
many neighbours for that go to the kernel's augmenting path solver.
"""

from functools import cache

import numpy as np

from jaxrna.host.hsa.edges import Edges, joined
from jaxrna.host.hsa.grid import Grid
from jaxrna.host.ragged import Ints, bounds, capacity, expand
from jaxrna.kernels.hsa_layout import (
    EMPTY_STATE,
    EXTERIOR,
    RUN,
    SPARE_EDGE,
    SPARE_STATE,
    SUBSET_LIMIT,
    Harvest,
    LargeLoop,
    Match,
)


@cache
def _subset_steps() -> tuple[Ints, Ints, Ints]:
    """(set, member, its rank in the set), by set: the first m·2^(m-1) serve m neighbours."""
    members = np.arange(1 << SUBSET_LIMIT)[:, None] >> np.arange(SUBSET_LIMIT) & 1
    subset, member = np.nonzero(members)
    return subset, member, expand(members.sum(axis=1))[1]


def solver_width(degree: int, ordered: bool) -> int:
    """The solver's vector length for loops up to this degree; 0 if it is not needed."""
    return 0 if ordered or degree <= SUBSET_LIMIT else capacity(degree + 1, 16)


def state_counts(degree: Ints, cyclic: Ints, ordered: bool, width: int) -> Ints:
    """How many states a loop of each degree takes."""
    if ordered:
        return degree * np.where(cyclic, degree, 1)
    return np.where(degree > SUBSET_LIMIT, width, (1 << np.minimum(degree, SUBSET_LIMIT)) - 1)


class Matchings:
    """The operations of term III for some edges.

    A state's operations come after those of the states that it includes.
    """

    def __init__(self, edges: Edges, grid: Grid) -> None:
        trees = edges.trees
        loops = np.flatnonzero(trees.degree)
        loops = loops[np.argsort(trees.kind[loops], kind="stable")]
        self.kind = trees.kind[loops]
        has_parent = (self.kind != EXTERIOR) & (not grid.rooted)
        self.degree = trees.degree[loops] + has_parent
        self.cyclic = (self.kind == EXTERIOR) | (not grid.rooted)
        self.first = bounds(self.degree)[:-1]
        self.down = edges.loop_down[loops]
        self.rooted = grid.rooted

        # Per neighbour: the edge out to it, and the edge that comes in from it.
        self.loop, self.place = expand(self.degree)
        child = (trees.first_child[loops] - has_parent)[self.loop] + self.place
        is_parent = has_parent[self.loop] & (self.place == 0)
        self.outward = np.where(is_parent, edges.above_loop[loops][self.loop], edges.child[child])
        if not grid.rooted:
            self.inward = np.where(is_parent, self.down[self.loop], edges.loop_up[child])

        self.width = solver_width(int(self.degree.max()), grid.ordered)
        counts = state_counts(self.degree, self.cyclic, grid.ordered, self.width)
        self.state = SPARE_STATE + 1 + bounds(counts)
        self._match: list[Match] = []
        self._harvest: list[Harvest] = []
        self.large = LargeLoop(*[loops[:0]] * 4)
        if grid.ordered:
            self._chains()
        else:
            self._subsets()
        end = self._runs(edges, grid)
        self.state_bounds = np.append(self.state[np.searchsorted(self.kind, range(RUN + 1))], end)
        of_letter = np.repeat(edges.pool[edges.distinct_run], trees.run_length[edges.chosen_runs])
        parts = edges.pool[: SPARE_STATE + 1], np.repeat(edges.pool[self.down], counts), of_letter
        self.pool = np.concatenate(parts)  # of each state
        self.match, self.harvest = joined(self._match), joined(self._harvest)

    def _add_chain(self, state: Ints, step: Ints, weight: Ints, kind: Ints | int) -> None:
        source = np.where(step == 0, EMPTY_STATE, state - 1)
        self._match.append(Match(state, source, weight, step > 0, kind, step))

    def _add_results(self, loop: Ints, whole: Ints, cavity: Ints) -> None:
        """`whole` uses every neighbour of `loop`; `cavity` leaves out each neighbour in turn."""
        column = np.where(self.cyclic[loop], SPARE_EDGE, self.down[loop])
        self._harvest.append(Harvest(column, self.down[loop], whole, 0, self.kind[loop]))
        if not self.rooted:
            kind = self.kind[self.loop]
            self._harvest.append(Harvest(self.inward, SPARE_EDGE, cavity, 0, kind))

    def _chains(self) -> None:
        loop, rotation = expand(np.where(self.cyclic, self.degree, 1))
        degree = self.degree[loop]
        chain, step = expand(degree)
        # Rotation r starts after neighbour r, so that it ends with the one its cavity leaves out.
        place = ((rotation + self.cyclic[loop])[chain] + step) % degree[chain]
        weight = self.outward[self.first[loop][chain] + place]
        self._add_chain(self.state[0] + np.arange(len(step)), step, weight, self.kind[loop][chain])
        whole = self.state[0] + bounds(degree)[1:] - 1
        self._add_results(loop, whole, np.where(degree == 1, EMPTY_STATE, whole - 1))

    def _subsets(self) -> None:
        large = self.degree > SUBSET_LIMIT
        degree = np.where(large, 0, self.degree)

        def state(loop: Ints, subset: Ints) -> Ints:
            return np.where(subset == 0, EMPTY_STATE, self.state[loop] + subset - 1)

        loop, step = expand(degree << degree >> 1)
        subset, member, rank = (field[step] for field in _subset_steps())
        target, source = state(loop, subset), state(loop, subset ^ (1 << member))
        weight = self.outward[self.first[loop] + member]
        # Results are the whole set, and in unrooted modes those that lack one member.
        members = np.bitwise_count(subset)
        later = np.maximum(degree[loop] - members - (not self.rooted), 0)
        self._match.append(
            Match(target, source, weight, rank > 0, self.kind[loop], 0, later, members)
        )

        self.large = LargeLoop(
            *(x[large] for x in (self.first, self.degree, self.state[:-1], self.kind))
        )
        rest = ((1 << degree) - 1)[self.loop] & ~(1 << np.minimum(self.place, SUBSET_LIMIT))
        solved = self.state[self.loop] + self.place
        cavity = np.where(large[self.loop], solved, state(self.loop, rest))
        self._add_results(np.arange(len(degree)), self.state[1:] - 1, cavity)

    def _runs(self, edges: Edges, grid: Grid) -> int:
        trees, start = edges.trees, self.state[-1]
        chosen = edges.chosen_runs
        length = trees.run_length[chosen]
        run, step = expand(length)
        letters = trees.codes[trees.run_start[chosen][run] + step]
        self._add_chain(start + np.arange(len(step)), step, letters, RUN)
        whole, column = start + bounds(length)[1:] - 1, edges.distinct_run
        self._harvest.append(Harvest(column, column, whole, grid.overhang * length, RUN))
        return int(start) + len(step)

"""A whole search: starting trees, rounds that disturb the best one, and the jackknife.

Each attempt has its own random numbers, and a `State` is never changed. So a search that is stopped
at any moment goes on from its last state to the same end.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jaxrna.host.phylogeny.recipe import TreeAligner
from jaxrna.host.phylogeny.search import addition, climbing, jackknife
from jaxrna.host.phylogeny.search.climbing import DONE, Climb
from jaxrna.host.phylogeny.search.scoring import Scored, Scorer
from jaxrna.host.phylogeny.search.trees import as_topology
from jaxrna.host.ragged import Ints
from jaxrna.records.phylogeny import TreeAlignment

_ATTEMPT, _REPLICATE = range(2)  # streams of random numbers


@dataclass(frozen=True)
class Plan:
    """How much a search does, and from which seed."""

    starts: int  # by random addition, after the given trees
    rounds: int | None  # None for no end
    replicates: int
    keep: int  # trees
    seed: int
    outgroup: tuple[int, ...]


class State(NamedTuple):
    """A search so far, as a checkpoint holds it."""

    attempts: int = 0  # starts and rounds that are finished
    climb: Climb | None = None  # of the next one
    best: tuple[Scored, ...] = ()


def _with_ties(best: tuple[Scored, ...], found: Sequence[Scored], keep: int) -> tuple[Scored, ...]:
    for one in found:
        if not best or one.cost < best[0].cost:
            best = (one,)
        elif one.cost == best[0].cost and len(best) < keep:
            best += (one,) * (not any(one.resolves(x) or x.resolves(one) for x in best))
    return best


class TreeSearch:
    """The search on one set of sequences."""

    def __init__(
        self, engine: TreeAligner, names: Sequence[str], given: Sequence[Ints], plan: Plan
    ) -> None:
        self.engine, self.names, self.given, self.plan = engine, names, given, plan
        self.scorer = Scorer(engine.aligner, engine.encoded, plan.outgroup or (0,))
        self.starts = len(given) + plan.starts
        self.attempts = None if plan.rounds is None else self.starts + plan.rounds
        if len(names) < 4:
            self.attempts = 1  # there is only one tree

    def _rng(self, stream: int, number: int) -> np.random.Generator:
        return np.random.default_rng([self.plan.seed, stream, number])

    def _first_tree(self, state: State) -> Ints:
        rng = self._rng(_ATTEMPT, state.attempts)
        if state.attempts < len(self.given):
            return self.given[state.attempts]
        if state.attempts < self.starts:
            return addition.by_random_addition(self.scorer, rng)
        tree = state.best[rng.integers(len(state.best))].tree
        return addition.disturbed(self.scorer, tree.ends, rng)

    def states(self, state: State) -> Iterator[State]:
        """Those that follow this one, each after a little more work."""
        scorer = self.scorer
        while self.attempts is None or state.attempts < self.attempts:
            if state.climb is None:
                scored = scorer.scored([scorer.written(self._first_tree(state))])
                climb = Climb(scored[0])
            else:
                climb, scored = climbing.advanced(scorer, state.climb, state.best[0].cost)
            best = _with_ties(state.best, scored, self.plan.keep)
            is_over = climb.phase == DONE
            state = State(state.attempts + is_over, None if is_over else climb, best)
            yield state

    def alignments(self, trees: Sequence[Scored]) -> list[TreeAlignment]:
        rooted = bool(self.plan.outgroup)
        return [*self.engine.align([as_topology(x.tree, self.names, rooted) for x in trees])]

    def replicate(self, best: TreeAlignment, number: int) -> frozenset[int]:
        """The splits of one start and its TBR, on part of the best tree's columns."""
        rng = self._rng(_REPLICATE, number)
        leaves = jackknife.resampled([best.alignment[name] for name in self.names], rng)
        scorer = Scorer(self.engine.aligner, leaves, self.scorer.outgroup)
        climb = Climb(scorer.scored([scorer.written(addition.by_random_addition(scorer, rng))])[0])
        while climb.phase < DONE:
            climb = climbing.advanced(scorer, climb)[0]
        return climb.best.supported

    def supported(
        self, found: TreeAlignment, replicates: Sequence[frozenset[int]]
    ) -> TreeAlignment:
        """With the support of each edge that has two leaves or more on both sides."""
        count, support = len(self.names), {}
        below = {name: 1 << leaf for leaf, name in enumerate(self.names)}
        for parent, child in reversed(found.edges):
            below[parent] = below.get(parent, 0) | below[child]
        for _, child in found.edges if replicates else ():
            if 1 < below[child].bit_count() < count - 1:
                split = below[child] ^ ((1 << count) - 1) * (below[child] & 1)
                support[child] = sum(split in one for one in replicates) / len(replicates)
        return replace(found, support=support)

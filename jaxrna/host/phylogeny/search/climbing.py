"""Branch swapping, until no rearrangement makes a tree cheaper."""

import math
from itertools import islice
from typing import NamedTuple

import numpy as np

from jaxrna.host.phylogeny.search.scoring import Scored, Scorer
from jaxrna.host.phylogeny.search.swapping import promising
from jaxrna.host.phylogeny.search.trees import Tree, moved

SPR, TBR, DONE = range(3)
_CUTS = 8  # in a batch; after a move, the rest of one is out of date
_SCORED, _SCORED_NEAR = 4, 12  # trees, of a batch's moves
_LOOKED_AT = 200  # moves, of which many may give the same tree


class Climb(NamedTuple):
    """The state of branch swapping on one tree: all that its further course depends on."""

    best: Scored
    phase: int = SPR
    edge: int = 0  # the next to cut
    failures: int = 0  # edges cut in vain since the last move, in this phase


def _candidates(scorer: Scorer, climb: Climb, count: int, record: float) -> list[Tree]:
    """One pass only estimates a tree's cost. So near the record, TBR also tries the moves that
    promise a tie, or the loss of one substitution."""
    (cost, tree, supported), slack = climb.best, int(scorer.aligner.scores.matrix.max())
    is_near = climb.phase == TBR and cost <= record + slack
    cuts = (climb.edge + np.arange(count)) % len(tree.ends)
    moves = promising(scorer, tree.ends, cuts, climb.phase == TBR, slack if is_near else -1)
    found: dict[frozenset[int], Tree] = {}
    for move in islice(moves, _LOOKED_AT):
        other = scorer.written(moved(tree.ends, move))
        splits = frozenset(other.splits)
        if not (is_near and supported <= splits):
            found[splits] = other
        if len(found) == (_SCORED_NEAR if is_near else _SCORED):
            break
    return [*found.values()]


def advanced(scorer: Scorer, climb: Climb, record: float = -math.inf) -> tuple[Climb, list[Scored]]:
    """The climb after one batch of cuts, and the trees that were scored.

    `record` is the best cost so far.
    """
    edges = len(climb.best.tree.ends)
    count = min(_CUTS, edges - climb.failures)
    trees = _candidates(scorer, climb, count, record)
    scored = scorer.scored(trees) if trees else []
    best = min([climb.best, *scored], key=lambda one: one.cost)
    if best is not climb.best:
        return climb._replace(best=best, failures=0), scored
    edge, failures = (climb.edge + count) % edges, climb.failures + count
    return Climb(best, climb.phase + failures // edges, edge, failures % edges), scored

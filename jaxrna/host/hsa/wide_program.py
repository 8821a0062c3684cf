"""Compile some trees into the wide schedule's program, whose sections each take one step."""

from typing import Any

import numpy as np

from jaxrna.host.hsa.edges import Edges, joined
from jaxrna.host.hsa.grid import NO_LABEL, Grid
from jaxrna.host.hsa.matchings import Matchings
from jaxrna.host.hsa.trees import Trees
from jaxrna.host.ragged import Bools, Ints, bucket, capacity, padded, spans
from jaxrna.host.runtime import workers
from jaxrna.kernels import hsa_wide
from jaxrna.kernels.hsa_layout import (
    EMPTY_STATE,
    INF,
    NO_EDGE,
    RUN,
    SPARE_EDGE,
    SPARE_STATE,
    Harvest,
    Join,
    Match,
    Sweep,
    Top,
)
from jaxrna.kernels.hsa_wide import LargeLoops, Program, Skips
from jaxrna.kernels.native import passes_for

_FEWEST_COLUMNS, _FEWEST_OPERATIONS = 64, 64
_PASSES = 4  # their number is a multiple of this, so that few shapes are compiled

Pass = tuple[Ints, Ints, Ints]
"""The fields of `Skips`."""


def _padded(operations: Any, idle: Any, smallest: int) -> Any:
    size = capacity(len(operations[0]), smallest, 2)
    fields = zip(operations, idle, strict=True)
    return idle._make(padded(field.astype(np.int32), size, fill) for field, fill in fields)


def _chosen(operations: Any, chosen: Ints) -> Any:
    return operations._make(field[chosen] for field in operations)


def _doubled(column: Ints, onward: Ints, cost: Ints, size: int) -> list[Pass]:
    """Passes along every path, for edges that form a forest once its leaves are taken off.

    Each pass leads twice as far as the one before, from each `onward` towards the roots.
    """
    parent, price = np.full(size, -1), np.zeros(size, np.int64)
    passes: list[Pass] = []
    parent[onward], price[onward] = column, cost
    while len(column):
        passes.append((column, onward, cost))
        column, cost = parent[column], cost + price[column]
        column, onward, cost = (field[column >= 0] for field in (column, onward, cost))
        parent[:] = -1
        parent[onward], price[onward] = column, cost
    return passes


def _skips(sweep: Sweep, is_upward: Bools, size: int, width: int) -> Any:
    """Down edges gather from their subtrees. Then each up edge takes from the one above it."""
    second = np.where(sweep.second == sweep.first, NO_EDGE, sweep.second)
    column, cost = np.tile(sweep.column, 2), np.tile(sweep.smoothing, 2)
    onward, is_up = np.append(sweep.first, second), np.zeros(size, bool)
    is_up[sweep.column] = is_upward

    def where(chosen: Ints) -> Pass:
        chosen = chosen & (onward != NO_EDGE) & (cost < INF)
        return column[chosen], onward[chosen], cost[chosen]

    passes = [*_doubled(*where(~is_up[column]), size), where(is_up[column] & ~is_up[onward])]
    # Turned round, the up edges form a forest too.
    lower, upper, prices = where(is_up[onward])
    passes += [(b, a, c) for a, b, c in _doubled(upper, lower, prices, size)]
    parts = [
        [x[k : k + width] for x in one] for one in passes for k in range(0, len(one[0]), width)
    ]
    found = np.zeros((3, -(-max(len(parts), 1) // _PASSES) * _PASSES, width), np.int32)
    found[0] = SPARE_EDGE
    for k, part in enumerate(parts):
        found[:, k, : len(part[0])] = part
    return Skips._make(found)


def _matchings(
    matchings: Matchings, of_runs: bool, is_ordered: bool, smallest: int
) -> tuple[Any, int]:
    """With states of their own; and the passes that their chains need."""
    first, last = matchings.state_bounds[[RUN, RUN + 1] if of_runs else [0, RUN]]

    def renumbered(states: Ints) -> Ints:
        return np.where(states <= SPARE_STATE, states, states - first + SPARE_STATE + 1)

    match, harvest = (
        _chosen(x, (x.kind == RUN) == of_runs) for x in (matchings.match, matchings.harvest)
    )
    match = match._replace(state=renumbered(match.state), source=renumbered(match.source))
    before = np.zeros(capacity(last - first + SPARE_STATE + 1, smallest, 2), np.int32)
    before[match.state] = match.shorter
    found = hsa_wide.Matchings(
        _padded(match, Match(SPARE_STATE, EMPTY_STATE, NO_EDGE), smallest),
        _padded(
            harvest._replace(state=renumbered(harvest.state)),
            Harvest(SPARE_EDGE, SPARE_EDGE, EMPTY_STATE),
            smallest,
        ),
        workers.staged(before),
    )
    return found, passes_for(max(int(before.max()), is_ordered))


def _large(matchings: Matchings, states: int) -> Any:
    large = matchings.large
    neighbours = np.zeros((capacity(len(large.first), 1, 2), matchings.width), np.int32)
    neighbours[: len(large.first)][np.arange(matchings.width) < large.degree[:, None]] = (
        matchings.outward[spans(large.first, large.degree)]
    )
    fields = zip((large.degree, large.kind, large.state), (0, 0, states), strict=True)
    rest = (padded(x.astype(np.int32), len(neighbours), fill) for x, fill in fields)
    return LargeLoops._make([neighbours, *rest])


class WidePlan:
    """The columns' side of a wide call."""

    def __init__(self, trees: Trees, grid: Grid) -> None:
        self.edges = edges = Edges(trees, grid.rooted)
        matchings, (listed, times, count) = Matchings(edges, grid), edges.sweep(grid)
        self.columns = size = bucket(count, _FEWEST_COLUMNS)
        every, smallest = np.arange(size), capacity(size // 4, _FEWEST_OPERATIONS, 2)
        sweep = joined([Sweep(every, NO_EDGE, NO_EDGE, INF, NO_LABEL)])
        for whole, part in zip(sweep, listed, strict=True):
            whole[listed.column] = part
        (loops, self.loop_passes), (runs, self.run_passes) = (
            _matchings(matchings, of_runs, of_runs or grid.ordered, smallest)
            for of_runs in (False, True)
        )
        self.program = Program(
            loops=loops,
            runs=runs,
            large=_large(matchings, len(loops.before)) if matchings.width else None,
            sweep=Sweep._make(field.astype(np.int32) for field in sweep),
            skips=_skips(listed, times > 0, size, size if grid.rooted else size // 2),
            join=None
            if grid.rooted
            else _padded(edges.opposites(), Join(SPARE_EDGE, NO_EDGE), smallest),
            tops=_padded(edges.tops(), Top(0, NO_EDGE), 1 if grid.rooted else smallest),
            pair_costs=workers.staged(grid.pair_rows),
            node_costs=grid.node_costs,
        )

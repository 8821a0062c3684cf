"""Compile some trees into the kernel's program of row operations."""

from dataclasses import dataclass

import numpy as np

from jaxrna.host.hsa.edges import NO_LABEL, Edges, operations
from jaxrna.host.hsa.grid import NO_PAIR, Grid
from jaxrna.host.hsa.matchings import Matchings
from jaxrna.host.hsa.trees import Trees
from jaxrna.host.ragged import Ints, bounds, expand
from jaxrna.kernels import hsa_layout as layout
from jaxrna.kernels.hsa_layout import INF, KINDS, NO_EDGE, SPARE_EDGE, SPARE_STATE, Tiling


@dataclass(frozen=True)
class Plan:
    """The columns' side of a call: `layout.Program` before padding."""

    edges: Edges
    operations: Ints
    sections: Ints
    states: Ints
    edge_blocks: int
    blocks: int
    labels: int
    pair_costs: Ints
    width: int


def _in_groups(rows: Ints, group: int, idle: tuple[int, ...], level: Ints | int = 0) -> Ints:
    """Pad with idle operations, so that no group of operations spans two levels."""
    if group == 1:
        return rows
    level = np.broadcast_to(level, len(rows))
    order = np.argsort(level, kind="stable")
    counts = np.unique(level, return_counts=True)[1]
    starts = bounds(-(-counts // group) * group)
    result = np.repeat(operations(*idle), starts[-1], axis=0)
    owner, place = expand(counts)
    result[starts[owner] + place] = rows[order]
    return result


def _by_kind(rows: Ints) -> list[Ints]:
    if np.any(rows[1:, 4] < rows[:-1, 4]):
        rows = rows[np.argsort(rows[:, 4], kind="stable")]
    edges = np.searchsorted(rows[:, 4], range(KINDS + 1))
    return [rows[edges[kind] : edges[kind + 1]] for kind in range(KINDS)]


def plan(trees: Trees, grid: Grid, tiling: Tiling) -> Plan:
    group = tiling.group
    edges = Edges(trees, grid.rooted)
    matchings = Matchings(edges, grid)
    sweep, columns = edges.sweep(grid)
    sweep = sweep[np.argsort(sweep[:, 5], kind="stable")]

    # Each step looks up its lanes' costs against these labels alone.
    present = np.bincount(sweep[:, 4], minlength=NO_LABEL + 1) > 0
    present[NO_LABEL] = True
    labels = int(present.sum())
    sweep[:, 4] = (np.cumsum(present) - 1)[sweep[:, 4]]
    pair_costs = np.full((NO_LABEL + 2, NO_PAIR + 1), INF, np.int32)
    pair_costs[: labels - 1, :NO_PAIR] = grid.pair.reshape(NO_LABEL, -1)[present[:-1]]
    pair_costs[labels] = [grid.smooth_pair] * NO_PAIR + [0]

    match, harvest = np.concatenate(matchings.match), np.concatenate(matchings.harvest)
    sections = [
        *(_in_groups(rows, group, (SPARE_STATE,), rows[:, 5]) for rows in _by_kind(match)),
        *(_in_groups(rows, group, (SPARE_EDGE, SPARE_EDGE)) for rows in _by_kind(harvest)),
        # The kernel reads one wide loop from each group.
        *(np.repeat(rows, group, axis=0) for rows in _by_kind(matchings.wide)),
        _in_groups(sweep, group, (SPARE_EDGE, NO_EDGE, NO_EDGE, INF, labels - 1), sweep[:, 5]),
        _in_groups(edges.opposites(), group, (SPARE_EDGE, NO_EDGE)),
        _in_groups(edges.tops(), group, (0, NO_EDGE)),
        operations(matchings.outward[: None if matchings.width else 0]),
    ]
    starts = bounds([len(rows) for rows in sections])
    joined = np.concatenate(sections)[:, : layout.FIELDS].astype(np.int32)
    joined[starts[layout.WIDE] : starts[layout.SWEEP], 0] += starts[layout.NEIGHBOURS]
    return Plan(
        edges=edges,
        operations=joined,
        sections=starts // group,
        states=matchings.state_bounds,
        edge_blocks=-(-edges.count // tiling.block),
        blocks=-(-columns // tiling.block),
        labels=labels,
        pair_costs=pair_costs,
        width=matchings.width,
    )

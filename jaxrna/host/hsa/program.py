"""Compile some trees into the narrow schedule's program: a list of row operations."""

from typing import Any

import numpy as np

from jaxrna.host.hsa.edges import Edges
from jaxrna.host.hsa.grid import NO_LABEL, Grid
from jaxrna.host.hsa.matchings import Matchings
from jaxrna.host.hsa.trees import Trees
from jaxrna.host.ragged import Ints, bounds
from jaxrna.kernels.hsa_layout import KINDS, SUBSET_LIMIT
from jaxrna.kernels.hsa_narrow import FIELDS, Extents


def _rows(operations: Any) -> Ints:
    rows = np.zeros((len(operations[0]), FIELDS), np.int32)
    for column, field in zip(rows.T, operations, strict=False):
        column[:] = field
    return rows


def _by_kind(operations: Any) -> list[Ints]:
    rows, kind = _rows(operations), operations.kind
    if np.any(kind[1:] < kind[:-1]):
        rows = rows[np.argsort(kind, kind="stable")]
    return np.split(rows, np.cumsum(np.bincount(kind, minlength=KINDS))[:-1])


class Plan:
    """The columns' side of a call, before padding."""

    def __init__(self, trees: Trees, grid: Grid, block: int) -> None:
        self.edges = edges = Edges(trees, grid.rooted)
        matchings, (sweep, times, columns) = Matchings(edges, grid), edges.sweep(grid)

        # Each step looks up its lanes' costs against these labels alone.
        present = np.bincount(sweep.label, minlength=NO_LABEL + 1) > 0
        sweep = sweep._replace(label=(np.cumsum(present) - 1)[sweep.label])
        self.pair_costs = grid.pair_rows(np.flatnonzero(present))
        # By kind, and then those first that the last children can do without.
        keys = (matchings.match.kind + 1) * SUBSET_LIMIT - 1 - matchings.match.later
        firsts = bounds(np.bincount(keys, minlength=KINDS * SUBSET_LIMIT))
        match = _rows(matchings.match)[np.argsort(keys.astype(np.uint8), kind="stable")]
        self.first_matches = firsts[:-1].reshape(KINDS, -1)[:, ::-1]
        sections = [
            *np.split(match, firsts[SUBSET_LIMIT:-1:SUBSET_LIMIT]),
            *_by_kind(matchings.harvest),
            *_by_kind(matchings.large),
            _rows(sweep)[np.argsort(times, kind="stable")],
            _rows(edges.opposites()),
            _rows(edges.tops()),
            _rows([matchings.outward[: None if matchings.width else 0]]),
        ]
        self.operations, self.sections = np.concatenate(sections), bounds([*map(len, sections)])
        self.states, self.width = matchings.state_bounds, matchings.width
        blocks = -(-edges.count // block), -(-columns // block)
        self.extents = Extents(*blocks, labels=int(present.sum()), trees=len(trees))

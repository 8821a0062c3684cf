"""Compile some trees into the narrow schedule's program: a list of row operations for each pool.

All pools are planned at once, and their columns and states are then numbered pool by pool.
"""

from typing import Any

import numpy as np

from jaxrna.host.hsa.edges import Edges
from jaxrna.host.hsa.grid import NO_LABEL, Grid
from jaxrna.host.hsa.matchings import Matchings
from jaxrna.host.hsa.trees import Trees
from jaxrna.host.ragged import Ints, bounds, expand
from jaxrna.kernels.hsa_layout import KINDS, RUN, SUBSET_LIMIT
from jaxrna.kernels.hsa_program import (
    FIELDS,
    HARVEST,
    JOIN,
    LARGE,
    MATCH,
    SECTIONS,
    SWEEP,
    TOPS,
    Extents,
    Pools,
)
from jaxrna.kernels.hsa_runs import MARGIN

_COMMON = 2  # the first columns, and the first states, are in every pool
_NEAR, _FAR, _EXTRA = range(3)  # the sorts of column
# Of a section of matches, by their `later` and their `members`.
_PARTS = np.arange(SUBSET_LIMIT * (SUBSET_LIMIT + 1)).reshape(SUBSET_LIMIT, -1)


def _rows(operations: Any) -> Ints:
    rows = np.zeros((len(operations[0]), FIELDS), np.int32)
    for column, field in zip(rows.T, operations, strict=False):
        column[:] = field
    return rows


def _sorting(keys: Ints) -> Ints:
    """A stable order. Keys of 16 bits get NumPy's radix sort."""
    return np.lexsort([keys.astype(np.uint16), (keys >> 16).astype(np.uint16)])


def _numbered(pool: Ints, sort: Ints, pools: int, sorts: int) -> tuple[Ints, Ints]:
    """New numbers, by sort within each pool; and [pool, sort], where each starts and all end."""
    keys, numbers = (pool * sorts + sort)[_COMMON:], np.arange(len(pool))
    counts = np.bincount(keys, minlength=pools * sorts).reshape(pools, sorts)
    numbers[_COMMON + _sorting(keys)] = _COMMON + expand(counts.sum(axis=1))[1]
    return numbers, _COMMON + np.pad(counts.cumsum(axis=1), ((0, 0), (1, 0)))


def _renumbered(operations: Any, numbers: Ints, *fields: str) -> Any:
    return operations._replace(**{name: numbers[getattr(operations, name)] for name in fields})


class Plan:
    """The columns' side of a call, before padding. A pool has `pool_sizes` neighbouring trees."""

    def __init__(self, trees: Trees, grid: Grid, block: int, pool_sizes: Ints) -> None:
        (of_tree, tree_place), count = expand(pool_sizes), len(pool_sizes)
        self.edges = edges = Edges(trees, grid.rooted, of_tree)
        matchings, (sweep, times, columns) = Matchings(edges, grid), edges.sweep(grid)
        self.width = matchings.width

        pool, sort = np.zeros(columns, np.int64), np.full(columns, _EXTRA)
        pool[: edges.count], sort[: edges.count] = edges.pool, _FAR if grid.rooted else _NEAR
        pool[sweep.column] |= pool[sweep.first] | pool[sweep.second]  # an extra one has an edge
        sort[edges.child] = _NEAR
        self.column, column_bounds = _numbered(pool, sort, count, _EXTRA + 1)
        kinds = np.searchsorted(matchings.state_bounds, np.arange(len(matchings.pool)), "right")
        state, state_bounds = _numbered(matchings.pool, kinds - 1, count, KINDS)

        # Each step looks up its lanes' costs against its pool's labels alone, and then smoothing.
        present = np.zeros((count, NO_LABEL + 2), bool)
        present[pool[sweep.column], sweep.label], present[:, -1] = True, True
        sweep = sweep._replace(label=(present.cumsum(axis=1) - 1)[pool[sweep.column], sweep.label])

        match, harvest, large = matchings.match, matchings.harvest, matchings.large
        join, tops, order = edges.opposites(), edges.tops(), np.argsort(times, kind="stable")
        weights = np.where(
            match.kind == RUN, match.weight, self.column.take(match.weight, mode="clip")
        )
        neighbours = _rows([self.column[matchings.outward[: None if self.width else 0]]])
        # The operations, with each one's pool and section.
        parts = [
            (
                _rows(_renumbered(match, state, "state", "source")._replace(weight=weights)),
                matchings.pool[match.state],
                MATCH + match.kind,
            ),
            (
                _rows(
                    _renumbered(_renumbered(harvest, state, "state"), self.column, "column", "root")
                ),
                pool[harvest.column] | pool[harvest.root],
                HARVEST + harvest.kind,
            ),
            (
                _rows(_renumbered(large, state, "state")),
                matchings.pool[large.state],
                LARGE + large.kind,
            ),
            (
                _rows(_renumbered(sweep, self.column, "column", "first", "second"))[order],
                pool[sweep.column[order]],
                SWEEP,
            ),
            (_rows(_renumbered(join, self.column, "up", "down")), pool[join.up], JOIN),
            (
                _rows([tree_place[tops.tree], self.column[tops.column]]),
                of_tree[tops.tree],
                TOPS,
            ),
        ]
        keys = np.concatenate([SECTIONS * pools + section for _, pools, section in parts])
        keys *= _PARTS.size
        keys[: len(match.later)] += _PARTS[match.later, match.members]
        rows = np.concatenate([rows for rows, _, _ in parts]).take(_sorting(keys), axis=0)
        margin = np.zeros((MARGIN, FIELDS), np.int32)
        self.operations = np.concatenate([neighbours, margin, rows, margin])

        counts = np.bincount(keys, minlength=count * SECTIONS * _PARTS.size)
        starts = len(neighbours) + MARGIN + bounds(counts)
        sections = _PARTS.size * (SECTIONS * np.arange(count)[:, None] + np.arange(SECTIONS + 1))
        matches = starts[
            sections[:, :RUN, None, None] + np.column_stack([_PARTS, _PARTS[:, -1] + 1])
        ]
        latest = (np.arange(SUBSET_LIMIT) * (matches[..., -1] > matches[..., 0])).max(axis=-1)
        blocks = -(-column_bounds[:, 1:] // block)
        extents = Extents._make(
            [*blocks.T, present.sum(axis=1) - 1, bounds(pool_sizes)[:-1], pool_sizes]
        )
        self.pools: Any = Pools._make(
            [
                starts[sections],
                matches,
                latest,
                state_bounds,
                np.stack(extents, axis=1),
                grid.pair_rows[np.argsort(~present, axis=1, kind="stable")],
            ]
        )
        self.largest = Extents(*(int(field.max()) for field in extents))

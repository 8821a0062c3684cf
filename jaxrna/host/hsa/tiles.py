"""Cut rooted trees into tiles of independent subtrees, children before parents."""

from dataclasses import dataclass

import numpy as np

from jaxrna.host import workers
from jaxrna.host.hsa.grid import NO_LETTER, NO_PAIR, Grid
from jaxrna.host.hsa.packing import Items, pack
from jaxrna.host.hsa.trees import Trees
from jaxrna.host.ragged import Ints, bounds, spans
from jaxrna.kernels import hsa_layout as layout
from jaxrna.kernels.hsa_layout import EXTERIOR, INF, KINDS, NO_LOOP, RUN, Tile, Tiles


@dataclass(frozen=True)
class Schedule:
    """The lanes' side of a call. An *item* is a branch, or the number of branches plus a run."""

    headers: Ints
    vectors: Ints
    table_rows: int
    row: Ints  # per item: the table row of its loop or run
    stride: Ints  # per item: rows from one pair of its stem to the next, if they are kept
    outputs: int  # tiles that report
    top: Ints  # the items that may top an alignment, record by record
    top_out: Ints  # where each reports
    top_lane: Ints
    first_top: Ints  # per record

    def tiles(self, room: int) -> Tiles:
        """With `room` for so many vectors."""
        runs = np.count_nonzero(Tile(*self.headers.T).letters)
        return Tiles(
            workers.staged(self.headers, room // (layout.CHILDREN + 1) + 1),
            workers.staged(self.vectors, room),
            *map(workers.scalar, (runs, len(self.headers), self.table_rows)),
        )

    def top_costs(self, results: Ints) -> Ints:
        """[top item, tree in the columns], from the kernel's [output, tree, lane]."""
        return results[self.top_out, :, self.top_lane]

    def net_costs(self, results: Ints) -> Ints:
        """[record, tree in the columns], net of pruning everything."""
        # Along one axis, since `reduceat` holds Python's lock otherwise.
        costs = self.top_costs(results).T
        starts = self.first_top + len(self.top) * np.arange(len(costs))[:, None]
        return np.minimum.reduceat(costs.ravel(), starts.ravel()).reshape(starts.shape).T


def schedule(
    trees: Trees, grid: Grid, lanes: int, keep_all: bool = False, with_care: bool = False
) -> Schedule:
    """With `keep_all` the table keeps a row for every node, as traceback needs."""
    branches = len(trees.kind)
    chosen, run_place = trees.distinct_runs
    none = np.zeros(len(chosen), np.int64)
    kind = np.concatenate([trees.kind, none + RUN])
    degree, pairs = np.concatenate([trees.degree, none]), np.concatenate([trees.pairs, none])
    letters = np.concatenate([np.zeros(branches, np.int64), trees.run_length[chosen]])
    job_of = np.concatenate([np.arange(branches), branches + run_place])

    order, place = pack(trees, Items(kind, degree, pairs, letters), lanes, with_care)
    firsts = np.flatnonzero(place == 0)
    tile, lane = np.empty_like(order), np.empty_like(order)
    tile[order], lane[order] = np.cumsum(place == 0) - 1, place

    def largest(values: Ints) -> Ints:
        return np.maximum.reduceat(values[order], firsts)

    used = np.diff(firsts, append=len(order))
    exterior = kind[order[firsts]] == EXTERIOR
    tile_letters, tile_degree = largest(letters), largest(degree)
    steps = np.where(exterior, 0, largest(pairs) + 1)
    stride = used * keep_all
    first_row = 1 + bounds(np.where(exterior, 0, used + stride * (steps - 1)))
    row = first_row[tile] + lane
    reports = exterior | (not grid.rooted)
    out = np.where(reports, np.cumsum(reports) - 1, -1)

    counts = np.stack([0 * used + layout.CHILDREN, tile_letters, tile_degree, steps], axis=1)
    padding = np.tile(np.array([INF, NO_LETTER, 0, NO_PAIR], np.int32), len(used))
    vectors = (np.repeat(padding, counts.ravel())[:, None] + np.zeros((1, lanes), np.int32)).ravel()
    start = bounds(counts.sum(axis=1))[:-1]
    cell = start[tile] * lanes + lane

    def write(jobs: slice, first: Ints | int, counts: Ints, values: Ints, step: int = 1) -> None:
        """Each job's values go down its lane, one to a vector."""
        vectors[spans(cell[jobs] + first * lanes, counts, step * lanes)] = values

    by_kind = np.column_stack([grid.loop, grid.smooth_loop, 0 * grid.smooth_loop]).astype(np.int32)
    kind_at, size_at = np.full((2, len(used) * lanes), NO_LOOP, np.int32)
    slot = tile * lanes + lane
    kind_at[slot], size_at[slot] = kind, degree + letters
    heads = by_kind.T[:, kind_at]
    heads[RUN], heads[layout.DEGREE] = (
        np.where(kind_at == RUN, grid.overhang * size_at, INF),
        size_at,
    )
    vectors.reshape(-1, lanes)[start + np.arange(layout.CHILDREN)[:, None]] = heads.reshape(
        layout.CHILDREN, -1, lanes
    )

    runs = slice(branches, None)
    write(
        runs,
        layout.CHILDREN,
        letters[runs],
        trees.codes[spans(trees.run_start[chosen], letters[runs])],
    )
    top_row = row + (stride * (steps - 1))[tile]
    write(slice(branches), layout.CHILDREN, trees.degree, top_row[job_of][trees.children])
    outermost = layout.CHILDREN + (tile_degree[tile] + pairs)[:branches]
    write(slice(branches), outermost, trees.pairs, trees.labels, -1)

    matches = (grid.loop < INF) @ (1 << np.arange(KINDS))
    matches[RUN] = 1 << RUN
    kinds = np.bitwise_or.reduceat(matches[kind[order]], firsts)
    fields = Tile(start, used, tile_letters, tile_degree, steps, kinds, first_row[:-1], stride, out)

    top, first_top = trees.first_branch[:-1], np.arange(len(trees))
    if not grid.rooted:
        # A record's children are its items, all but the exterior loop.
        first_child = trees.first_child[top]
        top, first_top = np.insert(trees.children, first_child, top), first_child + first_top
    return Schedule(
        headers=np.stack(fields, axis=1).astype(np.int32),
        vectors=vectors.reshape(-1, lanes),
        table_rows=int(first_row[-1]) + lanes,
        row=row[job_of],
        stride=stride[tile[job_of]],
        outputs=int(reports.sum()),
        top=top,
        top_out=out[tile[job_of[top]]],
        top_lane=lane[job_of[top]],
        first_top=first_top,
    )

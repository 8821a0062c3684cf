"""Cut rooted trees into tiles of independent subtrees, children before parents."""

from dataclasses import dataclass

import numpy as np

from jaxrna.host.hsa.grid import NO_LETTER, NO_PAIR, Grid
from jaxrna.host.hsa.trees import Trees
from jaxrna.host.ragged import Ints, bounds, expand
from jaxrna.kernels import hsa_layout as layout
from jaxrna.kernels.hsa_layout import EXTERIOR, INF, KINDS, RUN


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


def schedule(trees: Trees, grid: Grid, lanes: int, keep_all: bool = False) -> Schedule:
    """With `keep_all` the table keeps a row for every node, as traceback needs."""
    branches = len(trees.kind)
    chosen, run_place = trees.distinct_runs
    none = np.zeros(len(chosen), np.int64)
    kind = np.concatenate([trees.kind, none + RUN])
    degree, pairs = np.concatenate([trees.degree, none]), np.concatenate([trees.pairs, none])
    letters = np.concatenate([np.zeros(branches, np.int64), trees.run_length[chosen]])
    job_of = np.concatenate([np.arange(branches), branches + run_place])

    # Nothing waits for an exterior loop, so they all share the last level.
    level = np.concatenate([trees.height + 1, none])
    level[kind == EXTERIOR] = level.max() + 1
    # Like goes with like, so that few lanes idle. Alternating the order avoids a jump in length.
    stem_order = np.where(degree % 2, -pairs, pairs) + letters + (1 << 15)
    order = np.argsort((((level << 3 | kind) << 16 | degree) << 16) | stem_order)
    _, place = expand(np.bincount(level))
    firsts = np.flatnonzero(place % lanes == 0)
    tile, lane = np.empty_like(order), np.empty_like(order)
    tile[order], lane[order] = np.cumsum(place % lanes == 0) - 1, place % lanes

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
    vectors = np.repeat(padding, counts.ravel() * lanes)
    start = bounds(counts.sum(axis=1))[:-1]
    cell = start[tile] * lanes + lane

    def write(jobs: Ints, vector: Ints | int, values: Ints) -> None:
        vectors[cell[jobs] + vector * lanes] = values

    every, runs = np.arange(len(kind)), branches + np.arange(len(chosen))
    for other in range(KINDS):
        write(every, other, grid.loop[:, other][kind])
    write(runs, RUN, grid.overhang * letters[runs])
    write(every, layout.SMOOTHING, grid.smooth_loop[kind])
    write(every, layout.DEGREE, degree)
    run, place = expand(letters[runs])
    write(runs[run], layout.CHILDREN + place, trees.codes[trees.run_start[chosen][run] + place])
    branch, place = expand(trees.degree)
    top_row = row + (stride * (steps - 1))[tile]
    write(branch, layout.CHILDREN + place, top_row[job_of[trees.children]])
    branch, place = expand(trees.pairs)
    write(branch, layout.CHILDREN + (tile_degree[tile] + pairs)[branch] - place, trees.labels)

    matches = (grid.loop < INF) @ (1 << np.arange(KINDS))
    matches[RUN] = 1 << RUN
    kinds = np.bitwise_or.reduceat(matches[kind[order]], firsts)
    fields = [start, used, tile_letters, tile_degree, steps, kinds, first_row[:-1], stride, out]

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

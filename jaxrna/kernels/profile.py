"""Gotoh's recurrence for queries with position-specific scores, against a target in each lane.

With s the score of query position i against target letter j, and higher better:

    E[i, j] = max(E[i, j-1] - extension, H[i, j-1] - opening)     target base j against a gap
    F[i, j] = max(F[i-1, j] - extension, H[i-1, j] - opening)     query base i against a gap
    H[i, j] = max(H[i-1, j-1] + s, E[i, j], F[i, j], enter[i])

Row 0 and column 0 hold the cost of hanging over the other RNA's start. An alignment ends at any
cell for `leave[i]`, or in the last row or column for the cost of the overhang. So `enter` and
`leave` make the scope: 0 for local, and never for global.

Queries lie end to end, each after a row 0 of its own. For GA and C, with letters as table rows:

    bounds  0        3     5
    row     -  G  A  -  C

In 8 bits H stops at `CEILING`; in 16 or 32 it is exact.

In the narrow schedule, a tile is a target in each lane, padded to the longest with a letter that is
worse than any gap. One column of H is kept, and moves up a slot for each j, so a cell replaces its
diagonal neighbour.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Int

from jaxrna.kernels.native import at, loop, put, put_window, take, window

# Steps of an alignment, and bits that say whether the gap in a cell goes on from the one before.
STOP, MATCH, QUERY_BASE, TARGET_BASE = range(4)
_F_GOES_ON, _E_GOES_ON = 4, 8
CEILING = 111
_BLOCK = 8  # rows that are searched for the best end before it is stored; stores are the bottleneck


def never(dtype: Any) -> int:
    """The size of an impossible cell's loss.

    The host keeps all gains and losses together below this, and any step below a 32nd of it.
    """
    return int(np.iinfo(dtype).max) // 8 * 7


class Queries(NamedTuple):
    """The queries of one call, end to end."""

    table: Int[Array, "table_row letter"]
    row: Int[Array, " position"]  # in the table
    enter: Int[Array, " position"]
    leave: Int[Array, " position"]
    bounds: Int[Array, " query"]
    gaps: Int[Array, "3"]  # the cost of a gap's first base, of each further one, of an overhang's
    origin: Int[Array, ""]  # H[0, 0]; below 0 it leaves more room under the ceiling
    may_leave: Bool[Array, ""]
    worth_hanging: Int[Array, ""]  # for a longer overhang of a query, `leave` is no dearer
    query_count: Int[Array, ""]
    table_rows: Int[Array, ""]


class Tiles(NamedTuple):
    """The targets of one call, with one in each lane."""

    letters: Int[Array, "column lane"]
    lengths: Int[Array, "tile lane"]
    bounds: Int[Array, " tile"]  # each tile's first column
    tile_count: Int[Array, ""]


class Best(NamedTuple):
    """Each lane's best score so far. The cell is kept only for a traceback."""

    score: Array
    i: Array | None = None
    j: Array | None = None

    def raised(self, score: Array, i: Array, j: Array) -> "Best":
        if self.i is None or self.j is None:
            return Best(jnp.maximum(self.score, score))
        higher = score > self.score
        return Best(
            jnp.maximum(self.score, score),
            jnp.where(higher, i, self.i),
            jnp.where(higher, j, self.j),
        )


class Sweep(NamedTuple):
    """The buffers of one tile."""

    h: Int[Array, "slot lane"]
    e: Int[Array, "position lane"]
    profile: Int[Array, "table_row lane"]  # each table row's score against this column
    best: Best  # [query, lane]
    moves: Int[Array, "cell lane"] | None


class Paths(NamedTuple):
    """The result of a traceback."""

    moves: Int[Array, "cell lane"]
    best: Best
    steps: Int[Array, "step lane"]  # from the best cell backwards, then STOP


def _overhang(queries: Queries, bases: Array) -> Array:
    """An end gap may always pay as an inner one."""
    opening, extension, overhang = queries.gaps.astype(jnp.int32)
    inner = opening + (bases - 1) * extension
    return jnp.where(bases > 0, -jnp.minimum(bases * overhang, inner), 0)


def gap_score(queries: Queries, gap: Array, h: Array) -> Array:
    """E or F, from their values in the cell before."""
    return jnp.maximum(gap - queries.gaps[1], h - queries.gaps[0])


def cell_score(match: Array, enter: Array, e: Array, f: Array) -> Array:
    """H, from its four terms."""
    value = jnp.maximum(jnp.maximum(match, enter), jnp.maximum(e, f))
    return jnp.minimum(value, CEILING) if value.dtype == jnp.int8 else value


def edge_score(queries: Queries, bases: Array, enter: Array) -> Array:
    """H in row 0 or column 0, after this many bases of the other RNA."""
    hanging = queries.origin + _overhang(queries, bases)
    return jnp.maximum(hanging, enter.astype(jnp.int32)).astype(enter.dtype)


def hanging_score(queries: Queries, h: Array, ends: Array, left_over: Array) -> Array:
    """The score of an alignment that stops in a cell where one RNA `ends`."""
    score, lowest = h.astype(jnp.int32) + _overhang(queries, left_over), -never(h.dtype)
    return jnp.where(ends, jnp.maximum(score, lowest), lowest).astype(h.dtype)


def _row(array: Array, index: Array) -> Int[Array, "1 lane"]:
    return window(array, (index,), (1,))


def _column(sweep: Sweep, queries: Queries, query: Array, j: Array, lengths: Array) -> Sweep:
    """Column j of one query's table, with the alignments that end in it."""
    opening, top = queries.gaps[0], at(queries.bounds, query)
    n, shift = at(queries.bounds, query + 1) - top - 1, len(sweep.h) - len(sweep.e) - j

    def edge(p: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        row = jnp.full(lengths.shape, edge_score(queries, p - top + j, at(queries.enter, p)))
        return put(carry[0], p + shift, row), put(carry[1], p, row - opening)

    def cell(p: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
        (h, e, f, moves, slot), enter = carry, at(queries.enter, p)
        e = put_window(e, (p,), gap_score(queries, _row(e, p), _row(h, slot + 1)))
        f = gap_score(queries, f, _row(h, slot - 1))
        match = _row(h, slot) + _row(sweep.profile, at(queries.row, p))
        h = put_window(h, (slot,), cell_score(match, enter, _row(e, p), f))
        if moves is not None:
            move = jnp.full_like(f, MATCH)
            for step, value in ((TARGET_BASE, _row(e, p)), (QUERY_BASE, f), (STOP, enter)):
                move = jnp.where(value == _row(h, slot), step, move)
            for bit, gap, before in ((_E_GOES_ON, _row(e, p), slot + 1), (_F_GOES_ON, f, slot - 1)):
                move = jnp.where(gap > _row(h, before) - opening, move | bit, move)
            moves = put_window(moves, ((j - 1) * n + p - top - 1,), move.astype(jnp.int8))
        return h, e, f, moves, slot + one

    def leaving(block: Array, best: Best) -> Best:
        for i in (jnp.minimum(block * rows + k, n) for k in range(rows)):
            best = best.raised(at(h, top + i + shift) + at(queries.leave, top + i), i, j)
        return best

    def hanging(i: Array, best: Best, ends: Array, left_over: Array) -> Best:
        return best.raised(hanging_score(queries, at(h, top + i + shift), ends, left_over), i, j)

    h, e = loop(top, top + jnp.where(j == 0, n + 1, 1), edge, (sweep.h, sweep.e))
    # XLA updates H in place only if it cannot work the slot out from the loop's counter.
    one, slot = (x.astype(jnp.uint32) for x in (queries.query_count > 0, top + 1 + shift))
    start = h, e, _row(e, top), sweep.moves, slot
    h, e, _, moves, _ = loop(top + 1, jnp.where(j == 0, 0, top + n + 1), cell, start)
    best, rows = jax.tree.map(lambda x: at(x, query), sweep.best), _BLOCK if moves is None else 1
    best = loop(0, jnp.where(queries.may_leave, n // rows + 1, 0), leaving, best)
    best = hanging(n, best, j <= lengths, lengths - j)
    last = jnp.where(jnp.any(j == lengths), n, 0)
    first = jnp.maximum(n - queries.worth_hanging, 0)
    best = loop(first, last, lambda i, best: hanging(i, best, j == lengths, n - i), best)
    best = jax.tree.map(lambda every, one: put(every, query, one), sweep.best, best)
    return Sweep(h, e, sweep.profile, best, moves)


def _start(queries: Queries, tiles: Tiles, moves: Array | None) -> Sweep:
    dtype, lanes = queries.table.dtype, tiles.letters.shape[1]
    shape = len(queries.bounds), lanes
    cell = [] if moves is None else [jnp.zeros(shape, jnp.int32)] * 2
    return Sweep(
        jnp.zeros((len(queries.row) + len(tiles.letters), lanes), dtype),
        jnp.zeros((len(queries.row), lanes), dtype),
        jnp.zeros((len(queries.table), lanes), dtype),
        Best(jnp.zeros(shape, dtype), *cell),
        moves,
    )


def _tile(sweep: Sweep, queries: Queries, tiles: Tiles, tile: Array | int) -> Sweep:
    first, lengths = at(tiles.bounds, tile), at(tiles.lengths, tile)

    def column(j: Array, sweep: Sweep) -> Sweep:
        letters = at(tiles.letters, first + jnp.maximum(j - 1, 0))

        def look_up(row: Array, profile: Array) -> Array:
            return put(profile, row, take(at(queries.table, row), letters))

        def one_query(query: Array, sweep: Sweep) -> Sweep:
            return _column(sweep, queries, query, j, lengths)

        sweep = sweep._replace(profile=loop(0, queries.table_rows, look_up, sweep.profile))
        return loop(0, queries.query_count, one_query, sweep)

    nothing = jnp.full_like(sweep.best.score, -never(sweep.h.dtype))
    sweep = sweep._replace(best=sweep.best._replace(score=nothing))
    return loop(0, at(tiles.bounds, tile + 1) - first + 1, column, sweep)


def scores(queries: Queries, tiles: Tiles) -> Int[Array, "tile query lane"]:
    """The score of each query against each target."""

    def one_tile(tile: Array, carry: tuple[Sweep, Array]) -> tuple[Sweep, Array]:
        sweep = _tile(carry[0], queries, tiles, tile)
        return sweep, put(carry[1], tile, sweep.best.score)

    sweep = _start(queries, tiles, None)
    found = jnp.zeros((len(tiles.lengths), *sweep.best.score.shape), sweep.h.dtype)
    return loop(0, tiles.tile_count, one_tile, (sweep, found))[1]


def paths(moves: Int[Array, "cell lane"], queries: Queries, tiles: Tiles) -> Paths:
    """The optimal alignments of one query with one tile."""
    sweep = _tile(_start(queries, tiles, moves), queries, tiles, 0)
    assert sweep.moves is not None
    best, n, lanes = jax.tree.map(lambda x: x[0], sweep.best), queries.bounds[1] - 1, moves.shape[1]
    flat = sweep.moves.reshape(-1)

    def back(carry: tuple[Array, ...]) -> tuple[Array, ...]:
        count, i, j, run, steps = carry
        place = jnp.maximum((j - 1) * n + i - 1, 0) * lanes + jnp.arange(lanes, dtype=jnp.int32)
        move = take(flat, place).astype(jnp.int32)
        step = jnp.where((i == 0) | (j == 0), STOP, jnp.where(run > 0, run, move & 3))
        goes_on = move & jnp.where(step == QUERY_BASE, _F_GOES_ON, _E_GOES_ON) > 0
        i = jnp.where(step == STOP, 0, i - (step != TARGET_BASE))
        run = jnp.where((step > MATCH) & goes_on, step, 0)
        return count + 1, i, j - (step != QUERY_BASE), run, put(steps, count, step)

    steps = jnp.full((len(queries.row) + len(tiles.letters), lanes), STOP, jnp.int8)
    begin: Any = jnp.int32(0), best.i, best.j, jnp.zeros(lanes, jnp.int32), steps
    return Paths(sweep.moves, best, lax.while_loop(lambda c: c[1].max() > 0, back, begin)[-1])

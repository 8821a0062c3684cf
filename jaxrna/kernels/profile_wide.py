"""The wide schedule of `profile`: a step is an anti-diagonal of every query in every lane.

A lane's targets stream past end to end, so the diagonal never drains. Row 0 of each query reads the
stream, and hands each column's *mark* to the next row a step later. For the targets AU and G:

    step      0    1    2    3    4    5    6
    row 0     |    A    U    |    G                | is column 0
    row 1          |    A    U    |    G
    row 2               |    A    U    |    G

The best end so far moves right and down as a gap does, and so arrives in a table's last cell.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Int

from jaxrna.kernels.native import in_rounds, take
from jaxrna.kernels.profile import Queries, cell_score, edge_score, gap_score, hanging_score, never

# A mark is a letter, or this; and above those bits, how many of the target's bases are to come.
_LETTER_BITS = 6
_COLUMN_0 = (1 << _LETTER_BITS) - 1


class Streams(NamedTuple):
    """The targets of one call, which follow each other in each lane."""

    letters: Int[Array, " base"]
    starts: Int[Array, "turn lane"]  # of each lane's targets, in `letters`
    lengths: Int[Array, "turn lane"]  # the last turn is spare
    step_count: Int[Array, ""]


class _Diagonal(NamedTuple):
    marks: Int[Array, "position lane"]
    h: Int[Array, "position lane"]
    corner: Int[Array, "position lane"]  # H above, one step ago
    e: Int[Array, "position lane"]
    f: Int[Array, "position lane"]
    best: Int[Array, "position lane"]


class _Cursor(NamedTuple):
    turn: Int[Array, " lane"]  # the target that row 0 reads
    j: Int[Array, " lane"]
    finished: Int[Array, "query lane"]  # targets
    found: Int[Array, "turn query lane"]


def _down(rows: Array) -> Array:
    return jnp.pad(rows[:-1], ((1, 0), (0, 0)))


def _advance(
    old: _Diagonal, queries: Queries, mark: Array, j: Array, i: Array, below: Array
) -> _Diagonal:
    """`i` and `below` count the query's bases up to each row, and after it."""
    marks = jnp.where(i == 0, mark[None], _down(old.marks))
    letters, to_come = marks & _COLUMN_0, marks >> _LETTER_BITS
    is_first, enter, up = letters == _COLUMN_0, queries.enter[:, None], _down(old.h)
    e, f = gap_score(queries, old.e, old.h), gap_score(queries, _down(old.f), up)
    width = queries.table.shape[1]
    places = queries.row[:, None] * width + jnp.minimum(letters, width - 1)
    h = cell_score(old.corner + take(queries.table.reshape(-1), places), enter, e, f)

    edge = edge_score(queries, jnp.where(i == 0, j[None], i), enter)
    h, e, f = (
        jnp.where(is_first | (i == 0), at_edge, within)
        for at_edge, within in ((edge, h), (edge - queries.gaps[0], e), (edge - queries.gaps[0], f))
    )
    lowest = -never(h.dtype)
    best = hanging_score(queries, h, (below == 0) | (to_come == 0), below + to_come)
    for wanted, score in (
        (queries.may_leave, h + queries.leave[:, None]),
        (~is_first, old.best),
        (i > 0, _down(old.best)),
    ):
        best = jnp.maximum(best, jnp.where(wanted, score, lowest))
    return _Diagonal(marks, h, up, e, f, best)


def scores(queries: Queries, streams: Streams) -> Int[Array, "turn query lane"]:
    """The score of each query against each target."""
    (turns, lanes), dtype = streams.lengths.shape, queries.table.dtype
    position, lane = (jnp.arange(n, dtype=jnp.int32) for n in (len(queries.row), lanes))
    # Unused bounds are 0, so rows that pad the last query go on counting.
    bounds = queries.bounds[None]
    i = position[:, None] - jnp.where(bounds <= position[:, None], bounds, 0).max(1, keepdims=True)
    ends = jnp.where(bounds > position[:, None], bounds, len(position)).min(1, keepdims=True)
    below, last_rows = ends - 1 - position[:, None], jnp.maximum(queries.bounds[1:] - 1, 0)
    query = jnp.arange(len(last_rows), dtype=jnp.int32)[:, None]

    def step(_: Array, carry: tuple[_Diagonal, _Cursor]) -> tuple[_Diagonal, _Cursor]:
        diagonal, (turn, j, finished, found) = carry
        start, length = streams.starts[turn, lane], streams.lengths[turn, lane]
        letter = take(streams.letters, start + jnp.maximum(j - 1, 0)).astype(jnp.int32)
        mark = jnp.where(j == 0, _COLUMN_0, letter) | (length - j) << _LETTER_BITS
        diagonal = _advance(diagonal, queries, mark, j, i, below)
        found = found.at[finished, query, lane[None]].set(
            take(diagonal.best, last_rows), mode="promise_in_bounds", unique_indices=True
        )
        finished += take(diagonal.marks, last_rows) >> _LETTER_BITS == 0
        turn, j = turn + (j == length), jnp.where(j == length, 0, j + 1)
        turn, finished = jnp.minimum(turn, turns - 1), jnp.minimum(finished, turns - 1)
        return diagonal, _Cursor(turn, j, finished, found)

    shape = len(position), lanes
    unfinished = jnp.full(shape, 1 << _LETTER_BITS, jnp.int32)
    diagonal = _Diagonal(unfinished, *[jnp.zeros(shape, dtype)] * 5)
    finished = jnp.zeros((len(query), lanes), jnp.int32)
    cursor = _Cursor(0 * lane, 0 * lane, finished, jnp.zeros((turns, *finished.shape), dtype))
    return in_rounds(streams.step_count, step, (diagonal, cursor), unroll=2)[1].found

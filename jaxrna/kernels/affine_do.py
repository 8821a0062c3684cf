"""Align two reduced alignment graphs: Equations 1 to 6 of Varón and Wheeler (2012), corrected.

A column is a set of bases, as bits. It is *gappy* if it holds the indel too, and then it may be
dropped for free; but to drop only part of an indel block splits it, and pays another gap opening.
The columns that are kept are aligned by Gotoh's recurrence. With no opening cost this is DO.

For column i of the first graph, with a to open and b to extend; and the same for the second:

    gap[i, j]   = min(gap[i-1, j], best[i-1, j] + a) + b
    drop[i, j]  = min(drop[i-1, j], best[i-1, j] + split(i))        if column i is gappy
    best[i, j]  = min(best[i-1, j-1] + substitution(i, j), gap[i, j], drop[i, j] + split(i+1), ...)

A step is a block of an anti-diagonal: of one pair in the narrow schedule, or of all in the wide.
"""

from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Int

from jaxrna.kernels.native import in_rounds, loop, put_window, window

BASES, GAPPY, CONTINUES = 15, 16, 32  # CONTINUES: in the same indel block as the column before
# Steps of an alignment: a match; a column of the first or second against a gap; or dropped.
MATCH, GAP_FIRST, DROP_FIRST, GAP_SECOND, DROP_SECOND = range(5)

MOVES = 8  # of a traceback, in a wide step


def infinity(dtype: Any) -> int:
    """The host keeps every cost below this, and any one step below an eighth of it."""
    return int(np.iinfo(dtype).max) // 4 * 3


class Tiling(NamedTuple):
    batch: int  # pairs per call
    together: int  # pairs per sweep: one, or all
    block: int  # cells of an anti-diagonal per step


class Pairs(NamedTuple):
    first: Int[Array, "pair column"]  # column i is at i, counted from 1
    second: Int[Array, "pair column"]  # column j is at `longest` + 1 - j
    lengths: Int[Array, "pair 2"]
    pair_count: Int[Array, ""]
    gaps: Int[Array, "2"]  # opening, extension
    substitution: Int[Array, "4 4"]


class Workspace(NamedTuple):
    costs: Int[Array, " pair"]
    steps: Int[Array, "pair step"]  # last first, then -1
    moves: Int[Array, "together cell"]  # the best step into each cell; a bit per run that goes on
    best: Int[Array, "together 3 column"]  # the last three anti-diagonals
    runs: tuple[Int[Array, "together column"], ...]  # in each kind of step other than a match


def _substitution(first: Array, second: Array, matrix: Array, uniform: bool) -> Array:
    if uniform:
        return jnp.where(first & second & BASES, 0, matrix[0, 1])
    cost = jnp.full_like(first, matrix.max())
    for x, y in np.ndindex(4, 4):
        cost = jnp.where((first >> x) & (second >> y) & 1, jnp.minimum(cost, matrix[x, y]), cost)
    return cost


def align(
    work: Workspace, pairs: Pairs, *, tiling: Tiling, uniform: bool, trace: bool
) -> Workspace:
    """`uniform` says that all substitutions cost the same."""
    _, together, block = tiling
    dtype, longest = pairs.first.dtype, pairs.first.shape[1] - block - 3
    never, (opening, extension) = infinity(dtype), pairs.gaps

    def split(column: Array) -> Array:
        return jnp.where(column & CONTINUES, opening, 0)

    def gap(run: Array, before: Array, column: Array) -> Array:
        return jnp.minimum(run, before + opening) + extension

    def drop(run: Array, before: Array, column: Array) -> Array:
        return jnp.where(column & GAPPY, jnp.minimum(run, before + split(column)), never)

    def endings(corner: Array, columns: list[Array], runs: list[Array]) -> list[Array]:
        """For one pair: the cost of ending these cells with each kind of step."""
        first, second, next_first, next_second = columns
        match = corner + _substitution(first, second, pairs.substitution, uniform)
        return [match, runs[0], runs[1] + split(next_first), runs[2], runs[3] + split(next_second)]

    def one_group(group: Array, work: Workspace) -> Workspace:
        start = group * together
        lengths = window(pairs.lengths, (start,), (together,))
        n, m = lengths.max(axis=0)

        def cut(array: Array, place: Array, pair: Array | int = 0) -> Array:
            return window(array, (pair, place), (together, block))

        def best(array: Array, step: Array, row: Array) -> Array:
            return window(array, (0, (step + 3) % 3, row + 1), (together, 1, block))[:, 0]

        def cells(step: Array, row: Array, work: Workspace) -> Workspace:
            column = longest + 1 - step + row
            columns = [cut(pairs.first, row, start), cut(pairs.second, column, start)]
            columns += [cut(pairs.first, row + 1, start), cut(pairs.second, column - 1, start)]
            # A run down the first sequence stays in its column, so it is stored by column.
            places, sides = (column, column, row, row), (0, 0, 1, 1)
            arrays = []
            for array, update, place, side in zip(
                work.runs, (gap, drop) * 2, places, sides, strict=True
            ):
                before = best(work.best, step - 1, row - 1 + side)
                values = jax.vmap(update)(cut(array, place), before, columns[side])
                arrays.append(put_window(array, (0, place), values))
            runs = [*map(cut, arrays, places)]
            lowest = jnp.full_like(runs[0], never)
            for cost in jax.vmap(endings)(best(work.best, step - 2, row - 1), columns, runs):
                lowest = jnp.minimum(lowest, cost)
            table = put_window(work.best, (0, step % 3, row + 1), lowest[:, None])
            work = work._replace(best=table, runs=tuple(arrays))
            if not trace:
                return work
            options = jax.vmap(endings)(best(table, step - 2, row - 1), columns, runs)
            move = jnp.full_like(lowest, MATCH)
            for kind in (GAP_SECOND, GAP_FIRST, DROP_SECOND, DROP_FIRST, MATCH):
                move = jnp.where(options[kind] == best(table, step, row), kind, move)
            for bit, (run, update, side) in enumerate(
                zip(runs, (gap, drop) * 2, sides, strict=True)
            ):
                before = best(table, step - 1, row - 1 + side)
                fresh = update(jnp.full_like(run, never), before, columns[side])
                move |= jnp.where(run < fresh, 8 << bit, 0).astype(dtype)
            moves = put_window(work.moves, (0, step * (n + block) + row), move.astype(jnp.int8))
            return work._replace(moves=moves)

        def note_ends(step: Array, work: Workspace) -> Workspace:
            corners = jax.vmap(lambda t, i: window(t, (step % 3, i + 1), (1, 1))[0, 0])
            ends, before = (
                step == lengths.sum(axis=1, dtype=jnp.int32),
                window(work.costs, (start,), (together,)),
            )
            found = jnp.where(ends, corners(work.best, lengths[:, 0]), before)
            return work._replace(costs=put_window(work.costs, (start,), found))

        def blocks(step: Array) -> tuple[Array, Array]:
            """An anti-diagonal's first row, and its blocks."""
            low = jnp.maximum(0, step - m)
            return low, (jnp.minimum(n, step) - low) // block + 1

        def one_diagonal(step: Array, work: Workspace) -> Workspace:
            low, count = blocks(step)
            work = loop(0, count, lambda k, work: cells(step, low + k * block, work), work)
            return note_ends(step, work)

        def one_block(_: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
            (step, k, work), (low, count) = carry, blocks(carry[0])
            work, is_last = note_ends(step, cells(step, low + k * block, work)), k + 1 >= count
            return jnp.minimum(step + is_last, n + m + 1), jnp.where(is_last, 0, k + 1), work

        table = jnp.full_like(work.best, never).at[:, 0, 1].set(0)
        costs = put_window(work.costs, (start,), jnp.zeros(together, dtype))
        work = work._replace(
            costs=costs, best=table, runs=tuple(jnp.full_like(r, never) for r in work.runs)
        )
        if together == 1:
            work = loop(1, n + m + 1, one_diagonal, work)
        else:
            every = 1 + jnp.arange(2 * longest, dtype=jnp.int32)
            count = jnp.where(every <= n + m, blocks(every)[1], 0).sum(dtype=jnp.int32)
            work = in_rounds(count, one_block, (jnp.int32(1), jnp.int32(0), work))[-1]
        return work._replace(steps=_trace_back(work, start, lengths, n + block)) if trace else work

    return loop(0, (pairs.pair_count + together - 1) // together, one_group, work)


def _trace_back(work: Workspace, start: Array, lengths: Array, stride: Array) -> Array:
    def back(carry: tuple[Array, ...]) -> tuple[Array, ...]:
        count, i, j, run, steps = carry
        cells = (i + j) * stride + i
        move = jax.vmap(lambda moves, k: window(moves, (k,), (1,))[0])(work.moves, cells).astype(
            jnp.int32
        )
        kind = jnp.where(i + j == 0, -1, jnp.where(run > 0, run, move & 7))
        goes_on = (kind > MATCH) & ((move >> (2 + jnp.maximum(kind, 0))) & 1 == 1)
        steps = put_window(steps, (start, count), kind.astype(steps.dtype)[:, None])
        i -= (kind >= MATCH) & (kind <= DROP_FIRST)
        j -= (kind == MATCH) | (kind >= GAP_SECOND)
        return count + 1, i, j, jnp.where(goes_on, kind, 0), steps

    begin: tuple[Array, ...] = (
        jnp.int32(0),
        lengths[:, 0],
        lengths[:, 1],
        jnp.zeros_like(lengths[:, 0]),
        work.steps,
    )

    def some_back(_: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        return reduce(lambda carry, _: back(carry), range(MOVES), carry)

    if len(lengths) == 1:
        count, *_, steps = lax.while_loop(lambda c: (c[1] + c[2]).max() > 0, back, begin)
    else:
        count, *_, steps = loop(
            0, (lengths.sum(axis=1).max() + MOVES - 1) // MOVES, some_back, begin
        )
    return put_window(steps, (start, count), jnp.full((len(lengths), 1), -1, steps.dtype))

"""Forward and Backward for a profile hidden Markov model (Durbin et al. 1998, chapter 5).

Cell (k, d) is column k at place x = k + d of a window, for the diagonals d from 0 to `width`. In M
the column matches the base at x, and in D it is deleted just before that base:

    M[k, d] = odds_k(x) (enter_k start(x) + mm_k M[k-1, d] + dm_k D[k-1, d+1]
                         + Σ_n insert_k(n) M[k-1, d-n])
    D[k, d] = md_k M[k-1, d] + dd_k D[k-1, d+1]
    total   = Σ_kd M[k, d] leave_k stop(x + 1)

`insert_k(n)` is geometric, for n up to 16. With `long` a second geometric term is added, for n up
to 1,024. Backward is the same sweep, mirrored.
"""

from functools import reduce
from operator import add
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxrna.kernels import scaling
from jaxrna.kernels import windows as w
from jaxrna.kernels.native import at, loop, put, put_window, window

ENTER, LEAVE, MM, MD, DM, DD, SHORT, SHORT_EXTEND, LONG, LONG_EXTEND = range(4, 14)
"""A column's fields, after the odds of its four bases. Its transitions are those into it."""
FIELDS = LONG_EXTEND + 1
_RADIX, _PASSES = 4, {SHORT: 2, LONG: 5}  # an insertion has up to _RADIX ** passes bases
_RESCALED = 8  # rows between rescalings, in which no sum can grow by 2⁶⁴
_REGAINED = 16  # bits, in one rescaling


class Profiles(NamedTuple):
    columns: Float[Array, "column field"]  # of all models, after a row of zeros
    starts: Int[Array, " model"]  # and where the last model stops


class Job(NamedTuple):
    profiles: Profiles
    target: w.Target
    windows: w.Windows
    window_count: Int[Array, ""]


class _Row(NamedTuple):
    """Padded with zeros, so that a shift is a slice."""

    match: Array
    deleted: Array


class _Sweep:
    """Over one window: Forward if `way` is 1, and Backward if it is -1."""

    def __init__(self, job: Job, number: Array, width: int, long: bool, way: int) -> None:
        self.columns, self.width, self.way = job.profiles.columns, width, way
        self.kinds = (SHORT, LONG)[: 1 + long]
        self.pad = _RADIX ** _PASSES[self.kinds[-1]]
        self.first, stop = window(job.profiles.starts, (at(job.windows.model, number),), (2,))
        self.length = stop - self.first

    def column(self, k: Array) -> Array:
        return at(self.columns, jnp.where(k < self.length, self.first + k, 0))

    def cells(self, padded: Array, by: int = 0) -> Array:
        return padded[self.pad + by * self.way :][: self.width]

    def store(self, padded: Array, cells: Array) -> Array:
        return put_window(padded, (self.pad,), cells)

    def _inserted(self, match: Array, step: Array, scratch: list[Array]) -> tuple[Any, list[Array]]:
        """Each pass sums four terms that lie four times as far apart as those of the last."""
        total: Any = 0
        spare, used = iter(scratch), []
        for kind in self.kinds:
            sums, ratio = match, step[kind + 1]
            for level in range(_PASSES[kind]):
                cells: Any = 0
                for term in reversed(range(_RADIX)):
                    cells = cells * ratio + self.cells(sums, -term * _RADIX**level - (level == 0))
                if level + 1 < _PASSES[kind]:
                    used.append(sums := self.store(next(spare), cells))
                ratio = ratio**_RADIX
            total += step[kind] * cells
        return total, used

    def run(self, bases: Array, visit: Any, carry: Any, is_sum: bool) -> tuple[Any, Array]:
        """`visit` sees each row. Returns its carry, and the power of 2 that the last row lacks.

        A carry that `is_sum` is scaled with the rows. Without one, rows that have shrunk, as along
        a run of N, can be scaled up again.
        """
        blocks, forward = (self.length + _RESCALED - 1) // _RESCALED, self.way > 0

        def row(t: Array, old: _Row, new: _Row, state: tuple[Any, ...]) -> tuple[_Row, Any]:
            (scratch, carry, exponent), k = state, t if forward else blocks * _RESCALED - 1 - t
            column, step = self.column(k), self.column(k if forward else k + 1)
            if forward:
                fresh = column[ENTER], w.stretch(bases, w.START, k, self.width)
            else:
                fresh = column[LEAVE], w.stretch(bases, w.STOP, k + 1, self.width)
            inserted, scratch = self._inserted(old.match, step, scratch)
            match, gapped = self.cells(old.match), self.cells(old.deleted, 1)
            closing, opening = (step[DM], step[MD])[:: self.way]
            paths = fresh[0] * scaling.power_of_two(-exponent) * fresh[1] + inserted
            paths += step[MM] * match + closing * gapped
            new = _Row(
                self.store(new.match, w.odds(column, bases, k, self.width) * paths),
                self.store(new.deleted, opening * match + step[DD] * gapped),
            )
            return new, (scratch, visit(k, column, new, exponent, carry), exponent)

        def two_rows(t: Array, rows: tuple[Any, ...]) -> tuple[Any, ...]:
            # Two buffers take turns, since a row that shifts cannot be computed in place.
            even, odd, state = rows
            odd, state = row(2 * t, even, odd, state)
            even, state = row(2 * t + 1, odd, even, state)
            return even, odd, state

        def block(number: Array, rows: tuple[Any, ...]) -> tuple[Any, ...]:
            even, odd, (scratch, carry, exponent) = rows
            top = scaling.largest(even.match, self.pad, self.width)
            least = 0 if is_sum else -jnp.minimum(exponent, _REGAINED) * (top > 0)
            more = jnp.maximum(scaling.exponent_of(top), least)
            factor = scaling.power_of_two(-more)
            even = _Row(*(self.store(x, self.cells(x) * factor) for x in even))
            rows = even, odd, (scratch, carry * factor if is_sum else carry, exponent + more)
            return loop(number * (_RESCALED // 2), (number + 1) * (_RESCALED // 2), two_rows, rows)

        zeros = jnp.zeros(self.width + 2 * self.pad, jnp.float32)
        scratch = [zeros] * sum(_PASSES[kind] - 1 for kind in self.kinds)
        start = _Row(zeros, zeros), _Row(zeros, zeros), (scratch, carry, jnp.int32(0))
        return loop(0, blocks, block, start)[2][1:]


def _bases(width: int, longest: int) -> Array:
    return jnp.zeros((w.STOP + 1, longest + width + 2 * w.BLOCK), jnp.float32)


def forward(job: Job, *, width: int, longest: int) -> tuple[Array, ...]:
    """Each window's total in bits, and the diagonal on which most of it ends."""

    def one_window(number: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        (bases, bits, diagonals), sweep = carry, _Sweep(job, number, width, False, 1)
        bases = w.read(job.target, job.windows, number, sweep.length + width, bases)

        def ending(k: Array, column: Array, row: _Row, _: Array, sums: Array) -> Array:
            stop = w.stretch(bases, w.STOP, k + 1, width)
            return sums + column[LEAVE] * sweep.cells(row.match) * stop

        sums, exponent = sweep.run(bases, ending, jnp.zeros(width, jnp.float32), True)
        bits = put(bits, number, jnp.log2(scaling.total(sums)) + exponent)
        return bases, bits, put(diagonals, number, scaling.place_of_largest(sums))

    results = (jnp.zeros(len(job.windows.model), kind) for kind in (jnp.float32, jnp.int32))
    return loop(0, job.window_count, one_window, (_bases(width, longest), *results))[1:]


def bands(
    job: Job, *, width: int, longest: int, long: bool, band: int, room: int
) -> tuple[Int[Array, " column"], Int[Array, " column"]]:
    """For each column of each window, end to end: the first of the `band` diagonals in a row that
    hold most of the square root of its posterior. The root leaves room for unlikely places, which
    the pairs may favour. Also what they hold: the whole bits of that sum's square, times the total.
    """

    def one_window(number: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
        bases, tables, found, offset = carry
        ahead, back = (_Sweep(job, number, width, long, way) for way in (1, -1))
        bases = w.read(job.target, job.windows, number, ahead.length + width, bases)

        def keep(k: Array, column: Array, row: _Row, exponent: Array, tables: Any) -> Any:
            values = *map(ahead.cells, row), exponent
            return [put(table, k, x) for table, x in zip(tables, values, strict=True)]

        def choose(k: Array, column: Array, row: _Row, exponent: Array, carry: Any) -> Any:
            (roots, sums, found), (match, deleted, before) = carry, (at(x, k) for x in tables)
            odds = jnp.maximum(w.odds(column, bases, k, width), 1e-9)  # both sweeps count them
            posterior = match / odds * back.cells(row.match) + deleted * back.cells(row.deleted, 1)
            roots = put_window(roots, (0,), jnp.sqrt(posterior))
            sums = put_window(sums, (0,), reduce(add, (roots[d:][:width] for d in range(_RADIX))))
            held = reduce(add, (sums[d:][: width - band] for d in range(0, band, _RADIX)))
            place, bits = scaling.peak(held)
            values = place, 2 * bits + before + exponent
            # Rows past the model's end write where the next window will.
            return roots, sums, [put(x, offset + k, y) for x, y in zip(found, values, strict=True)]

        tables = ahead.run(bases, keep, tables, False)[0]
        scratch = jnp.zeros(width + _RADIX, jnp.float32)
        found = back.run(bases, choose, (scratch, scratch, found), False)[0][2]
        return bases, tables, found, offset + ahead.length

    table = jnp.zeros((longest + _RESCALED, width), jnp.float32)
    tables, found = (
        [table, table, jnp.zeros(len(table), jnp.int32)],
        jnp.zeros(room + _RESCALED, jnp.int32),
    )
    start = _bases(width, longest), tables, [found, found], jnp.int32(0)
    diagonals, bits = loop(0, job.window_count, one_window, start)[2]
    return diagonals, bits


def match_tables(job: Job, *, width: int, longest: int) -> tuple[Array, ...]:
    """Of the last window, with long insertions: M by Forward and the power of 2 that each of its
    rows lacks, and then the same by Backward. Both have the odds of the cell's own base."""
    number, rows = job.window_count - 1, longest + _RESCALED
    ahead, back = (_Sweep(job, number, width, True, way) for way in (1, -1))
    bases = w.read(job.target, job.windows, number, ahead.length + width, _bases(width, longest))

    def keep(k: Array, _: Array, row: _Row, exponent: Array, tables: Any) -> Any:
        return put(tables[0], k, ahead.cells(row.match)), put(tables[1], k, exponent)

    empty = jnp.zeros((rows, width), jnp.float32), jnp.zeros(rows, jnp.int32)
    first, second = (x.run(bases, keep, empty, False)[0] for x in (ahead, back))
    return *first, *second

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
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxrna.kernels import scaling
from jaxrna.kernels import windows as w
from jaxrna.kernels.native import at, loop, put, put_window, window

ENTER, LEAVE, MM, MD, DM, DD, SHORT, SHORT_EXTEND, LONG, LONG_EXTEND = range(4, 14)
"""A column's fields, after the odds of its four bases. Its transitions are those into it."""
FIELDS = LONG_EXTEND + 1
_RADIX = 4
RESCALED = 8
"""Rows between rescalings, in which no sum can grow by 2⁶⁴."""
_REGAINED = 16  # bits, in one rescaling


class Profiles(NamedTuple):
    """The profile HMMs of a library."""

    columns: Float[Array, "column field"]  # of all models, after a row of zeros
    starts: Int[Array, " model"]  # and where the last model stops


class Job(NamedTuple):
    """One call: some windows of a target."""

    profiles: Profiles
    target: w.Target
    windows: w.Windows
    window_count: Int[Array, ""]


class Row(NamedTuple):
    """M and D of one column, by diagonal."""

    match: Array
    deleted: Array


class Sweep:
    """The recurrence: Forward if `way` is 1, and Backward if it is -1. A schedule says how a row
    is stored."""

    passes: ClassVar[dict[int, tuple[int, int]]]
    """By kind of insertion: the terms of a pass, and the passes. It has up to terms ** passes
    bases."""

    def __init__(self, width: int, long: bool, way: int) -> None:
        self.width, self.way, self.kinds = width, way, (SHORT, LONG)[: 1 + long]

    def column(self, k: Array) -> Array:
        """Its fields, which are 0 past the model's end."""
        raise NotImplementedError

    def cells(self, stored: Array, by: int = 0) -> Array:
        """Each is the one so many diagonals further on."""
        raise NotImplementedError

    def store(self, into: Array, cells: Array) -> Array:
        raise NotImplementedError

    def end_pass(self, into: Array, cells: Array) -> Array:
        return self.store(into, cells)

    def largest(self, stored: Array) -> Array:
        raise NotImplementedError

    def scratch(self, zeros: Any) -> list[Array]:
        return [zeros] * sum(self.passes[kind][1] - 1 for kind in self.kinds)

    def _inserted(self, match: Array, step: Array, scratch: list[Array]) -> tuple[Any, list[Array]]:
        """Each pass sums terms that lie as far apart as the last one reached."""
        total: Any = 0
        spare, used = iter(scratch), []
        for kind in self.kinds:
            (radix, passes), sums, ratio = self.passes[kind], match, step[kind + 1]
            for level in range(passes):
                cells: Any = 0
                for term in reversed(range(radix)):
                    cells = cells * ratio + self.cells(sums, -term * radix**level - (level == 0))
                if level + 1 < passes:
                    used.append(sums := self.end_pass(next(spare), cells))
                ratio = ratio**radix
            total += step[kind] * cells
        return total, used

    def row(
        self, k: Array, bases: Array, old: Row, into: Row, scratch: list[Array], exponent: Array
    ) -> tuple[Array, Row, list[Array]]:
        """Column k, its row, and the scratch. Rows lack the factor 2 ** exponent."""
        column, step = self.column(k), self.column(k if self.way > 0 else k + 1)
        if self.way > 0:
            fresh = column[ENTER], w.stretch(bases, w.START, k, self.width)
        else:
            fresh = column[LEAVE], w.stretch(bases, w.STOP, k + 1, self.width)
        inserted, scratch = self._inserted(old.match, step, scratch)
        match, gapped = self.cells(old.match), self.cells(old.deleted, 1)
        closing, opening = (step[DM], step[MD])[:: self.way]
        paths = fresh[0] * scaling.power_of_two(-exponent) * fresh[1] + inserted
        paths += step[MM] * match + closing * gapped
        new = Row(
            self.store(into.match, w.odds(column, bases, k, self.width) * paths),
            self.store(into.deleted, opening * match + step[DD] * gapped),
        )
        return column, new, scratch

    def rescaled(self, row: Row, exponent: Array, carry: Any, is_sum: bool) -> tuple[Any, ...]:
        """The same three. A carry that `is_sum` is scaled with the rows. Without one, rows that
        have shrunk, as along a run of N, can be scaled up again."""
        top = self.largest(row.match)
        least = 0 if is_sum else -jnp.minimum(exponent, _REGAINED) * (top > 0)
        more = jnp.maximum(scaling.exponent_of(top), least)
        factor = scaling.power_of_two(-more)
        row = Row(*(self.store(x, self.cells(x) * factor) for x in row))
        return row, exponent + more, carry * factor if is_sum else carry

    def ending(self, k: Array, column: Array, row: Row, bases: Array) -> Array:
        """By diagonal: the odds of the alignments that leave the model at this row."""
        return column[LEAVE] * self.cells(row.match) * w.stretch(bases, w.STOP, k + 1, self.width)

    def before_emitting(self, k: Array, column: Array, match: Array, bases: Array) -> Array:
        """M without its own base's odds, which both sweeps count."""
        return match / jnp.maximum(w.odds(column, bases, k, self.width), 1e-9)

    def posterior(self, ahead: Row, row: Row) -> Array:
        """Times the total: of Forward's cells `before_emitting`, and this Backward's row."""
        return ahead.match * self.cells(row.match) + ahead.deleted * self.cells(row.deleted, 1)


class _Window(Sweep):
    """The narrow schedule. Rows are padded with zeros, so that a shift is a slice."""

    passes: ClassVar = {SHORT: (_RADIX, 2), LONG: (_RADIX, 5)}

    def __init__(self, job: Job, number: Array, width: int, long: bool, way: int) -> None:
        super().__init__(width, long, way)
        self.columns, self.pad = job.profiles.columns, pow(*self.passes[self.kinds[-1]])
        self.first, stop = window(job.profiles.starts, (at(job.windows.model, number),), (2,))
        self.length = stop - self.first

    def column(self, k: Array) -> Array:
        return at(self.columns, jnp.where(k < self.length, self.first + k, 0))

    def cells(self, stored: Array, by: int = 0) -> Array:
        return stored[self.pad + by * self.way :][: self.width]

    def store(self, into: Array, cells: Array) -> Array:
        return put_window(into, (self.pad,), cells)

    def largest(self, stored: Array) -> Array:
        return scaling.largest(stored, self.pad, self.width)

    def run(self, bases: Array, visit: Any, carry: Any, is_sum: bool) -> tuple[Any, Array]:
        """`visit` sees each row. Returns its carry, and the power of 2 that the last row lacks."""
        blocks = (self.length + RESCALED - 1) // RESCALED

        def row(t: Array, old: Row, new: Row, state: tuple[Any, ...]) -> tuple[Row, Any]:
            (scratch, carry, exponent), k = state, t if self.way > 0 else blocks * RESCALED - 1 - t
            column, new, scratch = self.row(k, bases, old, new, scratch, exponent)
            return new, (scratch, visit(k, column, new, exponent, carry), exponent)

        def two_rows(t: Array, rows: tuple[Any, ...]) -> tuple[Any, ...]:
            # Two buffers take turns, since a row that shifts cannot be computed in place.
            even, odd, state = rows
            odd, state = row(2 * t, even, odd, state)
            even, state = row(2 * t + 1, odd, even, state)
            return even, odd, state

        def block(number: Array, rows: tuple[Any, ...]) -> tuple[Any, ...]:
            even, odd, (scratch, carry, exponent) = rows
            even, exponent, carry = self.rescaled(even, exponent, carry, is_sum)
            rows = even, odd, (scratch, carry, exponent)
            return loop(number * (RESCALED // 2), (number + 1) * (RESCALED // 2), two_rows, rows)

        zeros = jnp.zeros(self.width + 2 * self.pad, jnp.float32)
        start = Row(zeros, zeros), Row(zeros, zeros), (self.scratch(zeros), carry, jnp.int32(0))
        return loop(0, blocks, block, start)[2][1:]


def _bases(width: int, longest: int) -> Array:
    return jnp.zeros((w.STOP + 1, longest + width + 2 * w.BLOCK), jnp.float32)


def forward(
    job: Job, *, width: int, longest: int
) -> tuple[Float[Array, " window"], Int[Array, " window"]]:
    """Each window's total in bits, and the diagonal on which most of it ends."""

    def one_window(number: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        (bases, bits, diagonals), sweep = carry, _Window(job, number, width, False, 1)
        bases = w.read(job.target, job.windows, number, sweep.length + width, bases)

        def ending(k: Array, column: Array, row: Row, _: Array, sums: Array) -> Array:
            return sums + sweep.ending(k, column, row, bases)

        sums, exponent = sweep.run(bases, ending, jnp.zeros(width, jnp.float32), True)
        bits = put(bits, number, jnp.log2(scaling.total(sums)) + exponent)
        return bases, bits, put(diagonals, number, scaling.place_of_largest(sums))

    results = (jnp.zeros(len(job.windows.model), kind) for kind in (jnp.float32, jnp.int32))
    _, bits, diagonals = loop(0, job.window_count, one_window, (_bases(width, longest), *results))
    return bits, diagonals


def bands(
    job: Job, *, width: int, longest: int, long: bool, band: int, room: int
) -> tuple[Int[Array, " column"], Int[Array, " column"]]:
    """The bands for Inside.

    For each column of each window, end to end: the first of the `band` diagonals in a row that hold
    most of the square root of its posterior. The root leaves room for unlikely places, which the
    pairs may favour. Also what they hold: the whole bits of that sum's square, times the total.
    """

    def one_window(number: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
        bases, tables, found, offset = carry
        ahead, back = (_Window(job, number, width, long, way) for way in (1, -1))
        bases = w.read(job.target, job.windows, number, ahead.length + width, bases)

        def keep(k: Array, column: Array, row: Row, exponent: Array, tables: Any) -> Any:
            values = *map(ahead.cells, row), exponent
            return [put(table, k, x) for table, x in zip(tables, values, strict=True)]

        def choose(k: Array, column: Array, row: Row, exponent: Array, carry: Any) -> Any:
            (roots, sums, found), (match, deleted, before) = carry, (at(x, k) for x in tables)
            match = ahead.before_emitting(k, column, match, bases)
            posterior = back.posterior(Row(match, deleted), row)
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

    table = jnp.zeros((longest + RESCALED, width), jnp.float32)
    tables, found = (
        [table, table, jnp.zeros(len(table), jnp.int32)],
        jnp.zeros(room + RESCALED, jnp.int32),
    )
    start = _bases(width, longest), tables, [found, found], jnp.int32(0)
    diagonals, bits = loop(0, job.window_count, one_window, start)[2]
    return diagonals, bits


def match_tables(
    job: Job, *, width: int, longest: int
) -> tuple[
    Float[Array, "column diagonal"],
    Int[Array, " column"],
    Float[Array, "column diagonal"],
    Int[Array, " column"],
]:
    """The tables for posterior decoding.

    Of the last window, with long insertions: M by Forward and the power of 2 that each of its rows
    lacks, and then the same by Backward. Both have the odds of the cell's own base.
    """
    number, rows = job.window_count - 1, longest + RESCALED
    ahead, back = (_Window(job, number, width, True, way) for way in (1, -1))
    bases = w.read(job.target, job.windows, number, ahead.length + width, _bases(width, longest))

    def keep(k: Array, _: Array, row: Row, exponent: Array, tables: Any) -> Any:
        return put(tables[0], k, ahead.cells(row.match)), put(tables[1], k, exponent)

    empty = jnp.zeros((rows, width), jnp.float32), jnp.zeros(rows, jnp.int32)
    first, second = (x.run(bases, keep, empty, False)[0] for x in (ahead, back))
    return *first, *second

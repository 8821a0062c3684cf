"""Inside for a covariance model, in bands (Durbin et al. 1998, chapter 10; Nawrocki 2009).

V[i, j] is the odds that a state emits the window's bases from i up to j. With C the child's first
four states, t the node's `moves`, and l and r the bases that the state emits on either side:

    V[i, j]  = odds(i, j - 1) (Σ_c t_c C_c + t IL + t IR + end E)[i + l, j - r]
    IL[i, j] = Σ_n insert(n) (Σ_c t_c C_c + t IR)[i + n, j]
    IR[i, j] = Σ_n insert(n) (Σ_c t_c C_c)[i, j - n]
    E[i, j]  = end_extend ** (j - i)
    V[i, j]  = Σ_k Left[i, k] Right[k, j] at a bifurcation, and 1 where i = j at an end node
    total    = Σ_nodes begin Σ_ij start(i) V_main[i, j] stop(j)

With `at_best_ends` the last sum has one i and one j, as in Infernal, and is divided by the odds of
a second null with their own composition. They are the best of the node with the largest term. All
places past a contig's end count as one.

V is 0 unless a ≤ i < a + band - 1 and b < j < b + band, where a and b are the bands of the node's
two columns, which are at least 1. So a state is a small square table, and a step works on whole
tables. Insertions may be of any length.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxrna.kernels import scaling
from jaxrna.kernels import windows as w
from jaxrna.kernels.covariance import (
    BOTH,
    FIRST_SLOT,
    INSERT_LEFT,
    INSERT_RIGHT,
    NEITHER,
    RIGHT_ONLY,
    Job,
    Model,
    emits,
)
from jaxrna.kernels.inside_trace import Filled, trace
from jaxrna.kernels.native import apart, at, loop, put, put_window, window

WHOLE_BITS = 5
"""A parse begins at the root, unless another node has so many more bits."""
_TERMS = 8  # of a matrix product, in one pass
_NOTHING, _NEGLIGIBLE = -1e9, 24  # bits


class _Work(NamedTuple):
    tables: Array  # flat, so that a shift in both directions is one slice
    table: Array  # the state that was computed last
    # By side: three tables, each with a table of zeros before and after it.
    scratch: tuple[tuple[Array, ...], ...]


class _Step:
    """One node of one window. Its tables lack the factor 2 ** exponent."""

    def __init__(self, model: Model, number: Array, band: int) -> None:
        self.model, self.band = model, band
        self.node, self.child = model.node(number), model.node(number + 1)
        self.a, self.b = model.corner(self.node)
        child_a, child_b = model.corner(self.child)
        self.down, self.across = self.a - child_a, self.b - child_b
        self.places = jnp.arange(band, dtype=jnp.int32)

    def read(self, tables: Array, slot: Any, down: Any = 0, across: Any = 0) -> Array:
        """Shifted. The cells that are not `within` the table hold those of its neighbours."""
        size = self.band**2
        start = slot * size + jnp.clip(down * self.band + across, -size, size)
        return window(tables, (start,), (size,)).reshape(self.band, -1)

    def within(self, shift: Any) -> Array:
        return ((self.places + shift >= 0) & (self.places + shift < self.band)).astype(jnp.float32)

    def children(self, tables: Array, moves: Array, down: Any, across: Any) -> Any:
        slots = self.child.slots
        return sum(moves[c] * self.read(tables, slots[c], down, across) for c in range(INSERT_LEFT))

    def insertions(self, work: _Work, side: int, factor: Array) -> _Work:
        """Summed within the child's band, in two passes of √band terms; then moved to the node's.

        IR keeps the child's starts, since IL reads it as it reads the child.
        """
        band, node, moves = self.band, self.node, self.node.moves[INSERT_LEFT + side]
        radix = next(k for k in range(band) if k * k >= band)
        # From a cell to the child's cell after one inserted base; and how far outside that is.
        shift = self.across - 1 if side else self.down + 1
        beyond = self.places + shift - (band - 1) if side else -self.places - shift

        def corner(by: Any) -> tuple[Any, Any]:
            return (0, band + by) if side else (band + by, 0)

        def summed(scratch: Array, ratio: Array, stride: int) -> Any:
            total: Any = 0
            for by in reversed(range(0, min(radix * stride, band), stride)):
                total = total * ratio + window(scratch, corner(-by if side else by), (band, band))
            return total

        def one_kind(kind: Array, work: _Work) -> _Work:
            (first, ratio), (onward, near, sums) = at(node.inserts[side], kind), work.scratch[side]
            scaled, has_column, decay = apart(
                lambda: (
                    moves * factor * first,
                    self.within(self.across),
                    jnp.where(beyond > 0, jnp.exp(beyond * jnp.log(ratio)), 0),
                )
            )
            table = self.children(work.tables, scaled, 0, 0 if side else self.across)
            if not side:
                right = self.read(work.tables, node.slots[INSERT_RIGHT])
                table = table * has_column[None] + moves[INSERT_RIGHT] * first * right
            onward = put_window(onward, corner(0), table)
            near = put_window(near, corner(0), summed(onward, ratio, 1))
            sums = put_window(sums, corner(0), summed(near, ratio**radix, radix))
            table = window(sums, corner(jnp.clip(shift, -band, band)), (band, band))
            if side:
                table += sums[:, 2 * band - 1, None] * decay[None]
            else:
                table += sums[band, None] * decay[:, None]
            scratch = [*work.scratch]
            scratch[side] = onward, near, sums
            work = _Work(work.tables, table + kind * work.table, tuple(scratch))
            return self.keep(work, node.slots[INSERT_LEFT + side])

        return loop(0, self.model.insert_kinds(node, side), one_kind, work)

    def keep(self, work: _Work, slot: Array) -> _Work:
        tables = put_window(work.tables, (slot * self.band**2,), work.table.reshape(-1))
        return work._replace(tables=tables)

    def emissions(
        self, work: _Work, bases: Array, ends: Array, factor: Array, unit: Array
    ) -> _Work:
        """The first four states, with the main one last. `unit` is what stands for 1."""
        band, node = self.band, self.node
        stride = jnp.where((node.main == BOTH) | (node.main == RIGHT_ONLY), 1, 2)

        def paired(_: Array, table: Array) -> Array:
            stops = apart(lambda: [w.odds(row, bases, self.b - 1, band) for row in node.pairs])
            starts = (w.stretch(bases, base, self.a, band) for base in range(4))
            return table * sum(x[:, None] * y[None] for x, y in zip(starts, stops, strict=True))

        def one_state(turn: Array, work: _Work) -> _Work:
            state = NEITHER - turn * stride
            (left, right), moves = emits(state), at(node.moves, state)
            down, across = self.down + left, self.across - right
            length = self.b - self.a - left - right

            def vectors() -> tuple[Array, ...]:
                starts = w.odds(node.singles[0], bases, self.a, band)
                stops = w.odds(node.singles[1], bases, self.b - 1, band)
                far = jnp.exp(jnp.log(self.model.end_extend) * jnp.maximum(length - band, 0))
                return (
                    self.within(1) * jnp.where(left > right, starts, 1),
                    self.within(-1) * jnp.where(right > left, stops, 1),
                    self.within(down),
                    self.within(across),
                    moves * factor,
                    jnp.where(state == node.main, node.end * unit * far, 0),
                )

            def inserted(state: int, down: Array) -> Array:
                return moves[state] * self.read(work.tables, node.slots[state], down, -right)

            starts, stops, has_row, has_column, scaled, ending = apart(vectors)
            table = self.children(work.tables, scaled, down, across) * has_column[None]
            table = (table + inserted(INSERT_RIGHT, down)) * has_row[:, None]
            table += inserted(INSERT_LEFT, left)
            table += ending * window(ends, (band - jnp.clip(length, -band, band),), (band,))
            table = loop(0, state == BOTH, paired, table * starts[:, None] * stops[None])
            return self.keep(work._replace(table=table), at(node.slots, state))

        count = jnp.where(node.other == 0, (NEITHER - node.main) // stride + 1, 0)
        return loop(0, count, one_state, work)

    def joined(self, work: _Work) -> _Work:
        """A bifurcation, or an end node."""
        node, empty = self.node, np.diag(np.pad(np.ones(self.band - 2, np.float32), 1))

        def one_node(turn: Array, work: _Work) -> _Work:
            other = self.model.node(jnp.maximum(node.other, turn))
            left, right = (self.read(work.tables, x.slots[NEITHER]) for x in (self.child, other))

            def some_terms(number: Array, table: Array) -> Array:
                for k in (number * _TERMS + term for term in range(_TERMS)):
                    table += window(left, (0, k), (self.band, 1)) * window(right, (k,), (1,))
                return table

            count = jnp.where(node.other > 0, self.band // _TERMS, 0)
            # `turn` is 0. Without it, XLA would move this work to where every node does it.
            table = loop(0, count, some_terms, (turn - jnp.minimum(node.other, 0)) * empty)
            return self.keep(work._replace(table=table), node.slots[NEITHER])

        return loop(0, node.other != 0, one_node, work)

    def total(self, table: Array, bases: Array) -> Array:
        starts = w.stretch(bases, w.START, self.a, self.band)
        sums = apart(lambda: sum(starts[k] * row for k, row in enumerate(table)))
        return jnp.sum(sums * w.stretch(bases, w.STOP, self.b, self.band))

    def weighted(self, table: Array, bases: Array) -> Array:
        starts = w.stretch(bases, w.START, self.a, self.band)
        stops = w.stretch(bases, w.STOP, self.b, self.band)
        return apart(lambda: (table * starts[:, None] * stops[None]).reshape(-1))

    def main_table(self, tables: Array) -> Array:
        return self.read(tables, at(self.node.slots, self.node.main))


def _fill(
    model: Model, bases: Array, work: _Work, filled: Filled, at_best_ends: bool
) -> tuple[_Work, Filled]:
    band = len(work.table)
    lengths = band + jnp.arange(band)[None] - jnp.arange(3 * band)[:, None]
    ends = jnp.where(lengths >= 0, jnp.exp(lengths * jnp.log(model.end_extend)), 0)
    # A child's tables are brought to about 1. Only in a global model may that be above their true
    # values, since a local end's odds would overflow.
    lowest = jnp.where(model.node(jnp.int32(0)).begin == 1, jnp.int32(_NOTHING), 0)

    def one_node(turn: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
        (work, filled, excess), number = carry, model.size - 1 - turn
        step = _Step(model, number, band)
        node, children = step.node, (number + 1, jnp.maximum(step.node.other, 0))
        below, beside = apart(lambda: [at(filled.exponents, child) for child in children])
        exponent = jnp.maximum(below + excess, lowest)
        factor = scaling.power_of_two(below - exponent)
        for side in (1, 0):
            work = step.insertions(work, side, factor)
        work = step.joined(
            step.emissions(work, bases, ends, factor, scaling.power_of_two(-exponent))
        )
        exponent = jnp.where(node.other == 0, exponent, (below + beside) * (node.other > 0))
        top = scaling.largest(work.tables, node.slots[NEITHER] * band**2, band**2)
        if at_best_ends:
            odds = scaling.largest(step.weighted(work.table, bases), 0, band**2)
        else:
            odds = step.total(work.table, bases)
        bits = jnp.log2(node.begin * odds) + exponent
        filled = Filled(put(filled.exponents, number, exponent), put(filled.bits, number, bits))
        return work, filled, jnp.where(top > 0, scaling.exponent_of(top), 0)

    return loop(0, model.size, one_node, (work, filled, jnp.int32(0)))[:2]


def _summed(bits: Array, count: Array) -> tuple[Array, Array, Array]:
    """The bits of their sum, the place of the largest, and that."""

    def add(node: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
        (total, best, most), own = carry, at(bits, node)
        higher = jnp.maximum(most, own)
        total = total * jnp.exp2(most - higher) + jnp.exp2(own - higher)
        return total, jnp.where(own > most, node, best), higher

    total, best, most = loop(0, count, add, (jnp.float32(0), jnp.int32(0), jnp.float32(_NOTHING)))
    return jnp.log2(total) + most, best, most


def _bias(step: _Step, bases: Array, prior: Array) -> Array:
    """For each cell, the bits that it loses to a second null with its own composition (null3)."""

    def counts(corner: Array) -> Array:
        def add(place: Array, sums: Array) -> Array:
            is_base = window(bases, (0, place), (4, 1)) > 0.5  # an unknown one is a quarter of each
            return sums + (is_base & (corner + step.places > place)[None])

        return loop(0, corner + step.band, add, jnp.zeros((4, step.band), jnp.float32))

    each = jnp.maximum(counts(step.b)[:, None] - counts(step.a)[:, :, None], 1e-9)
    gain = sum(x * jnp.log2(4 * x / sum(each)) for x in each) + prior
    return (jnp.maximum(gain, 0) + jnp.log2(1 + jnp.exp2(-abs(gain)))).reshape(-1)


def _narrowed(
    model: Model, number: Array, bases: Array, work: _Work, filled: Filled
) -> tuple[Array, Filled]:
    """To the hits that have the best start and stop."""
    band, windows, priors = len(work.table), model.job.windows, model.job.models.bias_bits
    assert priors is not None
    _, best, most = _summed(filled.bits, model.size)
    step, prior = _Step(model, best, band), at(priors, at(windows.model, number))
    bias = apart(lambda: _bias(step, bases, prior))
    factors = jnp.exp2(
        (bias[band * (band + 1) // 2] - bias).clip(-32, 32)
    )  # within a float's range
    cell = scaling.place_of_largest(step.weighted(step.main_table(work.tables), bases) * factors)
    i, j = apart(lambda: (step.a + cell // band, step.b + cell % band))
    places, origin = jnp.arange(bases.shape[1], dtype=jnp.int32), at(windows.origin, number)
    for row, is_chosen in (
        (w.START, (places == i) | (jnp.maximum(places, i) < at(windows.first, number) - origin)),
        (w.STOP, (places == j) | (jnp.minimum(places, j) > at(windows.last, number) - origin)),
    ):
        bases = put_window(bases, (row, 0), (bases[row] * is_chosen)[None])

    def one_node(node: Array, bits: Array) -> Array:
        def again(turn: Array, _: Array) -> Array:
            step = _Step(model, node + turn, band)
            odds = scaling.total(step.weighted(step.main_table(work.tables), bases))
            return jnp.log2(step.node.begin * odds) + at(filled.exponents, node) - at(bias, cell)

        matters = at(filled.bits, node) > most - _NEGLIGIBLE
        return put(bits, node, loop(0, matters, again, jnp.float32(_NOTHING)))

    return bases, filled._replace(bits=loop(0, model.size, one_node, filled.bits))


def table_cells(slots: int, band: int) -> int:
    return (FIRST_SLOT + slots + 1) * band**2


def inside(
    tables: Float[Array, " cell"],
    job: Job,
    *,
    band: int,
    places: int,
    nodes: int,
    at_best_ends: bool,
) -> tuple[Float[Array, " cell"], Float[Array, " window"], Int[Array, " column"]]:
    """The `tables`, to be used again; each window's total in bits; and laid out as `bands`, each
    column's place, or -1.

    No window has more `places`, and no model more `nodes` or `table_cells`.
    """

    def one_window(number: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
        work, filled, bases, totals, matches, offset = carry
        model = Model(job, number, offset)
        reach = loop(
            offset, offset + model.length, lambda k, x: jnp.maximum(x, at(job.bands, k)), offset * 0
        )
        bases = w.read(job.target, job.windows, number, reach + band, bases)
        work, filled = _fill(model, bases, work, filled, at_best_ends)
        if at_best_ends:
            bases, filled = _narrowed(model, number, bases, work, filled)
        total, best, most = _summed(filled.bits, model.size)
        best *= most > filled.bits[0] + WHOLE_BITS

        def traced(turn: Array, matches: Array) -> Array:
            return trace(model, work.tables, filled, bases, best + turn, matches, band)

        matches = loop(0, total >= at(job.least, number), traced, matches)
        return work, filled, bases, put(totals, number, total), matches, offset + model.length

    def zeros(*shape: int) -> Array:
        return jnp.zeros(shape, jnp.float32)

    scratch = (zeros(3 * band, band),) * 3, (zeros(band, 3 * band),) * 3
    start = (
        _Work(put_window(tables, (0,), zeros(FIRST_SLOT * band**2)), zeros(band, band), scratch),
        Filled(jnp.zeros(nodes + 1, jnp.int32), zeros(nodes)),
        zeros(w.STOP + 1, places + 2 * w.BLOCK),
        zeros(len(job.windows.model)),
        jnp.full(len(job.bands) + 1, -1, jnp.int32),
        jnp.int32(0),
    )
    work, _, _, totals, matches, _ = loop(0, job.window_count, one_window, start)
    return work.tables, totals, matches

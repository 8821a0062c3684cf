"""One node of Inside, whose recurrence is in `inside.py`."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxrna.kernels import windows as w
from jaxrna.kernels.covariance import (
    BOTH,
    INSERT_LEFT,
    INSERT_RIGHT,
    NEITHER,
    RIGHT_ONLY,
    WindowModel,
    emits,
)
from jaxrna.kernels.native import apart, at, loop, put_window, window

_TERMS = 8  # of a matrix product, in one pass


class Work(NamedTuple):
    """The buffers of one window."""

    tables: Array  # flat, so that a shift in both directions is one slice
    table: Array  # the state that was computed last
    # By side: three tables, each with a table of zeros before and after it.
    scratch: tuple[tuple[Array, ...], ...]


def plus_product(
    table: Array, column: Callable[[Array], Array], row: Callable[[Array], Array], wanted: Any
) -> Array:
    """The table plus a matrix product, if that is `wanted`. One CPU function can hold no `dot`."""

    def some_terms(number: Array, table: Array) -> Array:
        for k in (number * _TERMS + term for term in range(_TERMS)):
            table += column(k).reshape(-1, 1) * row(k).reshape(1, -1)
        return table

    return loop(0, jnp.where(wanted, len(table) // _TERMS, 0), some_terms, table)


def plus_matrices(table: Array, left: Array, right: Array, wanted: Any = True) -> Array:
    """The table plus the product of two matrices, if that is `wanted`."""

    def column(k: Array) -> Array:
        return window(left, (0, k), (len(left), 1))

    return plus_product(table, column, lambda k: at(right, k), wanted)


def empty_table(band: int) -> Any:
    """V of an end node."""
    return np.diag(np.pad(np.ones(band - 2, np.float32), 1))


def end_table(model: WindowModel, band: int) -> Array:
    """E, for starts from a band before the stops to a band after them."""
    places = jnp.arange(3 * band, dtype=jnp.int32)
    lengths = band + places[None, :band] - places[:, None]
    return jnp.where(lengths >= 0, jnp.exp(lengths * jnp.log(model.end_extend)), 0)


class Step:
    """One node of one window. Its tables lack the factor 2 ** exponent."""

    def __init__(self, model: WindowModel, number: Array, band: int) -> None:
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

    def insertions(self, work: Work, side: int, factor: Array) -> Work:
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

        def one_kind(kind: Array, work: Work) -> Work:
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
            work = Work(work.tables, table + kind * work.table, tuple(scratch))
            return self.keep(work, node.slots[INSERT_LEFT + side])

        return loop(0, self.model.insert_kinds(node, side), one_kind, work)

    def keep(self, work: Work, slot: Array) -> Work:
        tables = put_window(work.tables, (slot * self.band**2,), work.table.reshape(-1))
        return work._replace(tables=tables)

    def base_odds(self, bases: Array, left: Any, right: Any) -> tuple[Array, Array]:
        """By start and by stop, for a state that emits so many bases on either side."""
        starts = w.odds(self.node.singles[0], bases, self.a, self.band)
        stops = w.odds(self.node.singles[1], bases, self.b - 1, self.band)
        return (
            self.within(1) * jnp.where(left > right, starts, 1),
            self.within(-1) * jnp.where(right > left, stops, 1),
        )

    def with_pair(self, table: Array, bases: Array, state: Any) -> Array:
        """Times the odds of the pair, if the state emits one."""

        def paired(_: Array, table: Array) -> Array:
            rows, band = self.node.pairs, self.band
            stops = self.model.apart(lambda: [w.odds(row, bases, self.b - 1, band) for row in rows])
            starts = (w.stretch(bases, base, self.a, band) for base in range(4))
            return table * sum(x[:, None] * y[None] for x, y in zip(starts, stops, strict=True))

        return self.model.when(state == BOTH, paired, table)

    def end_odds(self, state: Any, unit: Array) -> Array:
        """That the state goes on to a local end, with those of its bases that `emitted` lacks."""
        length = self.b - self.a - sum(emits(state))
        far = jnp.exp(jnp.log(self.model.end_extend) * jnp.maximum(length - self.band, 0))
        return jnp.where(state == self.node.main, self.node.end * unit * far, 0)

    def emitted(
        self, state: Any, onward: Array, bases: Array, ends: Array, odds: Sequence[Array]
    ) -> Array:
        """V, from the sum over the next states. `odds` are the `base_odds` and the `end_odds`."""
        (starts, stops, ending), band = odds, self.band
        length = self.b - self.a - sum(emits(state))
        onward += ending * window(ends, (band - jnp.clip(length, -band, band),), (band,))
        return self.with_pair(onward * starts[:, None] * stops[None], bases, state)

    def states(self) -> tuple[Array, Array]:
        """From NEITHER down to the main state: the stride, and how many there are."""
        main = self.node.main
        stride = jnp.where((main == BOTH) | (main == RIGHT_ONLY), 1, 2)
        return stride, (NEITHER - main) // stride + 1

    def emissions(self, work: Work, bases: Array, ends: Array, factor: Array, unit: Array) -> Work:
        """The first four states, with the main one last. `unit` is what stands for 1."""
        node, (stride, count) = self.node, self.states()

        def one_state(turn: Array, work: Work) -> Work:
            state = NEITHER - turn * stride
            (left, right), moves = emits(state), at(node.moves, state)
            down, across = self.down + left, self.across - right

            def vectors() -> tuple[Array, ...]:
                odds = *self.base_odds(bases, left, right), self.end_odds(state, unit)
                return self.within(down), self.within(across), moves * factor, *odds

            def inserted(state: int, down: Array) -> Array:
                return moves[state] * self.read(work.tables, node.slots[state], down, -right)

            has_row, has_column, scaled, *odds = apart(vectors)
            table = self.children(work.tables, scaled, down, across) * has_column[None]
            table = (table + inserted(INSERT_RIGHT, down)) * has_row[:, None]
            table = self.emitted(state, table + inserted(INSERT_LEFT, left), bases, ends, odds)
            return self.keep(work._replace(table=table), at(node.slots, state))

        return loop(0, jnp.where(node.other == 0, count, 0), one_state, work)

    def joined(self, work: Work) -> Work:
        """A bifurcation, or an end node."""
        node, empty = self.node, empty_table(self.band)

        def one_node(turn: Array, work: Work) -> Work:
            other = self.model.node(jnp.maximum(node.other, turn))
            left, right = (self.read(work.tables, x.slots[NEITHER]) for x in (self.child, other))
            # `turn` is 0. Without it, XLA would move this work to where every node does it.
            table = (turn - jnp.minimum(node.other, 0)) * empty
            table = plus_matrices(table, left, right, node.other > 0)
            return self.keep(work._replace(table=table), node.slots[NEITHER])

        return loop(0, node.other != 0, one_node, work)

    def total(self, table: Array, bases: Array) -> Array:
        starts = w.stretch(bases, w.START, self.a, self.band)
        sums = apart(lambda: sum(starts[k] * row for k, row in enumerate(table)))
        return jnp.sum(sums * w.stretch(bases, w.STOP, self.b, self.band))

    def weighted(self, table: Array, bases: Array) -> Array:
        starts = w.stretch(bases, w.START, self.a, self.band)
        stops = w.stretch(bases, w.STOP, self.b, self.band)
        return self.model.apart(lambda: (table * starts[:, None] * stops[None]).reshape(-1))

    def main_table(self, tables: Array) -> Array:
        return self.read(tables, at(self.node.slots, self.node.main))

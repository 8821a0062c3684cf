"""Outside for a covariance model, in Inside's bands (Durbin et al. 1998, chapter 10).

O[i, j] is the derivative of log total by V[i, j] of `inside.py`, so that O V is the posterior of a
cell. With G = O odds, s the node's first four states, and t its `moves`:

    X_c[i, j] = Σ_s t_sc G_s[i - l, j + r]
    L[i, j]   = Σ_n insert(n) X_IL[i - n, j]
    R[i, j]   = Σ_n insert(n) (X_IR + t L)[i, j + n]
    O_c       = X_c + t L + t R, and for the child's main state + begin start(i) stop(j) / total

At a bifurcation, O_left = G Rightᵀ and O_right = Leftᵀ G.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxrna.kernels import scaling
from jaxrna.kernels import windows as w
from jaxrna.kernels.covariance import INSERT_LEFT, INSERT_RIGHT, NEITHER, Job, WindowModel, emits
from jaxrna.kernels.inside import fill, unfilled
from jaxrna.kernels.inside_ends import summed
from jaxrna.kernels.inside_step import Step, plus_matrices, plus_product
from jaxrna.kernels.inside_trace import Filled
from jaxrna.kernels.native import apart, at, loop, put, put_window, window

_LARGEST = 2.0**96  # O is that large only where V is negligible


class _Outer(NamedTuple):
    """Of the last node."""

    emitted: Array  # G, flat: its four states, between two tables of zeros
    left: Array  # L, flat, between two tables of zeros
    right: Array  # R; or after a bifurcation or an end node, the next node's O
    pending: Array  # a stack: O of the right children that are still to come
    depth: Array


def _onward(step: Step, outer: _Outer, moves: Array, down: Any, across: Any) -> Array:
    """X for these moves from the four states, in the bands that lie so far before the node's."""
    scaled, has_row, has_column = apart(lambda: (moves, step.within(-down), step.within(-across)))
    table: Any = 0
    for state in range(INSERT_LEFT):
        left, right = emits(jnp.int32(state))
        table += scaled[state] * step.read(outer.emitted, 1 + state, -down - left, right - across)
    return table * has_row[:, None] * has_column[None]


def _inserted(step: Step, outer: _Outer) -> _Outer:
    band, moves = step.band, step.node.moves
    zeros, apart_by = jnp.zeros_like(outer.right), jnp.arange(-band, band, dtype=jnp.int32)

    def slid(odds: Array) -> Any:
        return lambda k: window(odds, (band - k,), (band,))

    def on_the_left(turn: Array, _: Array) -> Array:
        table = apart(lambda: _onward(step, outer, moves[:, INSERT_LEFT], turn, 0))
        odds = apart(lambda: step.model.insert_odds(step.node, 0, apart_by - step.down))
        return plus_product(zeros, slid(odds), lambda k: at(table, k), True)

    def on_the_right(turn: Array, _: Array) -> Array:
        table = _onward(step, outer, moves[:, INSERT_RIGHT], step.down, turn)
        table = apart(lambda: table + moves[INSERT_LEFT, INSERT_RIGHT] * left)
        odds = apart(lambda: step.model.insert_odds(step.node, 1, step.across - apart_by))
        return plus_product(zeros, lambda k: window(table, (0, k), (band, 1)), slid(odds), True)

    left = loop(0, step.model.insert_kinds(step.node, 0) > 0, on_the_left, zeros)
    right = loop(0, step.model.insert_kinds(step.node, 1) > 0, on_the_right, zeros)
    return outer._replace(left=put_window(outer.left, (band**2,), left.reshape(-1)), right=right)


def _branched(step: Step, outer: _Outer, tables: Array) -> _Outer:
    def split(turn: Array, outer: _Outer) -> _Outer:
        own, other = step.read(outer.emitted, 1 + NEITHER), step.model.node(step.node.other + turn)
        left, right = apart(
            lambda: [step.read(tables, x.slots[NEITHER]).T for x in (step.child, other)]
        )
        zeros = jnp.zeros_like(own)
        pending = put(outer.pending, outer.depth, plus_matrices(zeros, left, own))
        first = plus_matrices(zeros, own, right)
        return outer._replace(right=first, pending=pending, depth=outer.depth + 1)

    def ended(_: Array, outer: _Outer) -> _Outer:
        return outer._replace(right=at(outer.pending, outer.depth - 1), depth=outer.depth - 1)

    outer = loop(0, step.node.other > 0, split, outer)
    return loop(0, (step.node.other < 0) & (outer.depth > 0), ended, outer)


def _descend(
    model: WindowModel, tables: Array, filled: Filled, bases: Array, total: Array, carry: Any
) -> tuple[_Outer, Array]:
    band = len(carry[0].right)

    def one_node(number: Array, carry: tuple[_Outer, Array]) -> tuple[_Outer, Array]:
        (outer, found), above = carry, jnp.maximum(number - 1, 0)
        parent, step = Step(model, above, band), Step(model, number, band)
        node, (stride, count) = step.node, step.states()
        exponent, is_plain = at(filled.exponents, number), parent.node.other == 0

        def one_state(turn: Array, carry: Any) -> Any:
            (emitted, lefts, rights), state = carry, NEITHER - turn * stride
            left, right = emits(state)

            def vectors() -> tuple[Array, ...]:
                moves = at(parent.node.moves.T, state) * (number > 0)
                factor = scaling.power_of_two(exponent - at(filled.exponents, above))
                begin = node.begin * jnp.minimum(jnp.exp2(exponent - total), _LARGEST)
                return (
                    moves,
                    moves[INSERT_LEFT] * parent.within(-parent.across),
                    jnp.where(is_plain, moves[INSERT_RIGHT], 1),
                    jnp.where(is_plain, factor, 1),
                    w.stretch(bases, w.START, step.a, band) * begin * (state == node.main),
                    *step.base_odds(bases, left, right),
                )

            moves, from_left, from_right, factor, begins, starts, stops = apart(vectors)
            inner = step.read(tables, at(node.slots, state))

            def outside() -> Array:
                table = _onward(parent, outer, moves, parent.down, parent.across)
                table += from_left[None] * step.read(outer.left, 1, 0, -parent.across)
                table = (table + from_right * outer.right) * factor
                table += begins[:, None] * w.stretch(bases, w.STOP, step.b, band)[None]
                return jnp.where(inner > 0, jnp.minimum(table, _LARGEST), 0)

            table = apart(outside)
            lefts, rights = lefts + left * table * inner, rights + right * table * inner
            table = step.with_pair(table * starts[:, None] * stops[None], bases, state)
            return put_window(emitted, ((1 + state) * band**2,), table.reshape(-1)), lefts, rights

        zeros = jnp.zeros_like(outer.right)
        start = jnp.zeros_like(outer.emitted), zeros, zeros
        emitted, lefts, rights = loop(0, count, one_state, start)
        sums: Any = sum(lefts.T), jnp.pad(sum(rights[:, 1:]), (0, 1))
        for column, is_emitted, row in zip(node[:2], emits(node.main), sums, strict=True):
            found = put(found, jnp.where(is_emitted, model.offset + column, len(found) - 1), row)
        return _branched(step, _inserted(step, outer._replace(emitted=emitted)), tables), found

    return loop(0, model.size, one_node, carry)


def posteriors(
    tables: Float[Array, " cell"], job: Job, *, band: int, places: int, nodes: int
) -> tuple[Float[Array, " cell"], Float[Array, " window"], Float[Array, "column band"]]:
    """Run Inside and Outside.

    The results are those of `inside`, but the last is, for each place of a column's band, the
    probability that the column matches the base there. A window with under its `least` bits gets
    zeros.
    """

    def zeros(*shape: int) -> Array:
        return jnp.zeros(shape, jnp.float32)

    def one_window(number: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
        work, filled, bases, totals, (outer, found), offset = carry
        model = WindowModel(job, number, offset)
        work, filled, bases = fill(model, work, filled, bases, False)
        total = summed(filled.bits, model.size)[0]

        def decoded(turn: Array, carry: Any) -> Any:
            return _descend(model, work.tables, filled, bases, total + turn, carry)

        both = outer._replace(right=zeros(band, band)), found
        both = loop(0, total >= at(job.least, number), decoded, both)
        return work, filled, bases, put(totals, number, total), both, offset + model.length

    flat = zeros((INSERT_LEFT + 2) * band**2), zeros(3 * band**2)
    pending = zeros(nodes // 6, band, band)  # a branch has two columns at least
    outer = _Outer(*flat, zeros(band, band), pending, jnp.int32(0))
    start = (
        *unfilled(tables, band, places, nodes),
        zeros(len(job.windows.model)),
        (outer, zeros(len(job.bands) + 1, band)),
        jnp.int32(0),
    )
    work, _, _, totals, (_, found), _ = loop(0, job.window_count, one_window, start)
    return work.tables, totals, found

"""A parse from Inside's tables: from the top, each step is the likeliest one given those before."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxrna.kernels import scaling
from jaxrna.kernels import windows as w
from jaxrna.kernels.covariance import INSERT_LEFT, INSERT_RIGHT, NEITHER, STATES, WindowModel, emits
from jaxrna.kernels.native import apart, at, loop, put, take, window

UNUSED = STATES
"""The state of a node that the parse does not reach; as a choice, a local end."""
Entry = tuple[Array, ...]
"""Where a parse enters a node: the state, and its start and stop."""


class Filled(NamedTuple):
    """What is known of each node once its tables are filled."""

    exponents: Int[Array, " node"]  # its tables lack this power of 2
    bits: Float[Array, " node"]  # of the hits that begin there


class Choice:
    """The step of a parse at one node, whose tables and whose child's lack these exponents."""

    def __init__(
        self,
        model: WindowModel,
        number: Array,
        tables: Array,
        exponents: Sequence[Array],
        band: int,
    ) -> None:
        self.model, self.tables, self.band = model, tables, band
        self.node, self.child = model.node(number), model.node(number + 1)
        self.own, self.inner = model.corner(self.node), model.corner(self.child)
        self.exponent, self.places = exponents[0], jnp.arange(band, dtype=jnp.int32)
        self.factor = scaling.power_of_two(exponents[1] - exponents[0])

    def _cells(self, slot: Array, corner: tuple[Array, Array], i: Any, j: Any) -> Array:
        row, column, band = i - corner[0], j - corner[1], self.band
        inside = (row >= 0) & (row < band) & (column >= 0) & (column < band)
        return take(self.tables, jnp.where(inside, (slot * band + row) * band + column, 0))

    def _onward(self, state: Any, i: Array, j: Array) -> Array:
        """[next state, place]."""
        states = jnp.arange(STATES, dtype=jnp.int32)[:, None]
        is_own = states >= INSERT_LEFT
        slots = jnp.where(is_own, self.node.slots[:, None], self.child.slots[:, None])
        corner = (
            jnp.where(states == INSERT_LEFT, self.own[0], self.inner[0]),
            jnp.where(is_own, self.own[1], self.inner[1]),
        )
        weights = at(self.node.moves, state)[:, None] * jnp.where(is_own, 1, self.factor)
        return self.model.apart(lambda: weights * self._cells(slots, corner, i[None], j[None]))

    def _inserted(self, side: int, turn: Array, entry: Entry) -> Entry:
        # `turn` is 0. Without it, XLA would move this work to where every node does it.
        (state, i, j), ends = entry, self.inner[side] + self.places + turn
        odds = self.model.insert_odds(self.node, side, j - ends if side else ends - i)
        values = self._onward(state, *((i[None], ends) if side else (ends, j[None])))
        choice = self.model.place_of_largest(values * odds[None])
        state, end = choice // self.band, self.inner[side] + choice % self.band
        return (state, i, end) if side else (state, end, j)

    def matched(self, entry: Entry) -> list[tuple[Array, Array, Array]]:
        """For each side: does the state emit a base, and its column and place."""
        (state, i, j), node, offset = entry, self.node, self.model.offset
        left, right = emits(state)
        return [(left, offset + node.left, i), (right, offset + node.right, j - 1)]

    def after_emitting(self, entry: Entry) -> Array:
        """The child's entry."""
        (state, i, j), model, node = entry, self.model, self.node
        left, right = emits(state)
        i, j = i + left, j - right
        values = self._onward(state, i[None], j[None])[:, 0]
        ending = jnp.exp((j - i) * jnp.log(model.end_extend)) * scaling.power_of_two(-self.exponent)
        ending *= node.end * (state == node.main) * (j >= i)
        entry = jnp.where(ending > values.max(), UNUSED, model.place_of_largest(values)), i, j
        for side in (0, 1):
            again = entry[0] == (INSERT_LEFT, INSERT_RIGHT)[side]
            entry = model.when(again, partial(self._inserted, side), entry)
        return jnp.stack(entry)

    def after_splitting(self, entry: Entry, turn: Any = 0) -> tuple[Array, Array]:
        """The entries of a bifurcation's two children."""
        (_, i, j), other = entry, self.model.node(self.node.other)
        middles = self.inner[1] + self.places + turn
        odds = self._cells(self.child.slots[NEITHER], self.inner, i, middles)
        odds *= self._cells(other.slots[NEITHER], self.model.corner(other), middles, j)
        middle = self.inner[1] + self.model.place_of_largest(odds)
        return jnp.stack([NEITHER, i, middle]), jnp.stack([NEITHER, middle, j])


def first_entry(model: WindowModel, tables: Array, bases: Array, number: Array, band: int) -> Array:
    """The state, start and stop of a parse that begins at this node."""
    node = model.node(number)
    a, b = model.corner(node)
    table = window(tables, (at(node.slots, node.main) * band**2,), (band**2,)).reshape(band, band)
    starts, stops = w.stretch(bases, w.START, a, band), w.stretch(bases, w.STOP, b, band)
    i, j = divmod(model.place_of_largest(table * starts[:, None] * stops[None]), band)
    return jnp.stack([node.main, a + i, b + j])


def trace(
    model: WindowModel,
    tables: Array,
    filled: Filled,
    bases: Array,
    first: Array,
    matches: Array,
    band: int,
) -> Array:
    """Write the places of the parse that begins at the node `first`. The last is scratch."""

    def one_node(number: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
        exponents = [at(filled.exponents, number + k) for k in (0, 1)]
        (entries, matches), choice = carry, Choice(model, number, tables, exponents, band)

        def emitting(_: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
            entries, matches = carry
            for is_emitted, column, place in choice.matched(entry):
                matches = put(matches, jnp.where(is_emitted, column, len(matches) - 1), place)
            return put(entries, number + 1, choice.after_emitting(entry)), matches

        def splitting(turn: Array, entries: Array) -> Array:
            left, right = choice.after_splitting(entry, turn)
            return put(put(entries, number + 1, left), other, right)

        entry, other = tuple(apart(lambda: at(entries, number))), choice.node.other
        is_used = entry[0] != UNUSED
        entries, matches = loop(0, is_used & (other == 0), emitting, (entries, matches))
        return loop(0, is_used & (other > 0), splitting, entries), matches

    entries = jnp.full((len(filled.exponents), 3), UNUSED, jnp.int32)
    entries = put(entries, first, first_entry(model, tables, bases, first, band))
    return loop(first, model.size, one_node, (entries, matches))[1]

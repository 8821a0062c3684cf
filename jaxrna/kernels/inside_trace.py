"""A parse from Inside's tables: from the top, each step is the likeliest one given those before."""

from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxrna.kernels import scaling
from jaxrna.kernels import windows as w
from jaxrna.kernels.covariance import INSERT_LEFT, INSERT_RIGHT, NEITHER, STATES, Model, emits
from jaxrna.kernels.native import apart, at, loop, put, take, window

_UNUSED = STATES  # the state of a node that the parse does not reach; as a choice, a local end


class Filled(NamedTuple):
    exponents: Int[Array, " node"]  # its tables lack this power of 2
    bits: Float[Array, " node"]  # of the hits that begin there


def trace(
    model: Model,
    tables: Array,
    filled: Filled,
    bases: Array,
    first: Array,
    matches: Array,
    band: int,
) -> Array:
    """Writes the places of the parse that begins at the node `first`. The last is scratch."""
    places, spare = jnp.arange(band, dtype=jnp.int32), len(matches) - 1

    def cells(slot: Array, corner: tuple[Array, Array], i: Any, j: Any) -> Array:
        row, column = i - corner[0], j - corner[1]
        inside = (row >= 0) & (row < band) & (column >= 0) & (column < band)
        return take(tables, jnp.where(inside, (slot * band + row) * band + column, 0))

    def one_node(number: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
        (entries, matches), node, child = carry, model.node(number), model.node(number + 1)
        own, inner = model.corner(node), model.corner(child)
        exponent = at(filled.exponents, number)
        factor = scaling.power_of_two(at(filled.exponents, number + 1) - exponent)

        def onward(state: Any, i: Array, j: Array) -> Array:
            """[next state, place]."""
            states = jnp.arange(STATES, dtype=jnp.int32)[:, None]
            is_own = states >= INSERT_LEFT
            slots = jnp.where(is_own, node.slots[:, None], child.slots[:, None])
            corner = (
                jnp.where(states == INSERT_LEFT, own[0], inner[0]),
                jnp.where(is_own, own[1], inner[1]),
            )
            weights = at(node.moves, state)[:, None] * jnp.where(is_own, 1, factor)
            return apart(lambda: weights * cells(slots, corner, i[None], j[None]))

        def inserted(side: int, turn: Array, entry: tuple[Array, ...]) -> tuple[Array, ...]:
            # `turn` is 0. Without it, XLA would move this work to where every node does it.
            (state, i, j), ends = entry, inner[side] + places + turn
            lengths = (j - ends if side else ends - i) - 1
            short, long = (x[0] * jnp.exp(lengths * jnp.log(x[1])) for x in node.inserts[side])
            odds = short + long * (model.insert_kinds(node, side) - 1)
            values = onward(state, i[None], ends) if side else onward(state, ends, j[None])
            choice = scaling.place_of_largest(values * jnp.where(lengths >= 0, odds, 0)[None])
            end = inner[side] + choice % band
            return (choice // band, i, end) if side else (choice // band, end, j)

        def emitting(_: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
            (entries, matches), (state, i, j) = carry, entry
            left, right = emits(state)
            for column, place, is_emitted in ((node.left, i, left), (node.right, j - 1, right)):
                matches = put(matches, jnp.where(is_emitted, model.offset + column, spare), place)
            i, j = i + left, j - right
            values = onward(state, i[None], j[None])[:, 0]
            ending = jnp.exp((j - i) * jnp.log(model.end_extend)) * scaling.power_of_two(-exponent)
            ending *= node.end * (state == node.main) * (j >= i)
            step: Any = (
                jnp.where(ending > values.max(), _UNUSED, scaling.place_of_largest(values)),
                i,
                j,
            )
            for side in (0, 1):
                again = step[0] == (INSERT_LEFT, INSERT_RIGHT)[side]
                step = loop(0, again, partial(inserted, side), step)
            return put(entries, number + 1, jnp.stack(step)), matches

        def splitting(turn: Array, entries: Array) -> Array:
            (_, i, j), other, middles = entry, model.node(node.other), inner[1] + places + turn
            odds = cells(child.slots[NEITHER], inner, i, middles)
            odds *= cells(other.slots[NEITHER], model.corner(other), middles, j)
            middle = inner[1] + scaling.place_of_largest(odds)
            entries = put(entries, number + 1, jnp.stack([NEITHER, i, middle]))
            return put(entries, node.other, jnp.stack([NEITHER, middle, j]))

        entry = tuple(apart(lambda: at(entries, number)))
        is_used = entry[0] != _UNUSED
        entries, matches = loop(0, is_used & (node.other == 0), emitting, (entries, matches))
        return loop(0, is_used & (node.other > 0), splitting, entries), matches

    node = model.node(first)
    a, b = model.corner(node)
    table = window(tables, (at(node.slots, node.main) * band**2,), (band**2,)).reshape(band, band)
    starts, stops = w.stretch(bases, w.START, a, band), w.stretch(bases, w.STOP, b, band)
    i, j = divmod(scaling.place_of_largest(table * starts[:, None] * stops[None]), band)
    entries = jnp.full((len(filled.exponents), 3), _UNUSED, jnp.int32)
    entries = put(entries, first, jnp.stack([node.main, a + i, b + j]))
    return loop(first, model.size, one_node, (entries, matches))[1]

"""All-Cavity matching inside the HSA kernel, for loops of any degree.

Children arrive one at a time and each starts a shortest augmenting path search, so the state is one
vector per column and the number of children is not part of any shape. With n children and m
columns it takes O(n m min(n, m) + m²). Weights are read in place from H.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int

from jaxrna.kernels.hsa_layout import INF
from jaxrna.kernels.native import Carry, at, loop, put, take

FREE = -1
_TURNS = 4  # in a wide step


class _Matching(NamedTuple):
    owner: Int[Array, " column"]  # the offset of its row in the table, or FREE
    paid: Int[Array, " column"]  # the weight of that pair
    price: Int[Array, " column"]  # the dual variable; 0 while free


class _Search(NamedTuple):
    distance: Int[Array, " column"]
    via: Int[Array, " column"]  # the column whose owner would move here; FREE for the new row
    weight: Int[Array, " column"]  # the weight of that move
    settled: Bool[Array, " column"]
    gain: Int[Array, ""]  # the best complete path so far
    end: Int[Array, ""]  # its last column
    next: Int[Array, ""]  # the nearest column that is not settled


class Repeat(Protocol):
    """A schedule's loop, which runs while `goes_on` and for at `most` so many turns."""

    def __call__(
        self,
        goes_on: Callable[[Carry], Array],
        body: Callable[[Carry], Carry],
        carry: Carry,
        most: Any,
    ) -> Carry:
        """A `while_loop` that is known to end within `most` turns."""


def in_turn(
    goes_on: Callable[[Carry], Array], body: Callable[[Carry], Carry], carry: Carry, most: Any
) -> Carry:
    """The narrow schedule's `Repeat`."""
    return lax.while_loop(goes_on, body, carry)


def in_lockstep(
    goes_on: Callable[[Carry], Array], body: Callable[[Carry], Carry], carry: Carry, most: Any
) -> Carry:
    """The wide schedule's `Repeat`: many matchings at once, of which some will need every turn."""

    def step(_: Array, carry: Carry) -> Carry:
        for _turn in range(_TURNS):
            carry = jax.tree.map(partial(jnp.where, goes_on(carry)), body(carry), carry)
        return carry

    return loop(0, (most + _TURNS - 1) // _TURNS, step, carry)


def _nearest(distance: Array, settled: Array) -> Array:
    return lax.argmin(jnp.where(settled, INF, distance), 0, jnp.int32)


def _add_row(
    matching: _Matching, row: Array, weights: Callable[[Array], Array], repeat: Repeat, most: Array
) -> _Matching:
    owner, paid, price = matching

    def is_open(s: _Search) -> Array:
        return (at(s.distance, s.next) < s.gain) & ~at(s.settled, s.next)

    def settle(s: _Search) -> _Search:
        column, holder = s.next, at(owner, s.next)
        # The path may end here: the column is free, or its owner goes unmatched.
        ending = at(s.distance, column) - at(paid, column) - at(price, column)
        settled = put(s.settled, column, True)
        weight = weights(jnp.maximum(holder, 0))
        closer = (holder != FREE) & ~settled & (ending + weight + price < s.distance)
        distance = jnp.where(closer, ending + weight + price, s.distance)
        return _Search(
            distance,
            jnp.where(closer, column, s.via),
            jnp.where(closer, weight, s.weight),
            settled,
            jnp.minimum(s.gain, ending),
            jnp.where(ending < s.gain, column, s.end),
            _nearest(2 * distance + (owner != FREE), settled),  # a free column wins a tie
        )

    weight, none = weights(row), jnp.zeros(owner.shape, bool)
    first = _nearest(2 * (weight + price) + (owner != FREE), none)
    via, zero = jnp.full_like(owner, FREE), jnp.int32(0)
    start = _Search(weight + price, via, weight, none, zero, zero + FREE, first)
    found = repeat(is_open, settle, start, most)

    def shift(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        column, owner, paid = carry
        source = at(found.via, column)
        mover = jnp.where(source == FREE, row, at(matching.owner, source))
        return source, put(owner, column, mover), put(paid, column, at(found.weight, column))

    _, owner, paid = repeat(lambda c: c[0] != FREE, shift, (found.end, owner, paid), most)
    return _Matching(owner, paid, price + jnp.where(found.settled, found.gain - found.distance, 0))


def cavity_costs(
    table: Int[Array, " cell"],
    row_offset: Callable[[Array], Array],
    rows: Int[Array, ""],
    column_offsets: Int[Array, " column"],
    cavities: Int[Array, ""],
    repeat: Repeat = in_turn,
    most_cavities: Any = None,
) -> Int[Array, " column"]:
    """The cost of the best matching without column j, for each of the first `cavities` columns.

    Pairing row i with column j costs `table[row_offset(i) + column_offsets[j]]`. The last column
    must be padding that matches nothing; its result is the cost with every column present.
    """

    def weights(row: Array) -> Array:
        return jnp.minimum(take(table, row + column_offsets), 0)

    zeros = jnp.zeros_like(column_offsets)
    empty = _Matching(zeros + FREE, zeros, zeros)

    def add_row(i: Array, matching: _Matching) -> _Matching:
        # A path passes each earlier row at most once.
        return _add_row(matching, row_offset(i), weights, repeat, jnp.minimum(i + 1, len(zeros)))

    owner, paid, price = loop(0, rows, add_row, empty)

    # Dijkstra's algorithm on reduced costs: a displaced owner drops out, or displaces another.
    def settle(carry: tuple[Array, ...]) -> tuple[Array, ...]:
        rise, settled, count = carry
        column = _nearest(rise, settled)
        weight = take(table, jnp.maximum(owner, 0) + at(column_offsets, column))
        moved = weight + at(price, column) + at(rise, column) - paid - price
        rise = jnp.where(owner == FREE, 0, jnp.minimum(rise, moved))
        return rise, put(settled, column, True), count + 1

    padding = jnp.arange(len(zeros), dtype=jnp.int32) >= cavities
    start: tuple[Array, ...] = -paid - price, padding, jnp.int32(0)
    rise = repeat(lambda c: c[2] < cavities, settle, start, most_cavities)[0]
    return paid.sum(dtype=jnp.int32) + rise + price

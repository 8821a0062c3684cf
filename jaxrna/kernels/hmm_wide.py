"""The wide schedule of Forward and Backward: a step is one column of every window."""

from collections.abc import Callable, Sequence
from functools import reduce
from operator import add
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxrna.kernels import scaling
from jaxrna.kernels.hmm import LONG, RESCALED, SHORT, Profiles, Row, Sweep
from jaxrna.kernels.native import apart, in_rounds, put, shifted, take

ROWS = 128, 192, 256, 512, 1024, 1280, 2048, 4096, 5120
"""The sizes of tables. Each is a whole number of rounds."""


class Lanes(NamedTuple):
    """One call, with a window in each lane."""

    profiles: Profiles
    model: Int[Array, " lane"]
    bases: Float[Array, "6 place lane"]  # for as many places as the rows and the width


class _Lanes(Sweep):
    """A row is [diagonal, lane]."""

    passes: ClassVar = {SHORT: (16, 1), LONG: (32, 2)}

    def __init__(self, lanes: Lanes, width: int, long: bool, way: int) -> None:
        super().__init__(width, long, way)
        self.columns, self.first = lanes.profiles.columns, take(lanes.profiles.starts, lanes.model)
        self.lengths = take(lanes.profiles.starts, lanes.model + 1) - self.first

    def column(self, k: Array) -> Array:
        return take(self.columns, jnp.where(k < self.lengths, self.first + k, 0)).T[:, None]

    def cells(self, stored: Array, by: int = 0) -> Array:
        # All shifts of a row are slices of one padded array, which XLA then makes at most once.
        by = max(-self.width, min(by * self.way, self.width))
        pad = 32 if abs(by) <= 32 else self.width
        return jnp.pad(stored, ((pad, pad), (0, 0)))[pad + by :][: self.width] if by else stored

    def store(self, into: Array, cells: Array) -> Array:
        return cells

    def end_pass(self, into: Array, cells: Array) -> Array:
        return apart(lambda: cells)

    def largest(self, stored: Array) -> Array:
        return stored.max(axis=0, keepdims=True)


def round_rows(rows: int) -> int:
    """How many rows a round has, in a table of so many."""
    return min(rows // 4, 256)


def _swept(
    sweeps: Sequence[_Lanes],
    bases: Array,
    visit: Callable[..., Any],
    carry: Any,
    is_sum: bool,
    length: int | None,
) -> list[tuple[Any, ...]]:
    """Of sweeps that share their steps: each one's last row, exponent and carry."""
    first = sweeps[0]
    size = RESCALED if length else round_rows(bases.shape[1] - first.width)
    rows = ((length or first.lengths.max()) + size - 1) // size * size

    def block(number: Array, states: list[Any]) -> list[Any]:
        def advanced(sweep: _Lanes, t: Array, state: tuple[Any, ...]) -> tuple[Any, ...]:
            (row, exponent, carry), k = state, t if sweep.way > 0 else rows - 1 - t
            column, row, _ = sweep.row(k, bases, row, row, sweep.scratch(None), exponent)
            return row, exponent, visit(sweep, k, column, row, exponent, carry)

        def one_row(turn: Array, states: list[Any]) -> list[Any]:
            each = zip(sweeps, states, strict=True)
            return [advanced(sweep, number * RESCALED + turn, state) for sweep, state in each]

        states = [first.rescaled(row, exponent, carry, is_sum) for row, exponent, carry in states]
        return in_rounds(RESCALED, one_row, states, 2)

    zeros = jnp.zeros((first.width, bases.shape[2]), bases.dtype)
    start = Row(zeros, zeros), jnp.zeros((1, bases.shape[2]), jnp.int32), carry
    return in_rounds(rows // RESCALED, block, [start] * len(sweeps), size=size // RESCALED)


def totals(lanes: Lanes, width: int, length: int | None = None) -> tuple[Array, Array]:
    """Each window's total in bits, and the diagonal on which most of it ends.

    With the longest model's `length`, it can be differentiated.
    """

    def ending(sweep: _Lanes, k: Array, column: Array, row: Row, _: Array, sums: Array) -> Array:
        return sums + sweep.ending(k, column, row, lanes.bases)

    sweep, zeros = _Lanes(lanes, width, False, 1), jnp.zeros_like(lanes.bases[0, :width])
    ((_, exponent, sums),) = _swept([sweep], lanes.bases, ending, zeros, True, length)
    return jnp.log2(sums.sum(axis=0)) + exponent[0], scaling.peaks(sums)[0]


def forward(
    lanes: Lanes, least: Float[Array, " lane"], *, width: int
) -> tuple[Bool[Array, " lane"], Float[Array, " lane"], Int[Array, " lane"]]:
    """Whether each window has the `least` bits; and its `totals`."""
    bits, diagonals = totals(lanes, width)
    return bits >= least, bits, diagonals


def bands(
    lanes: Lanes, *, width: int, long: bool, band: int, length: int | None = None
) -> tuple[Int[Array, "lane column"], Int[Array, "lane column"]]:
    """The bands for Inside, as `hmm.bands` gives them. The two sweeps go side by side."""
    sweeps, bases = [_Lanes(lanes, width, long, way) for way in (1, -1)], lanes.bases

    def keep(sweep: _Lanes, k: Array, column: Array, row: Row, exponent: Array, tables: Any) -> Any:
        match = sweep.before_emitting(k, column, row.match, bases) if sweep.way > 0 else row.match
        values = match, row.deleted, exponent[0]
        return [put(table, k, x) for table, x in zip(tables, values, strict=True)]

    table = jnp.zeros((bases.shape[1] - width, width, bases.shape[2]), bases.dtype)
    empty = [table, table, jnp.zeros((len(table), bases.shape[2]), jnp.int32)]
    ahead, back = (state[2] for state in _swept(sweeps, bases, keep, empty, False, length))
    posterior = jax.vmap(sweeps[1].posterior)(Row(*ahead[:2]), Row(*back[:2]))
    roots = apart(lambda: jnp.sqrt(posterior))
    sums = apart(lambda: reduce(add, (shifted(roots, d, 1) for d in range(4))))
    held = reduce(add, (sums[:, d:][:, : width - band] for d in range(0, band, 4)))
    places, bits = jax.vmap(scaling.peaks)(held)
    return places.T.astype(jnp.int16), (2 * bits + ahead[2] + back[2]).T.astype(jnp.int16)

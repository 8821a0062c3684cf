"""The alignment of unpaired runs in HSA's narrow schedule.

The runs of the columns lie end to end, and stream past a strip of each lane's letters. A step is an
anti-diagonal of that strip, so that its cells do not wait for each other. They hold *gains*, which
are minus the net costs, and so fit 16 bits unless both runs are long.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jaxtyping import Array, Integer

from jaxrna.kernels.hsa import TileLanes, looked_up
from jaxrna.kernels.hsa_layout import Match
from jaxrna.kernels.native import loop, once_written, put_window, take, window

STRIP = 8
_TURNS = 3  # buffers take turns as the last two anti-diagonals and the new one, so none is copied
MARGIN = STRIP + _TURNS
"""Operations that are read, and rows of gains that are written, on each side of the runs."""

Gains = Integer[Array, "letter lane"]


def align_runs(
    gains: Gains, tile: TileLanes, letters: Callable[[Array], Match], count: Array
) -> Gains:
    """Align unpaired runs. Row `MARGIN + j` becomes the gain of each lane's run with the run that
    ends in letter j.

    `letters(j)` gives the operations for `STRIP` of the `count` letters, from j on. What it
    gives beyond their ends reaches no letter, since a run's first one follows nothing.
    """
    lanes, places = gains.shape[1], jnp.arange(STRIP, dtype=jnp.int32)
    table = jnp.maximum(-tile.costs.letters, 0).astype(gains.dtype)
    blank = jnp.zeros((STRIP + 1, lanes), gains.dtype)

    def one_strip(strip: Array, gains: Gains) -> Gains:
        # Row r of an anti-diagonal has the strip's last letter but r; row STRIP, the strip before.
        def add_letter(r: Array, weights: Gains) -> Gains:
            index = STRIP * (strip + 1) - 1 - r
            found = looked_up(table, tile.letter(index))
            return put_window(
                weights, (len(table) * r,), jnp.where(index < tile.header.letters, found, 0)
            )

        weights = loop(0, STRIP, add_letter, jnp.zeros((STRIP * len(table), lanes), gains.dtype))

        def step(
            t: Array, gains: Gains, before: Gains, last: Gains, new: Gains
        ) -> tuple[Gains, Gains]:
            operation = letters(t - STRIP)
            same_run = (-operation.follows).astype(gains.dtype)[:, None]
            matched = (before[1:] & same_run) + take(
                weights, len(table) * places + operation.weight
            )
            cells = jnp.maximum(jnp.maximum(last[1:], last[:-1] & same_run), matched)
            earlier = jnp.where(strip > 0, window(gains, (MARGIN + t,), (1,)), 0)
            new = put_window(put_window(new, (0,), cells), (STRIP,), earlier)
            return put_window(gains, (once_written(new, MARGIN + t - STRIP),), new[:1]), new

        def turns(i: Array, carry: tuple[Gains, ...]) -> tuple[Gains, ...]:
            gains, x, y, z = carry
            gains, z = step(_TURNS * i, gains, x, y, z)
            gains, x = step(_TURNS * i + 1, gains, y, z, x)
            gains, y = step(_TURNS * i + 2, gains, z, x, y)
            return gains, x, y, z

        start: tuple[Gains, ...] = gains, blank, blank, blank
        return loop(0, (count + MARGIN - 1) // _TURNS, turns, start)[0]

    return loop(0, (tile.header.letters + STRIP - 1) // STRIP, one_strip, gains)

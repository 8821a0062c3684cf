"""Windows on a chunk of target, as the profile and Inside kernels read them.

Past a contig's end a window goes on with bases that every column emits at odds 1. So a hit that the
end cuts short is an ordinary hit, which starts or stops out there.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxrna.kernels.native import at, loop, put_window, take, window

END_REACH = 32
"""How far from a contig's end a start or a stop has a weight of its own."""
BLOCK = 64
"""Places that are read at a time."""
START, STOP = 4, 5
"""Rows of a window that has been read. Before them are a base's weights as A, C, G and U."""


class Target(NamedTuple):
    """The strands of a chunk, with their null."""

    codes: Int[Array, " base"]  # 0 to 3, or 4 for an unknown base
    weights: Float[Array, " base"]  # 1/4 over the base's probability under the null
    # Of a start or a stop, by how many bases of the contig lie beyond it, plus END_REACH.
    ends: Float[Array, " place"]


class Windows(NamedTuple):
    """Some windows. Places count from the chunk's start, and stops are not included."""

    model: Int[Array, " window"]
    origin: Int[Array, " window"]  # the place of the window's first base
    low: Int[Array, " window"]  # no base outside low to high is matched
    high: Int[Array, " window"]
    first: Int[Array, " window"]  # the contig
    last: Int[Array, " window"]


def rows_at(x: Array, code: Array, weight: Array, ends: Array, windows: Windows) -> list[Array]:
    """The rows at the places `x`, given the target's `code` and `weight` there, and each place's
    window. A hit starts at a base, and stops before one."""
    inside = (x >= windows.first) & (x < windows.last)
    code = jnp.where(inside, code.astype(jnp.int32), 4)
    weight = jnp.where(inside, weight, 1) * ((x >= windows.low) & (x < windows.high))
    rows = [weight * jnp.where(code == 4, jnp.float32(0.25), code == base) for base in range(4)]
    for beyond in (x - windows.first, windows.last - x):
        rows.append(take(ends, beyond.clip(-END_REACH, END_REACH) + END_REACH))
    return rows


def read(target: Target, windows: Windows, number: Array, places: Array, into: Array) -> Array:
    """The rows of one window, as [row, place]."""
    own = Windows(*(at(field, number) for field in windows))

    def block(k: Array, into: Array) -> Array:
        x = own.origin + k * BLOCK + jnp.arange(BLOCK, dtype=jnp.int32)
        place = x.clip(0, len(target.codes) - 1)
        rows = rows_at(x, take(target.codes, place), take(target.weights, place), target.ends, own)
        for row, values in enumerate(rows):
            into = put_window(into, (row, k * BLOCK), values[None])
        return into

    return loop(0, places // BLOCK + 1, block, into)


def stretch(bases: Array, row: int, start: Array, count: int) -> Array:
    """`count` places of one row of a window."""
    return window(bases, (row, start), (1, count))[0]


def odds(emissions: Array, bases: Array, start: Array, count: int) -> Array:
    """The odds of a column with these four emissions, at `count` places of a window."""
    a, c, g, u = (emissions[base] * stretch(bases, base, start, count) for base in range(4))
    return (a + c) + (g + u)

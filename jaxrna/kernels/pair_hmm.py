"""The sum of the odds of all local alignments of two RNAs: the forward algorithm.

A column is a match in a conserved or in a variable region (k), or part of a short or a long gap
(g). With w the odds of matching base i with base j:

    M_k[i, j] = w_k[i, j] (enter[i, j] + Σ_h stay[h, k] M_h[i-1, j-1]
                                       + Σ_g close[g, k] (X_g + Y_g)[i-1, j-1])
    X_g[i, j] = Σ_k open[k, g] M_k[i-1, j] + extend[g] X_g[i-1, j]
    Y_g[i, j] = Σ_k open[k, g] M_k[i, j-1] + extend[g] Y_g[i, j-1]
    total     = Σ_ijk M_k[i, j] leave[i, j]

`w`, `enter` and `leave` come from products of one vector for each base, whose parts are named
below. A vector of zeros is padding.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxrna.kernels.native import at, loop, put, take

REGIONS, CONTEXTS, ENDS = 2, 6, 3
_CONTEXT, _ENTER = slice(0, CONTEXTS), slice(CONTEXTS, CONTEXTS + ENDS)
_LEAVE = slice(_ENTER.stop, _ENTER.stop + ENDS)
_BASES = _LEAVE.stop  # then the first's odds for each base and region; or the second's base
_RESCALE_BITS = 40  # a lane is scaled down by this once its total is as large


class Transitions(NamedTuple):
    """The pair HMM's transition odds."""

    stay: Float[Array, "region region"]
    open: Float[Array, "region gap"]
    close: Float[Array, "gap region"]
    extend: Float[Array, " gap"]


class PairTiles(NamedTuple):
    """The pairs of one call, in tiles of lanes, and two tables of vectors that start with zeros."""

    first: Float[Array, "base part"]
    second: Float[Array, "base part"]
    starts: Int[Array, "tile 2 lane"]
    lengths: Int[Array, "tile 2 lane"]
    tile_count: Int[Array, ""]


def _through(matrix: Array, states: Array) -> Any:
    """States are on the first axis."""
    rest = range(1, states.ndim)
    return sum(jnp.expand_dims(row, rest) * states[k : k + 1] for k, row in enumerate(matrix))


def _match(rules: Transitions, odds: Array, enter: Array, m: Array, gaps: Array) -> Array:
    return odds * (enter + _through(rules.stay, m) + _through(rules.close, gaps))


def _gap(rules: Transitions, m: Array, gap: Array) -> Array:
    return _through(rules.open, m) + jnp.expand_dims(rules.extend, range(1, gap.ndim)) * gap


def _dot(a: Array, b: Array, parts: slice) -> Any:
    return sum(a[k : k + 1] * b[k : k + 1] for k in range(parts.start, parts.stop))


def _odds(a: Array, b: Array) -> Array:
    bases = sum(a[_BASES + REGIONS * k :][:REGIONS] * b[_BASES + k :][:1] for k in range(4))
    return bases * jnp.exp(_dot(a, b, _CONTEXT))


def log_totals(pairs: PairTiles, rules: Transitions, *, rows: int) -> Float[Array, "tile lane"]:
    """The log of each pair's total, by the narrow schedule: a cell at a time, with a pair in each
    lane. No first RNA is longer than `rows`.

    One column is kept. It moves up a slot for each j, around a ring, so a cell replaces its
    diagonal neighbour.
    """
    lanes, ring = pairs.starts.shape[2], 2 * rows

    def one_tile(tile: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        starts, lengths = at(pairs.starts, tile), at(pairs.lengths, tile)
        n, m = lengths.max(axis=1)

        def vectors(side: int, k: Array) -> Array:
            table = pairs.second if side else pairs.first
            return take(table, jnp.where(k < lengths[side], starts[side] + k, 0)).T

        def column(j: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
            (table, total, scale, rescaled), b = carry, vectors(1, j)

            def cell(i: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
                (ms, xs, ys, total), a = carry, at(first, i)
                up, here, left = ((i - j + k) & (ring - 1) for k in (-1, 0, 1))
                enter, gaps = scale * _dot(a, b, _ENTER), at(xs, here) + at(ys, here)
                ms = put(ms, here, _match(rules, _odds(a, b), enter, at(ms, here), gaps))
                xs = put(xs, here, _gap(rules, at(ms, up), at(xs, up)))
                ys = put(ys, here, _gap(rules, at(ms, left), at(ys, left)))
                matches = sum(at(ms, here)[k : k + 1] for k in range(REGIONS))
                return ms, xs, ys, total + matches * _dot(a, b, _LEAVE)

            *table, total = loop(0, n, cell, (*scaled(table, -j - 1, 1, 0 * scale), total))
            large = total > 2.0**_RESCALE_BITS
            factor = jnp.where(large, jnp.float32(2.0**-_RESCALE_BITS), 1)
            table = scaled(table, -j, jnp.where(large.any(), n, 0), factor)
            return table, total * factor, scale * factor, rescaled + large

        def scaled(table: list[Array], start: Any, count: Any, factor: Array) -> list[Array]:
            def slot(k: Array, table: list[Array]) -> list[Array]:
                return [put(x, k & (ring - 1), at(x, k & (ring - 1)) * factor) for x in table]

            return loop(start, start + count, slot, table)

        (found, first, *table), zeros = carry, jnp.zeros((1, lanes), jnp.float32)
        first = loop(0, n, lambda i, first: put(first, i, vectors(0, i)), first)
        start = scaled(table, 0, n + 1, zeros), zeros, zeros + 1, zeros
        table, total, _, rescaled = loop(0, m, column, start)
        log_total = jnp.log(total) + rescaled * (_RESCALE_BITS * math.log(2))
        return put(found, tile, log_total[0]), first, *table

    shapes = [(len(pairs.starts), lanes), (rows, pairs.first.shape[1], lanes)]
    shapes += [(ring, REGIONS, lanes)] * 3
    return loop(0, pairs.tile_count, one_tile, tuple(jnp.zeros(s, jnp.float32) for s in shapes))[0]


def differentiable_log_totals(
    first: Float[Array, "lane i part"], second: Float[Array, "lane j part"], rules: Transitions
) -> Float[Array, " lane"]:
    """The log of each pair's total, by an anti-diagonal of every pair at a time."""
    (lanes, n, _), m = first.shape, second.shape[1]

    def skewed(parts: slice, other: slice | None = None) -> Array:
        """The dot products of these parts, as [i + j, 1, lane, i]."""
        b = jnp.pad(second[..., other or parts], ((0, 0), (0, n), (0, 0)))
        cells = jnp.einsum("lip,ljp->lij", first[..., parts], b, precision="highest").reshape(
            lanes, -1
        )
        return jnp.moveaxis(cells[:, : n * (n + m - 1)].reshape(1, lanes, n, -1), -1, 0)

    def down(states: Array) -> Array:
        return jnp.pad(states[..., :-1], ((0, 0), (0, 0), (1, 0)))

    def diagonal(carry: tuple[Any, ...], cells: tuple[Array, ...]) -> tuple[Any, None]:
        ((ms, xs, ys, corner, corner_gaps), total, scale, rescaled) = carry
        odds, enter, leave = cells
        new = _match(rules, odds, scale * enter, corner, corner_gaps)
        states = new, down(_gap(rules, ms, xs)), _gap(rules, ms, ys), down(ms), down(xs + ys)
        large = total > 2.0**_RESCALE_BITS
        factor = jnp.where(large, jnp.float32(2.0**-_RESCALE_BITS), 1)
        total += jnp.sum(new * leave, axis=(0, 2), keepdims=True)
        return (
            [x * factor for x in states],
            total * factor,
            scale * factor,
            rescaled + large,
        ), None

    bases = [skewed(slice(_BASES + k, None, REGIONS), slice(_BASES, None)) for k in range(REGIONS)]
    cells = jnp.concatenate(bases, 1) * jnp.exp(skewed(_CONTEXT)), skewed(_ENTER), skewed(_LEAVE)
    zeros = jnp.zeros((1, lanes, 1), first.dtype)
    start = [jnp.zeros((REGIONS, lanes, n), first.dtype)] * 5, zeros, zeros + 1, zeros
    _, total, _, rescaled = lax.scan(jax.checkpoint(diagonal, prevent_cse=False), start, cells)[0]
    return (jnp.log(total) + rescaled * (_RESCALE_BITS * math.log(2))).reshape(-1)


def wide_log_totals(
    first: Float[Array, "base part"],
    second: Float[Array, "base part"],
    starts: Int[Array, "lane 2"],
    lengths: Int[Array, "lane 2"],
    rules: Transitions,
    *,
    shape: tuple[int, int],
) -> Float[Array, " lane"]:
    """The log of each pair's total, by the wide schedule. Lengths are within the `shape`."""

    def vectors(side: int, table: Array) -> Array:
        k = jnp.arange(shape[side], dtype=jnp.int32)[None]
        return take(table, jnp.where(k < lengths[:, side, None], starts[:, side, None] + k, 0))

    return differentiable_log_totals(vectors(0, first), vectors(1, second), rules)

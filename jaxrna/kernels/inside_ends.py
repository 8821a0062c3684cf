"""From the filled tables of Inside to a total: over all starts and stops, or at the best."""

from typing import Any

import jax.numpy as jnp
from jaxtyping import Array

from jaxrna.kernels import scaling
from jaxrna.kernels import windows as w
from jaxrna.kernels.covariance import (
    WindowModel,
)
from jaxrna.kernels.inside_step import Step, Work
from jaxrna.kernels.inside_trace import Filled
from jaxrna.kernels.native import apart, at, loop, put, put_window, window

NOTHING, NEGLIGIBLE = -1e9, 24  # bits


def summed(bits: Array, count: Array) -> tuple[Array, Array, Array]:
    """The bits of the sum over `count` nodes, the node with the most, and that node's bits."""

    def add(node: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
        (total, best, most), own = carry, at(bits, node)
        higher = jnp.maximum(most, own)
        total = total * jnp.exp2(most - higher) + jnp.exp2(own - higher)
        return total, jnp.where(own > most, node, best), higher

    total, best, most = loop(0, count, add, (jnp.float32(0), jnp.int32(0), jnp.float32(NOTHING)))
    return jnp.log2(total) + most, best, most


def bias_of(before_starts: Array, before_stops: Array, prior: Array) -> Array:
    """The bits that each cell loses to a second null with its own composition (null3).

    The arguments count each base, as [base, place of the band].
    """
    each = jnp.maximum(before_stops[:, None] - before_starts[:, :, None], 1e-9)
    gain = sum(x * jnp.log2(4 * x / sum(each)) for x in each) + prior
    return (jnp.maximum(gain, 0) + jnp.log2(1 + jnp.exp2(-abs(gain)))).reshape(-1)


def _bias(step: Step, bases: Array, prior: Array) -> Array:
    def counts(corner: Array) -> Array:
        def add(place: Array, sums: Array) -> Array:
            is_base = window(bases, (0, place), (4, 1)) > 0.5  # an unknown one is a quarter of each
            return sums + (is_base & (corner + step.places > place)[None])

        return loop(0, corner + step.band, add, jnp.zeros((4, step.band), jnp.float32))

    return bias_of(counts(step.a), counts(step.b), prior)


def best_cell(step: Step, tables: Array, bases: Array, bias: Array) -> Array:
    """The cell of a node's main table with the highest odds, after its bias."""
    middle = bias[step.band * (step.band + 1) // 2]
    factors = jnp.exp2((middle - bias).clip(-32, 32))  # within a float's range
    return step.model.place_of_largest(step.weighted(step.main_table(tables), bases) * factors)


def chosen_ends(places: Array, i: Array, j: Array, first: Array, last: Array) -> list[Array]:
    """Is each place the start i, and is it the stop j? The contig is from `first` to `last`."""
    return [
        (places == i) | (jnp.maximum(places, i) < first),
        (places == j) | (jnp.minimum(places, j) > last),
    ]


def narrowed(
    model: WindowModel, number: Array, bases: Array, work: Work, filled: Filled
) -> tuple[Array, Filled]:
    """The bases and totals again, for only the hits that have the best start and stop."""
    band, windows, priors = len(work.table), model.job.windows, model.job.models.bias_bits
    assert priors is not None
    _, best, most = summed(filled.bits, model.size)
    step, prior = Step(model, best, band), at(priors, at(windows.model, number))
    bias = apart(lambda: _bias(step, bases, prior))
    cell = best_cell(step, work.tables, bases, bias)
    i, j = apart(lambda: (step.a + cell // band, step.b + cell % band))
    places, origin = jnp.arange(bases.shape[1], dtype=jnp.int32), at(windows.origin, number)
    contig = (at(end, number) - origin for end in (windows.first, windows.last))
    for row, is_chosen in zip((w.START, w.STOP), chosen_ends(places, i, j, *contig), strict=True):
        bases = put_window(bases, (row, 0), (bases[row] * is_chosen)[None])

    def one_node(node: Array, bits: Array) -> Array:
        def again(turn: Array, _: Array) -> Array:
            step = Step(model, node + turn, band)
            odds = scaling.total(step.weighted(step.main_table(work.tables), bases))
            return jnp.log2(step.node.begin * odds) + at(filled.exponents, node) - at(bias, cell)

        matters = at(filled.bits, node) > most - NEGLIGIBLE
        return put(bits, node, loop(0, matters, again, jnp.float32(NOTHING)))

    return bases, filled._replace(bits=loop(0, model.size, one_node, filled.bits))

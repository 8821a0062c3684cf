"""Inside for a covariance model, in bands (Durbin et al. 1998, chapter 10; Nawrocki 2009).

V[i, j] is the odds that a state emits the window's bases from i up to j. With C the child's first
four states, t the node's `moves`, and l and r the bases that the state emits on either side:

    V[i, j]  = odds(i, j - 1) (Σ_c t_c C_c + t IL + t IR + end E)[i + l, j - r]
    IL[i, j] = Σ_n insert(n) (Σ_c t_c C_c + t IR)[i + n, j]
    IR[i, j] = Σ_n insert(n) (Σ_c t_c C_c)[i, j - n]
    E[i, j]  = end_extend ** (j - i)
    V[i, j]  = Σ_k Left[i, k] Right[k, j] at a bifurcation, and 1 where i = j at an end node
    total    = Σ_nodes begin Σ_ij start(i) V_main[i, j] stop(j)

With `at_best_ends` the last sum has one i and one j, as in Infernal, and is divided by the odds of
a second null with their own composition. They are the best of the node with the largest term. All
places past a contig's end count as one.

V is 0 unless a ≤ i < a + band - 1 and b < j < b + band, where a and b are the bands of the node's
two columns, which are at least 1. So a state is a small square table, and a step works on whole
tables. Insertions may be of any length.
"""

from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxrna.kernels import scaling
from jaxrna.kernels import windows as w
from jaxrna.kernels.covariance import (
    FIRST_SLOT,
    NEITHER,
    Job,
    Nodes,
    WindowModel,
)
from jaxrna.kernels.inside_ends import NOTHING, narrowed, summed
from jaxrna.kernels.inside_step import Step, Work, end_table
from jaxrna.kernels.inside_trace import Filled, trace
from jaxrna.kernels.native import apart, at, loop, put, put_window

WHOLE_BITS = 5
"""A parse begins at the root, unless another node has so many more bits."""


def unfilled(tables: Array, band: int, places: int, nodes: int) -> tuple[Work, Filled, Array]:
    """The empty buffers that `fill` carries from window to window.

    The last is room for a window's bases.
    """

    def zeros(*shape: int) -> Array:
        return jnp.zeros(shape, jnp.float32)

    scratch = (zeros(3 * band, band),) * 3, (zeros(band, 3 * band),) * 3
    return (
        Work(put_window(tables, (0,), zeros(FIRST_SLOT * band**2)), zeros(band, band), scratch),
        Filled(jnp.zeros(nodes + 1, jnp.int32), zeros(nodes)),
        zeros(w.STOP + 1, places + 2 * w.BLOCK),
    )


def lowest_exponent(model: WindowModel) -> Array:
    """The least power of 2 that a table may be scaled by.

    A child's tables are brought to about 1. Only in a global model may that be above their true
    values, since a local end's odds would overflow.
    """
    return jnp.where(model.node(jnp.int32(0)).begin == 1, jnp.int32(NOTHING), 0)


def own_exponent(node: Nodes, exponent: Array, below: Array, beside: Array) -> Array:
    """The power of 2 that a node's tables lack.

    Only a node that emits is scaled, to `exponent`. The others have those of their children.
    """
    return jnp.where(node.other == 0, exponent, (below + beside) * (node.other > 0))


def excess_of(top: Array) -> Array:
    """The power of 2 by which a table with this largest cell is above 1."""
    return jnp.where(top > 0, scaling.exponent_of(top), 0)


def fill(
    model: WindowModel, work: Work, filled: Filled, bases: Int[Array, " place"], at_best_ends: bool
) -> tuple[Work, Filled, Int[Array, " place"]]:
    """Fill the tables of one window, from the last node to the root."""
    band, job, offset = len(work.table), model.job, model.offset
    reach = loop(
        offset, offset + model.length, lambda k, x: jnp.maximum(x, at(job.bands, k)), offset * 0
    )
    bases = w.read(job.target, job.windows, model.number, reach + band, bases)
    ends, lowest = end_table(model, band), lowest_exponent(model)

    def one_node(turn: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
        (work, filled, excess), number = carry, model.size - 1 - turn
        step = Step(model, number, band)
        node, children = step.node, (number + 1, jnp.maximum(step.node.other, 0))
        below, beside = apart(lambda: [at(filled.exponents, child) for child in children])
        exponent = jnp.maximum(below + excess, lowest)
        factor = scaling.power_of_two(below - exponent)
        for side in (1, 0):
            work = step.insertions(work, side, factor)
        work = step.joined(
            step.emissions(work, bases, ends, factor, scaling.power_of_two(-exponent))
        )
        exponent = own_exponent(node, exponent, below, beside)
        top = scaling.largest(work.tables, node.slots[NEITHER] * band**2, band**2)
        if at_best_ends:
            odds = scaling.largest(step.weighted(work.table, bases), 0, band**2)
        else:
            odds = step.total(work.table, bases)
        bits = jnp.log2(node.begin * odds) + exponent
        filled = Filled(put(filled.exponents, number, exponent), put(filled.bits, number, bits))
        return work, filled, excess_of(top)

    work, filled, _ = loop(0, model.size, one_node, (work, filled, jnp.int32(0)))
    return work, filled, bases


def table_cells(slots: int, band: int) -> int:
    """The length of the buffer for so many tables."""
    return (FIRST_SLOT + slots + 1) * band**2


def inside(
    tables: Float[Array, " cell"],
    job: Job,
    *,
    band: int,
    places: int,
    nodes: int,
    at_best_ends: bool,
) -> tuple[Float[Array, " cell"], Float[Array, " window"], Int[Array, " column"]]:
    """Run Inside and its traceback on each window.

    Returns the `tables`, to be used again; each window's total in bits; and laid out as `bands`,
    each column's place, or -1. No window has more `places`, and no model more `nodes` or
    `table_cells`.
    """

    def one_window(number: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
        work, filled, bases, totals, matches, offset = carry
        model = WindowModel(job, number, offset)
        work, filled, bases = fill(model, work, filled, bases, at_best_ends)
        if at_best_ends:
            bases, filled = narrowed(model, number, bases, work, filled)
        total, best, most = summed(filled.bits, model.size)
        best *= most > filled.bits[0] + WHOLE_BITS

        def traced(turn: Array, matches: Array) -> Array:
            return trace(model, work.tables, filled, bases, best + turn, matches, band)

        matches = loop(0, total >= at(job.least, number), traced, matches)
        return work, filled, bases, put(totals, number, total), matches, offset + model.length

    start = (
        *unfilled(tables, band, places, nodes),
        jnp.zeros(len(job.windows.model), jnp.float32),
        jnp.full(len(job.bands) + 1, -1, jnp.int32),
        jnp.int32(0),
    )
    work, _, _, totals, matches, _ = loop(0, job.window_count, one_window, start)
    return work.tables, totals, matches

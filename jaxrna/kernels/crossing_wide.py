"""The wide schedule of crossing alignment: a step is an anti-diagonal of every pair's M tables.

A *cell* is a column of the tables that share a start in the second sequence. The rows of the first
sequence's tables stream past all cells, one table after another, and reach column j in j steps:

    second ((.))    start 2   start 1      whole
    column          2  3      1  2  3  4   0  1  2  3  4  5
    row at step 4   2  1      3  2  1  0   4  3  2  1  0  .

So A[p, q] is complete before a cell asks for it. A row where over `ARCS` arcs end comes again.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from jaxrna.kernels.crossing import cell_cost, closing_cost, gap_cost, infinity
from jaxrna.kernels.native import in_rounds, put, take

ARCS = 2
NONE = -1
EMPTY_ROW, AGAIN = -1, -2  # in place of a row's base
ANYWHERE, AT_THE_EDGE = 1, 2


class Rows(NamedTuple):
    """The streams of the first sequences. Each starts and ends with a row that does nothing."""

    base: Int[Array, " row"]
    arcs: Int[Array, "2 row"]  # that end at the base, or NONE
    back: Int[Array, "2 row"]  # rows since the one before each opened
    finished: Int[Array, " row"]  # the arc whose inside ends here, or NONE


class Instances(NamedTuple):
    """Where each pair of RNAs has its rows and its costs."""

    first_row: Int[Array, " pair"]
    last_row: Int[Array, " pair"]
    base_costs: Int[Array, " pair"]  # where its β starts, and the length of a row there
    base_stride: Int[Array, " pair"]
    arc_costs: Int[Array, " pair"]  # the same for α
    arc_stride: Int[Array, " pair"]


class Cells(NamedTuple):
    """The cells of all second sequences."""

    pair: Int[Array, " cell"]
    column: Int[Array, " cell"]
    is_start: Bool[Array, " cell"]


class Links(NamedTuple):
    """Arcs of the second sequences, at cells. Padding lies past the last cell."""

    cell: Int[Array, " link"]
    arc: Int[Array, " link"]
    span: Int[Array, " link"]  # cells since the one before it opened


class Ends(NamedTuple):
    """Where an alignment may start and stop, in the scopes other than global."""

    row_deleted: Int[Array, " row"]  # the cost of the bases so far against a gap
    row_starts: Int[Array, " row"]
    row_stops: Int[Array, " row"]
    cell_deleted: Int[Array, " cell"]
    cell_starts: Int[Array, " cell"]
    cell_stops: Int[Array, " cell"]


class Problem(NamedTuple):
    """One call: many pairs of RNAs."""

    rows: Rows
    pairs: Instances
    cells: Cells
    closing: Links  # in every table that holds the arc
    insides: Links  # where its inside ends
    base_costs: Int[Array, " entry"]
    arc_costs: Int[Array, " entry"]
    results: Int[Array, " pair"]  # in A
    half_open: Int[Array, ""]
    step_count: Int[Array, ""]
    ends: Ends | None


class _Diagonal(NamedTuple):
    m: Int[Array, " cell"]
    corner: Int[Array, " cell"]
    down: Int[Array, " cell"]
    across: Int[Array, " cell"]


def _left(values: Array) -> Array:
    return jnp.pad(values[:-1], (1, 0))


def costs(problem: Problem, *, history: int) -> Int[Array, " pair"]:
    """Each pair's least cost, net of gaps unless there are `ends`.

    No arc pair reaches back over `history` steps.
    """
    (rows, pairs, cells, closing, insides), half = problem[:5], problem.half_open
    never, count, ends = infinity(jnp.int32), len(cells.pair), problem.ends

    def row_at(step: Array, pair: Array, column: Array) -> Array:
        first = take(pairs.first_row, pair)
        return jnp.clip(first + 1 + step - column, first, take(pairs.last_row, pair))

    def linked(step: Array, links: Links) -> tuple[Array, Any]:
        """The row at each link, and where its arc meets some arcs of the first in A."""
        pair, column = (x.at[links.cell].get(mode="clip") for x in (cells.pair, cells.column))
        start, stride = take(pairs.arc_costs, pair) + links.arc, take(pairs.arc_stride, pair)
        return row_at(step, pair, column), lambda arcs: start + jnp.maximum(arcs, 0) * stride

    def one_step(step: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
        (old, table, matched, least), own = carry, row_at(step, cells.pair, cells.column)
        base = take(rows.base, own)
        place = take(pairs.base_costs, cells.pair) + base * take(pairs.base_stride, cells.pair)
        match = old.corner + problem.base_costs.at[place + cells.column - 1].get(mode="clip")
        match = jnp.where(
            base == EMPTY_ROW,
            jnp.where(cells.is_start, 0, never),
            jnp.where(cells.is_start, never, match),
        )
        down = jnp.where(base == EMPTY_ROW, never, gap_cost(old.down, old.m, half))
        across = jnp.where(cells.is_start, never, _left(gap_cost(old.across, old.m, half)))
        m = cell_cost(jnp.where(base == AGAIN, old.m, match), down, across, half)
        if ends:
            deleted = take(ends.row_deleted, own) + ends.cell_deleted
            m = jnp.where(
                ends.cell_starts & take(ends.row_starts, own) != 0, jnp.minimum(m, -deleted), m
            )

        row, meeting = linked(step, closing)
        best = jnp.full(row.shape, never, jnp.int32)
        for arcs, back in zip(rows.arcs, rows.back, strict=True):
            then = (step - take(back, row) - closing.span) % history
            before = table.at[then, closing.cell - closing.span].get(mode="clip")
            arc = take(arcs, row)
            best = jnp.minimum(best, closing_cost(before, take(matched, meeting(arc)), arc != NONE))
        m = m.at[closing.cell].min(best, mode="drop", indices_are_sorted=True)
        if ends:
            may_stop = ends.cell_stops & take(ends.row_stops, own) != 0
            least = jnp.where(may_stop, jnp.minimum(least, m + deleted), least)

        row, meeting = linked(step, insides)
        arcs = take(rows.finished, row)
        places = jnp.where((arcs == NONE) | (insides.cell >= count), len(matched), meeting(arcs))
        matched = matched.at[places].add(m.at[insides.cell].get(mode="clip"), mode="drop")
        diagonal = _Diagonal(m, _left(old.m), down, across)
        return diagonal, put(table, step % history, m), matched, least

    diagonal = _Diagonal(*[jnp.zeros(count, jnp.int32)] * 4)
    least = ends and jnp.full(count, never, jnp.int32)
    start = diagonal, jnp.zeros((history, count), jnp.int32), problem.arc_costs, least
    *_, matched, least = in_rounds(problem.step_count, one_step, start, unroll=2)
    if ends:
        return jnp.full(len(problem.results), never, jnp.int32).at[cells.pair].min(least)
    return take(matched, problem.results)

"""The arrays that the host hands to the HSA kernel.

One set of trees lies across the *lanes*: a tile holds independent subtrees, one per lane. The other
set gives the *columns* of H, one per directed edge, and is compiled into a program of row
operations that all lanes run together. Every loop bound is data, so one compiled kernel serves any
input that fits its buffers.
"""

from typing import NamedTuple

from jaxtyping import Array, Int

INF = 1 << 28
"""Stands for "impossible". The host keeps every real cost within a quarter of it."""

HAIRPIN, INTERIOR, MULTI, EXTERIOR, RUN, NO_LOOP = range(6)
KINDS = 5
"""The kinds of node that are matched through their children or letters: the loops and RUN."""

NO_EDGE, SPARE_EDGE = 0, 1
"""Columns of H: one that is always INF, and one that takes unwanted results."""
EMPTY_STATE, SPARE_STATE = 0, 1
"""States of a matching: the one that is always 0, and one that takes unwanted results."""

# Sections of the program, with the fields of an operation. The first three have one per kind.
MATCH = 0  # state, source state, state to carry on from, weight row
HARVEST = MATCH + KINDS  # column, column as a root, state, cost
WIDE = HARVEST + KINDS  # first neighbour operation, degree, first state
SWEEP = WIDE + KINDS  # column, two columns below it, smoothing cost, pair label
JOIN = SWEEP + 1  # column, the same edge in the other direction
REDUCE = JOIN + 1  # tree, column
NEIGHBOURS = REDUCE + 1  # column
FIELDS = 5

# A tile's lane vectors: its cost against each kind, these two, its children, then its pairs.
SMOOTHING, DEGREE = KINDS, KINDS + 1
CHILDREN = DEGREE + 1


class Tiling(NamedTuple):
    """Tile sizes: all that differs between devices."""

    lanes: int
    group: int  # independent program operations per step
    block: int  # columns per move to or from the table
    wide_lanes: int  # wide matchings solved together


class Tile(NamedTuple):
    """One row of `Tiles.headers`."""

    start: Array  # its first lane vector
    used: Array  # lanes in use
    letters: Array  # longest unpaired run
    children: Array  # largest loop degree
    steps: Array  # sweeps: one for the loop or run, and one per stacked pair
    kinds: Array  # bit k is set if some lane can match kind k
    row: Array  # its first row in the table
    stride: Array  # table rows between steps; 0 keeps the last step alone
    out: Array  # its place in `Workspace.out`, or -1


class Tiles(NamedTuple):
    headers: Int[Array, "tile field"]
    vectors: Int[Array, "vector lane"]
    sizes: Int[Array, "2"]  # tiles, table rows


class Program(NamedTuple):
    operations: Int[Array, "operation field"]
    sections: Int[Array, " section"]  # bounds, in groups
    states: Int[Array, " kind"]  # bounds
    sizes: Int[Array, "4"]  # blocks of edges, blocks of all columns, pair labels, trees
    pair_costs: Int[Array, "label label"]
    base_costs: Int[Array, "letter letter"]


class Workspace(NamedTuple):
    """Buffers that are donated to each call and reused, so that no call allocates or clears."""

    table: Int[Array, "cell block"]  # H, by block of columns and then by row
    rows: Int[Array, "column lane"]  # the tile's rows of H, before and after a step
    rooted: Int[Array, "column lane"]  # the best cost with this pair of nodes at the top
    weights: Int[Array, "column lane"]  # one child's row of H, or one label's costs
    states: Int[Array, "state lane"]  # partial matchings, before and after a child
    out: Int[Array, "result lane"]  # per tile and tree

"""The arrays that the host hands to the HSA kernel.

One set of trees lies across the *lanes*: a tile holds independent subtrees, one per lane, each a
run, or a loop with the stem above it. The other set gives the *columns* of H, one per directed
edge, and is compiled into a program of row operations that all lanes run together. Here is ((..)).
in either role:

    tile 0   runs .. and .               column 2, 3   to the runs
    tile 1   the hairpin, and 2 pairs    column 4, 5   to the pairs      Sweep(4, 5, 5, ...)
    tile 2   the exterior loop           column 6, 7   to the loops      Sweep(5, 7, 7, ...)
"""

from typing import Any, NamedTuple

from jaxtyping import Array, Int, Integer

INF = 1 << 28
"""Stands for "impossible". The host keeps every real cost within a quarter of it."""

HAIRPIN, INTERIOR, MULTI, EXTERIOR, RUN, NO_LOOP = range(6)
KINDS = 5
"""The kinds of node that are matched through their children or letters: the loops and RUN."""

NO_EDGE, SPARE_EDGE = 0, 1
"""Columns of H: one that is always INF, and one that takes unwanted results."""
SUBSET_LIMIT = 8
"""An unordered loop with more neighbours is large."""
EMPTY_STATE, SPARE_STATE = 0, 1
"""States of a matching: the one that is always 0, and one that takes unwanted results."""

SMOOTHING = KINDS
"""The row of `NodeCosts.by_kind` after those for matching each kind."""


class Match(NamedTuple):
    """The operation that offers a child to a state. Each field may hold those of many."""

    state: Any
    source: Any  # the state without the edge that the child takes
    weight: Any  # that edge's column, or a letter
    follows: Any = 0  # 1 if it includes the result of the operation before
    kind: Any = 0
    shorter: Any = 0  # how many prefixes this one includes
    later: Any = 0  # no result depends on it unless so many more children come
    members: Any = 0  # of its subset


class Harvest(NamedTuple):
    """The operation that takes term III from a finished matching."""

    column: Any
    root: Any  # the column for the same node as the top of an alignment
    state: Any
    cost: Any = 0
    kind: Any = 0


class LargeLoop(NamedTuple):
    """A loop with too many neighbours for a state per subset."""

    first: Any  # of its neighbours
    degree: Any
    state: Any  # the first of its results
    kind: Any


class Sweep(NamedTuple):
    """An edge, and the one or two that lead on from it."""

    column: Any
    first: Any
    second: Any
    smoothing: Any
    label: Any  # of the pair that it enters


class Join(NamedTuple):
    """Both directions of an edge."""

    up: Any
    down: Any


class Top(NamedTuple):
    """An edge whose node may top an alignment with this tree."""

    tree: Any
    column: Any


class NodeCosts(NamedTuple):
    """The costs of the loops and runs in the lanes."""

    by_kind: Int[Array, "6 6"]  # [the other node's kind, or SMOOTHING; the lane's kind]
    partners: Int[Array, " kind"]  # bit k is set if a lane of kind k can match this kind
    overhang: Int[Array, ""]  # for each letter of a run that is matched
    letters: Int[Array, "letter letter"]  # [the other run's, the lane's]


class Tile(NamedTuple):
    """One row of `Tiles.headers`."""

    symbols: Any  # where they start: the lanes' kinds, their letters, and a label for each step
    links: Any  # the same for the lanes' degrees or lengths, and then their children's rows
    used: Any  # lanes in use
    letters: Any  # longest unpaired run
    children: Any  # largest loop degree
    steps: Any  # sweeps: one for the loop or run, and one per stacked pair
    kinds: Any  # bit k is set if some lane is of kind k
    row: Any  # its first row in the table
    stride: Any  # table rows between steps; 0 keeps the last step alone
    run_rows: Any  # the table's rows before this one are those of runs
    out: Any  # its place among the tiles of exterior loops, or -1


class Tiles(NamedTuple):
    """The subtrees in the lanes.

    They depend on neither the costs nor the mode, so a database holds them.
    """

    headers: Int[Array, "tile 11"]
    symbols: Integer[Array, "vector lane"]
    links: Int[Array, "vector lane"]
    run_tiles: Int[Array, ""]  # they come first
    tile_count: Int[Array, ""]
    outputs: Int[Array, ""]
    table_rows: Int[Array, ""]

"""The columns' side of HSA's narrow schedule: lists of row operations, in sections."""

from typing import Any, NamedTuple

from jaxtyping import Array, Int

from jaxrna.kernels.hsa_layout import KINDS, Harvest, Join, LargeLoop, Match, NodeCosts, Sweep, Top

# Sections of the program. The first three have one per kind.
MATCH, HARVEST, LARGE = 0, KINDS, 2 * KINDS
SWEEP, JOIN, TOPS, SECTIONS = range(3 * KINDS, 3 * KINDS + 4)
FIELDS = 5
OPERATIONS: dict[int, Any] = {
    MATCH: Match,
    HARVEST: Harvest,
    LARGE: LargeLoop,
    SWEEP: Sweep,
    JOIN: Join,
    TOPS: Top,
}


class Extents(NamedTuple):
    """The sizes in `Pools.extents`."""

    near_blocks: Any  # the first of the edges' blocks: they have all that a matching reads
    edge_blocks: Any
    blocks: Any  # with the columns that only term II uses
    labels: Any
    first_tree: Any
    trees: Any


class Pools(NamedTuple):
    """The pools of a call.

    A *pool* is as many trees as keep a tile's rows in the cache. Each has its own columns.
    """

    sections: Int[Array, "pool section"]  # bounds
    matches: Int[Array, "pool kind later members"]  # bounds, within their sections
    latest: Int[Array, "pool kind"]  # the largest `later`
    states: Int[Array, "pool kind"]  # bounds
    extents: Int[Array, "pool 6"]
    pair_costs: Int[Array, "pool label label"]


class Program(NamedTuple):
    """All that the narrow kernel does for the trees in the columns."""

    operations: Int[Array, "operation 5"]
    pools: Pools
    pool_count: Int[Array, ""]
    node_costs: NodeCosts
    short_run: Int[Array, ""]  # the most letters in a lane whose gains are sure to fit 16 bits

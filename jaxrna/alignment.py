"""What a traceback finds. Positions count from 0 and ends are included."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from jaxrna.brackets import Pair
from jaxrna.record import Record
from jaxrna.settings import Settings


@dataclass(frozen=True)
class Node:
    """A node of an HSA tree.

    `start` and `end` are the two bases of a pair (BP), the ends of an unpaired run (UPI), the pair
    that closes a loop (HP, IL, ML), or the ends of the molecule (EXT).
    """

    kind: str
    start: int
    end: int


@dataclass(frozen=True)
class NodeMatch:
    query: Node
    target: Node
    cost: float
    opposite: bool = False  # two pairs whose stems run in opposite directions


@dataclass(frozen=True)
class Removal:
    """A smoothed node, or a pruned subtree with its root first."""

    nodes: tuple[Node, ...]
    cost: float


@dataclass(frozen=True)
class TreeMapping:
    """A homeomorphic subtree alignment. Each two-tuple is (query, target)."""

    roots: tuple[Node, Node]
    matched: tuple[NodeMatch, ...]
    smoothed: tuple[tuple[Removal, ...], tuple[Removal, ...]]
    pruned: tuple[tuple[Removal, ...], tuple[Removal, ...]]


@dataclass(frozen=True)
class Rows:
    """An alignment in columns, with "-" for a gap. Each two-tuple is (query, target)."""

    spans: tuple[range, range]  # the positions that are aligned
    sequences: tuple[str, str]
    structures: tuple[str, str]
    consensus: str  # the pairs that both share


@dataclass(frozen=True)
class Trace:
    """An optimal alignment of two records."""

    query: Record
    target: Record
    settings: Settings
    score: float
    bases: tuple[Pair, ...]  # aligned positions, in query order
    features: Mapping[str, float] = field(repr=False)  # how often each parameter is used
    tree: TreeMapping | None = field(default=None, repr=False)
    rows: Rows | None = field(default=None, repr=False)
    pairs: tuple[tuple[Pair, Pair], ...] = field(default=(), repr=False)  # matched base pairs
    details: Mapping[str, object] = field(default_factory=dict, repr=False)  # how it was computed
    relative: float = 0.0

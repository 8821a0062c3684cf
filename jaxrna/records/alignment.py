"""What a traceback finds. Positions count from 0 and ends are included."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from jaxrna.costs.settings import Settings
from jaxrna.records.brackets import Pair, parse_pairs
from jaxrna.records.pseudoknots import brackets_for
from jaxrna.records.record import Record, structure_of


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
    """Two nodes that an HSA matches, and what that costs."""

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


def motifs(trace: Trace) -> list[list[Pair]]:
    """The aligned bases, by the query's motif: a helix through its interior loops, with the loop
    that it closes."""
    structure = structure_of(trace.query)
    pairs = [(i, j) for i, j in parse_pairs(structure) if structure[i] == "("]
    parents, stack = {}, [(-1, len(structure))]
    for i, j in pairs:
        while stack[-1][1] < i:
            stack.pop()
        parents[i] = stack[-1][0]
        stack.append((i, j))
    stems, owner = Counter(parents.values()), [-1] * len(structure)
    for i, j in pairs:
        if parents[i] < 0 or stems[parents[i]] > 1:
            owner[i : j + 1] = [i] * (j + 1 - i)
    found: dict[int, list[Pair]] = {}
    for both in trace.bases:
        found.setdefault(owner[both[0]], []).append(both)
    return list(found.values())


def gapped_rows(
    records: tuple[Record, Record],
    spans: tuple[range, range],
    structures: tuple[str, str],
    bases: Iterable[Pair],
    consensus: Iterable[Pair],
) -> Rows:
    """The rows of an alignment, from its matched bases.

    `structures` cover whole records; `consensus` holds the query's side of each shared pair.
    """
    columns: list[tuple[int, int]] = []
    i, j = spans[0].start, spans[1].start
    for next_i, next_j in [*sorted(bases), (spans[0].stop, spans[1].stop)]:
        columns += [(k, -1) for k in range(i, next_i)] + [(-1, k) for k in range(j, next_j)]
        columns.append((next_i, next_j))
        i, j = next_i + 1, next_j + 1
    columns.pop()

    def both(first: str, second: str) -> tuple[str, str]:
        first, second = first + "-", second + "-"
        return "".join(first[i] for i, _ in columns), "".join(second[j] for _, j in columns)

    column_of = {i: column for column, (i, _) in enumerate(columns)}
    shared = brackets_for(len(columns), [(column_of[i], column_of[j]) for i, j in consensus])
    return Rows(spans, both(records[0].sequence, records[1].sequence), both(*structures), shared)

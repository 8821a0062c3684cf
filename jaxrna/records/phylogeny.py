"""What tree alignment takes and gives."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from jaxrna.errors import InputError

MAX_FRAGMENT = 15_000
# Bit sets over A, C, G and T.
IUPAC = {letter: bits for bits, letter in enumerate("-ACMGRSVTWYHKDBN") if bits} | {
    "U": 8,
    "X": 15,
    "?": 15,
}


@dataclass
class Clade:
    """A tree as its file has it."""

    name: str = ""
    children: list["Clade"] = field(default_factory=list)
    line: int = 0


@dataclass(frozen=True)
class EditCosts:
    """The costs of tree alignment. A gap of length k costs `gap_open` + k × `gap_extend`."""

    substitution: tuple[tuple[float, ...], ...]  # A, C, G, T
    gap_open: float
    gap_extend: float

    def __post_init__(self) -> None:
        matrix = self.substitution
        for value in (self.gap_open, self.gap_extend, *(x for row in matrix for x in row)):
            if not 0 <= value <= 10_000 or abs(value - round(value, 2)) > 1e-9:
                raise InputError(f"a cost must be a multiple of 0.01 from 0 to 10,000, not {value}")
        if any(matrix[x][x] or matrix[x][y] != matrix[y][x] for x in range(4) for y in range(4)):
            raise InputError("the cost matrix must be symmetric, with zeros on its diagonal")

    @property
    def is_metric(self) -> bool:
        d, bases = self.substitution, range(4)
        return all(d[x][y] <= d[x][z] + d[z][y] + 1e-9 for x in bases for y in bases for z in bases)


@dataclass(frozen=True)
class TreeAlignment:
    """One tree's cost, ancestors and alignment.

    "#" separates loci in sequences and rows. One pass gives only `cost`, an upper bound, and
    `edges`.

    Attributes:
        cost: The sum of the edges' costs.
        edges: Each (parent, child), parents first.
        edge_costs: The edit distance along each edge.
        ancestors: Their sequences, by name.
        alignment: Each leaf's gapped row, by name.
        lp_bound: A lower bound on the cost, if that was asked for.
        support: After a jackknife: for each ancestor, the share of replicates that have the edge
            above it.
    """

    cost: float
    edges: tuple[tuple[str, str], ...]  # (parent, child), parents first
    edge_costs: tuple[float, ...] = ()
    ancestors: Mapping[str, str] = field(default_factory=dict, repr=False)
    alignment: Mapping[str, str] = field(default_factory=dict, repr=False)
    lp_bound: float | None = None
    support: Mapping[str, float] = field(default_factory=dict, repr=False)

    @property
    def lp_ratio(self) -> float | None:
        """The cost over `lp_bound`."""
        return self.cost / self.lp_bound if self.lp_bound else None

"""A multiple alignment. Columns count from 0."""

from collections import Counter
from dataclasses import dataclass, field

from jaxrna.records.brackets import Pair, parse_pairs
from jaxrna.records.markup import Markup
from jaxrna.records.record import Record

CANONICAL = ("AU", "UA", "CG", "GC", "GU", "UG")
TENTHS = "0123456789*"
"""How Stockholm spells a probability."""


@dataclass(frozen=True)
class Columns:
    """Gapped rows with their records, their consensus structure and each column's reliability."""

    records: tuple[Record, ...] = field(repr=False)
    rows: tuple[str, ...]  # with "-" for a gap, in the order of the records
    consensus: str  # dot-bracket
    reliability: tuple[float, ...] | None  # by column, from 0 to 1
    # For each row that was aligned to a model: the posterior of each base, as Stockholm's PP
    posteriors: tuple[str | None, ...] | None = field(default=None, repr=False)
    _markup: Markup = field(default=Markup(), repr=False, compare=False)

    @property
    def names(self) -> list[str]:
        """The records' names."""
        return [record.name for record in self.records]


def markup_of(columns: Columns) -> Markup:
    """An alignment's Stockholm annotation."""
    return columns._markup


def pair_counts(columns: Columns) -> dict[Pair, Counter[str]]:
    """How many rows have which two letters at each pair of the consensus."""
    return {
        (i, j): Counter(row[i] + row[j] for row in columns.rows)
        for i, j in parse_pairs(columns.consensus)
    }


def commonest(rows: tuple[str, ...]) -> list[tuple[str, float]]:
    """Each column's commonest base, and the share of the rows that have it."""
    counts = (Counter(column) for column in zip(*rows, strict=True))
    best = (min(((-n, x) for x, n in one.items() if x != "-"), default=(0, "-")) for one in counts)
    return [(base, -count / len(rows)) for count, base in best]

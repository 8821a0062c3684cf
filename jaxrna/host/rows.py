"""Gapped rows from aligned positions."""

from collections.abc import Iterable

from jaxrna.alignment import Rows
from jaxrna.brackets import Pair, nested_brackets
from jaxrna.record import Record


def gapped_rows(
    records: tuple[Record, Record],
    spans: tuple[range, range],
    structures: tuple[str, str],
    bases: Iterable[Pair],
    consensus: Iterable[Pair],
) -> Rows:
    """`structures` cover whole records; `consensus` holds the query's side of each matched pair."""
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
    shared = nested_brackets(len(columns), [(column_of[i], column_of[j]) for i, j in consensus])
    return Rows(spans, both(records[0].sequence, records[1].sequence), both(*structures), shared)

"""The consensus structure of two aligned RNAs."""

from collections.abc import Iterable

from jaxrna.records.brackets import Pair
from jaxrna.records.record import Record, pairs_of, structure_of

_LIKELY = 0.15  # the geometric mean of a shared pair's probabilities


def within(record: Record, span: range) -> str:
    """A record's structure, without the pairs that reach outside the span."""
    if len(span) == len(record):
        return structure_of(record)
    marks = list(structure_of(record))
    for i, j in pairs_of(record):
        if i not in span or j not in span:
            marks[i] = marks[j] = "."
    return "".join(marks)


def shared_pairs(records: tuple[Record, Record], bases: Iterable[Pair]) -> list[Pair]:
    """The query's side of each pair that both structures have.

    Pair probabilities add more, the likeliest first, where they neither cross nor touch another.
    """
    mate = dict(bases)
    certain = [dict.fromkeys(pairs_of(record), 1.0) for record in records]
    found = [(i, j) for i, j in certain[0] if (mate.get(i), mate.get(j)) in certain[1]]
    first, second = (
        {(i, j): p for i, j, p in record.probabilities} if record.probabilities else known
        for record, known in zip(records, certain, strict=True)
    )
    both = {
        (i, j): p * second.get((mate[i], mate[j]), 0)
        for (i, j), p in first.items()
        if i in mate and j in mate
    }
    for _, (i, j) in sorted((-p, pair) for pair, p in both.items() if p >= _LIKELY**2):
        if all(y < i or j < x or i < x < y < j or x < i < j < y for x, y in found):
            found.append((i, j))
    return sorted(found)

"""What `RNAforester -m` prints, for an alignment of RNAs that each have one structure."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from math import comb

from jaxrna.io.reports.forester import WIDTH
from jaxrna.io.reports.table import printable
from jaxrna.records.brackets import Pair, parse_pairs
from jaxrna.records.multiple import Columns, commonest


def _structures(columns: Columns) -> list[str]:
    marks = (iter(record.given_structure or "") for record in columns.records)
    both = zip(columns.rows, marks, strict=True)
    return ["".join(x if x == "-" else next(own) for x in row) for row, own in both]


def pair_rows(columns: Columns) -> Counter[Pair]:
    """How many rows pair each two columns."""
    return Counter(x for row in _structures(columns) for x in parse_pairs(row.replace("-", ".")))


def mean_score(columns: Columns, scores: Mapping[str, float]) -> float:
    """The mean score of every two rows, for their bases and their pairs."""
    count, total = len(columns.rows), 0.0
    for letters in map(Counter, zip(*columns.rows, strict=True)):
        gaps, same = letters.pop("-", 0), sum(comb(n, 2) for n in letters.values())
        total += scores["base_match"] * same + scores["base_indel"] * gaps * (count - gaps)
        total += scores["base_replacement"] * (comb(count - gaps, 2) - same)
    for n in pair_rows(columns).values():
        total += scores["pair_match"] * comb(n, 2) + scores["pair_indel"] * n * (count - n)
    return total / max(comb(count, 2), 1)


def _blocks(names: Sequence[str], rows: Sequence[str]) -> Iterator[str]:
    stars = "".join(" *"[len({*column}) == 1] for column in zip(*rows, strict=True))
    for start in range(0, len(stars), WIDTH):
        for name, row in zip([*names, ""], [*rows, stars], strict=True):
            yield f"{name[:20]:<25}{row[start : start + WIDTH]}"
        yield ""


def _mountains(columns: Columns) -> Iterator[str]:
    """Above, the share of the rows with the commonest base; below, of those with the pair."""
    bases, shares = zip(*commonest(columns.rows), strict=True)
    consensus = columns.consensus
    counts, paired = pair_rows(columns), [0.0] * len(consensus)
    for i, j in parse_pairs(consensus):
        paired[i] = paired[j] = counts[i, j] / len(columns.rows)

    def level(tenths: int, values: Sequence[float]) -> str:
        return f"{10 * tenths:>23}% " + "".join(" *"[10 * x + 1e-9 >= tenths] for x in values)

    for part in (slice(k, k + WIDTH) for k in range(0, len(consensus), WIDTH)):
        yield from (level(k, shares[part]) for k in range(10, 0, -1))
        yield from (" " * 25 + "".join(row[part]) for row in (bases, consensus))
        yield from (level(k, paired[part]) for k in range(1, 11))
        yield ""


def heading(threshold: float, cutoff: float, least: float) -> str:
    """The lines before the clusters.

    The consensus has pairs that a share of `least` of the rows have.
    """
    return (
        f"*** Calculation ***\n\nclustering threshold is: {threshold:g}\n"
        f"join clusters cutoff is: {cutoff:g}\n\n\n\n*** Results ***\n\n"
        f"Minimum basepair probability for consensus structure (-cmin): {least:g}\n\n"
    )


def layout(
    columns: Columns, number: int, scores: Mapping[str, float], fasta: bool, brief: bool
) -> Iterator[str]:
    """The lines of one cluster."""
    names, structures = [*map(printable, columns.names)], _structures(columns)
    rows = [row.lower() for row in columns.rows]
    yield f"RNA Structure Cluster Nr: {number}\nScore: {mean_score(columns, scores):g}"
    yield f"Members: {len(rows)}\n"
    if fasta:
        yield from map(">{}\n{}\n{}".format, names, rows, structures)
        yield ""
    elif not brief:
        yield from (*_blocks(names, rows), *_blocks(names, structures), "")
    if not brief:
        yield "Consensus sequence/structure:"
        yield from _mountains(columns)
    yield ""

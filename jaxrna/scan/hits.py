"""A hit, and where its alignment lies."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from jaxrna.host.ragged import Ints
from jaxrna.io.reports.alignment_json import as_dict
from jaxrna.records.alignment import Trace


@dataclass(frozen=True, slots=True)
class Hit:
    """One row of `search` or `homologs`, with the values that they print.

    `evalue` is `pvalue` times the targets; `bonferroni` is times all pairs, and at most 1.
    Coordinates count from 1 and include both ends; a start is never after its end, on either
    strand. `search` gives them, and the counts of the alignment, only where it aligns its hits.
    """

    query: str
    target: str
    score: float
    relative: float
    pvalue: float | None
    evalue: float | None
    bonferroni: float | None
    rank: int
    family: str | None
    query_length: int
    target_length: int
    query_index: int
    target_index: int
    scan_score: float  # differs from `score` after rescoring
    alignment: Trace | None = field(default=None, repr=False)
    bit_score: float | None = None  # minus the binary log of `pvalue`
    description: str = ""  # the target's
    strand: str = "+"
    query_start: int | None = None
    query_end: int | None = None
    target_start: int | None = None
    target_end: int | None = None
    identity: float | None = None  # of the alignment's columns
    coverage: float | None = None  # of the query
    alignment_length: int | None = None
    mismatches: int | None = None
    gap_opens: int | None = None


_COLUMNS = [column.name for column in fields(Hit) if column.name != "alignment"]


def hit_dict(hit: Hit) -> dict[str, Any]:
    row = {name: getattr(hit, name) for name in _COLUMNS}
    if hit.alignment:  # a shard holds it as JSON already
        row["alignment"] = (
            as_dict(hit.alignment) if isinstance(hit.alignment, Trace) else hit.alignment
        )
    return row


def trace_of(hit: Hit) -> Trace:
    assert hit.alignment, "the hit has not been aligned"
    return hit.alignment


class Row(NamedTuple):
    """A hit before the final choice. Within a query, the lowest `key` comes first."""

    key: float
    hit: Hit
    revision: Mapping[str, Any] | None = None  # the fields that a second opinion changes
    window: tuple[int, int] | None = None  # of the target, where the hit was found


def significance(log_p: float, trials: int, queries: int) -> dict[str, Any]:
    p = max(math.exp(min(log_p, 0)), 1e-300)
    return {
        "pvalue": p,
        "evalue": p * trials,
        "bonferroni": min(1.0, p * trials * queries),
        "bit_score": round(-min(log_p, 0) / math.log(2), 2) + 0.0,
    }


class Extent(NamedTuple):
    """An alignment from its first matched bases to its last. Stops are not included."""

    query_start: int
    query_stop: int
    target_start: int
    target_stop: int
    matched: int
    identical: int
    gap_opens: int

    @staticmethod
    def rows(firsts: Ints, i: Ints, j: Ints, identical: Ints) -> Ints:
        """From the matched positions of some alignments, which start at `firsts`."""
        opens = sum((np.diff(side, prepend=0) != 1).astype(int) for side in (i, j))
        opens = np.where(np.isin(np.arange(len(i)), firsts), 0, opens)
        ends = [
            extreme.reduceat(side, firsts) + past
            for side in (i, j)
            for extreme, past in ((np.minimum, 0), (np.maximum, 1))
        ]
        counts = (
            np.add.reduceat(x, firsts, dtype=int) for x in (np.ones_like(i), identical, opens)
        )
        return np.column_stack([*ends, *counts])

    def columns(self, query_length: int) -> dict[str, Any]:
        covered = self.query_stop - self.query_start
        length = covered + self.target_stop - self.target_start - self.matched
        return {
            "query_start": self.query_start + 1,
            "query_end": self.query_stop,
            "target_start": self.target_start + 1,
            "target_end": self.target_stop,
            "identity": round(self.identical / length, 5),
            "coverage": round(covered / query_length, 5),
            "alignment_length": length,
            "mismatches": self.matched - self.identical,
            "gap_opens": self.gap_opens,
        }

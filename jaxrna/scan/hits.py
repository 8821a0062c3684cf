"""A hit, and where its alignment lies."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from jaxrna.errors import InputError
from jaxrna.io.reports.alignment_json import as_dict
from jaxrna.records.alignment import Trace
from jaxrna.records.record import Record

LEAST_PVALUE = 1e-300


@dataclass(frozen=True, slots=True)
class Hit:
    """One row of `search` or `homologs`, with the values that they print.

    `evalue` is `pvalue` times the targets; `bonferroni` is times all pairs, and at most 1.
    Coordinates count from 1 and include both ends; a start is never after its end, on either
    strand. `search` gives them, and the counts of the alignment, only where it aligns its hits.
    `sequence` is the target's stretch along the hit's strand, with any flanks and with U for T;
    `search` gives none.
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
    sequence: str | None = field(default=None, repr=False)


@dataclass(frozen=True, slots=True)
class Locus(Hit):
    """One row of `annotate`. The query is the locus's family, and the target its contig."""

    accession: str = ""
    query_description: str = ""
    clan: str = ""
    type: str = ""  # in the Sequence Ontology
    truncated: str = ""  # 5', 3' or 5'&3': the ends that the contig cuts
    partial: bool = False  # it is truncated, or lacks much of the model
    bias: float = 0  # the bits that the score has lost to a biased composition


_COLUMNS = {
    kind: [column.name for column in fields(kind) if column.name != "alignment"]
    for kind in (Hit, Locus)
}


def hit_dict(hit: Hit) -> dict[str, Any]:
    """A hit's columns by name."""
    row = {name: getattr(hit, name) for name in _COLUMNS[type(hit)]}
    if hit.alignment:  # a shard holds it as JSON already
        row["alignment"] = (
            as_dict(hit.alignment) if isinstance(hit.alignment, Trace) else hit.alignment
        )
    return row


def trace_of(hit: Hit) -> Trace:
    """The alignment of a hit that has been aligned."""
    assert hit.alignment, "the hit has not been aligned"
    return hit.alignment


def flanked(hit: Hit, flank: int) -> tuple[int, int]:
    """A hit's start and end in the target, with as much of each flank as that has."""
    assert hit.target_start and hit.target_end
    return max(hit.target_start - flank, 1), min(hit.target_end + flank, hit.target_length)


def stretch_name(hit: Hit, flank: int = 0) -> str:
    """NAME/FROM-TO, as Rfam names its members."""
    first, last = flanked(hit, flank)[:: -1 if hit.strand == "-" else 1]
    return f"{hit.target}/{first}-{last}"


def hit_record(hit: Hit) -> Record:
    """A hit as a record, named by its own stretch, whatever flanks it has."""
    if not hit.sequence:
        raise InputError("the hits of search have no sequence; give their records")
    return Record(stretch_name(hit), hit.sequence, description=hit.description)


def with_hits_as_records(given: Any) -> Any:
    """A caller's RNAs, of which a list of hits becomes their records."""
    if isinstance(given, Sequence) and given and all(isinstance(x, Hit) for x in given):
        return [*map(hit_record, given)]
    return given


class Row(NamedTuple):
    """A hit before the final choice. Within a query, the lowest `key` comes first."""

    key: float
    hit: Hit
    revision: Mapping[str, Any] | None = (
        None  # fields that change, in a shard of an earlier release
    )
    stored: tuple[int, ...] | None = None  # where the journal has its alignment


def significance(log_p: float, trials: int, queries: int) -> dict[str, Any]:
    """The columns of significance, from the log of a p-value."""
    p = max(math.exp(min(log_p, 0)), LEAST_PVALUE)
    return {
        "pvalue": p,
        "evalue": p * trials,
        "bonferroni": min(1.0, p * trials * queries),
        "bit_score": round(-min(log_p, 0) / math.log(2), 2) + 0.0,
    }

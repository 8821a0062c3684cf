"""The last step of every search, whole or merged from shards: which hits, and in what order."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby, islice

from jaxrna.homology.overlaps import Occupied
from jaxrna.scan.hits import Hit, Row


@dataclass(frozen=True)
class Thresholds:
    """The user's limits on a hit's score, relative score and E-value."""

    min_score: float | None = None
    min_relative: float | None = None
    max_evalue: float | None = None

    def admit(self, hit: Hit) -> bool:
        return (
            (self.min_score is None or hit.score >= self.min_score)
            and (self.min_relative is None or hit.relative >= self.min_relative)
            and (self.max_evalue is None or (hit.evalue or 0) <= self.max_evalue)
        )


@dataclass(frozen=True)
class Selection:
    """The rules by which hits are kept and ordered.

    A shard's header holds this, so that `merge` chooses as the whole search would have.
    """

    top: int | None
    kept: int | None  # of the scan's hits for a query
    rescore: str | None  # the digest of the settings that rank those again
    pvalues: bool
    revisions: int | None = None  # that count for a query, in shards of an earlier release
    thresholds: Thresholds | None = None  # of `homologs`
    flank: int = 0  # of the hits' sequences

    def __call__(self, rows: Iterable[Row]) -> Iterator[Row]:
        """`rows` come by query, and then by key."""
        for _, some in groupby(rows, lambda row: row.hit.query_index):
            kept: Iterable[Row] = islice(some, self.kept)
            if self.rescore:
                kept = sorted(kept, key=lambda row: (-row.hit.relative, row.hit.target_index))
            if self.thresholds:
                kept = _distinct(sorted(_revised(kept, self.revisions), key=place_order))
                kept = (row for row in kept if self.thresholds.admit(row.hit))
            for rank, row in enumerate(islice(kept, self.top), 1):
                yield row if row.hit.rank == rank else row._replace(hit=replace(row.hit, rank=rank))


def place_order(row: Row) -> tuple[object, ...]:
    """A sort key: by score, and then by place, so that no tie is left."""
    hit = row.hit
    places = hit.target_start, hit.target_end, hit.query_start, hit.query_end
    return -hit.score, hit.target_index, hit.strand, *places, -hit.scan_score


def stretch(row: Row) -> tuple[int, int]:
    """A hit's stretch of the target, from 0 and without its stop."""
    return (row.hit.target_start or 1) - 1, row.hit.target_end or 0


def _revised(rows: Iterable[Row], most: int | None) -> Iterator[Row]:
    """Each shard revised its own first few, and only the first few of all may count."""
    count = 0
    for row in sorted(rows, key=place_order):
        count += row.revision is not None
        changes = row.revision if count <= (most or 0) else None
        yield row._replace(hit=replace(row.hit, **changes)) if changes else row


def _distinct(rows: Iterable[Row]) -> Iterator[Row]:
    """Drop what a better hit half covers, from the next subsequence or the other strand."""
    taken = Occupied()
    for row in rows:
        if taken.admit(row.hit.target_index, *stretch(row)):
            yield row

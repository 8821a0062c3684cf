"""The queries of `homologs` as profiles: as they were given, and with their sure hits added."""

import logging
from collections.abc import Sequence

import numpy as np

from jaxrna.errors import LimitError
from jaxrna.host.batch import encode
from jaxrna.host.ensembles import ensembles_of, from_pairs
from jaxrna.host.folding.attempts import Pairs
from jaxrna.host.homology.query import (
    MAX_QUERY_LENGTH,
    QueryProfile,
    member_weights,
    of_members,
    single,
)
from jaxrna.host.ragged import Ints
from jaxrna.io.reading.reader import Aligned
from jaxrna.io.reports.table import printable
from jaxrna.records.record import Record

MAX_MEMBERS = 200
"""Of an alignment, and again of a query's sure hits. More would add time, and little else."""

Member = tuple[str, Pairs, Ints]
"""A sequence, its pairs, and the column of each base or -1."""


def _check(name: str, length: int) -> None:
    if length > MAX_QUERY_LENGTH:
        cause = (
            f"a query of homologs is limited to {MAX_QUERY_LENGTH:,} nt, and this has {length:,}"
        )
        raise LimitError(cause, name)


def _columns(aligned: Aligned) -> tuple[list[Record], list[Ints]]:
    """A column is kept if half of the members, by weight, have a base there."""
    count = len(aligned.records)
    chosen = np.unique(np.linspace(0, count - 1, min(count, MAX_MEMBERS)).astype(int)).tolist()
    if len(chosen) < count:
        note = "%s has %s rows; its profile is made from %d, evenly spaced"
        logging.getLogger("jaxrna").warning(
            note, printable(aligned.name), f"{count:,}", len(chosen)
        )
    records = [aligned.records[k] for k in chosen]
    present = np.array([np.frombuffer(aligned.present[k], bool) for k in chosen])
    codes = np.full(present.shape, -1, np.int8)
    codes[present] = encode("".join(record.sequence for record in records))
    shares = member_weights(codes)[0] @ present
    kept = shares >= min(0.5, shares.max()) - 1e-6
    _check(aligned.name, int(kept.sum()))
    numbers = np.where(kept, np.cumsum(kept) - 1, -1)
    return records, [numbers[row] for row in present]


def members_of(queries: Sequence[Record | Aligned]) -> list[list[Member]]:
    """This is where the queries are folded."""
    groups = [
        _columns(q) if isinstance(q, Aligned) else ([q], [np.arange(len(q))]) for q in queries
    ]
    for query in queries:
        if isinstance(query, Record):
            _check(query.name, len(query))
    folded = ensembles_of([record for records, _ in groups for record in records])
    pairs = map(folded.pairs, range(len(folded.tracks)))
    return [[(r.sequence, next(pairs), c) for r, c in zip(*group, strict=True)] for group in groups]


def profile_of(name: str, members: Sequence[Member]) -> QueryProfile:
    sequences, pairs, columns = zip(*members, strict=True)
    if len(members) == 1:
        return single(name, sequences[0], pairs[0])
    every = np.concatenate(columns)
    return of_members(name, from_pairs(sequences, pairs), every, int(every.max()) + 1)

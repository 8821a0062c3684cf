"""A query as a family: aligned members in consensus columns, with a consensus structure."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jaxrna.errors import LimitError
from jaxrna.homology.counts import DELETED, MISSING, Members, member_weights, tally
from jaxrna.host.batch import UNKNOWN, encode
from jaxrna.host.ensembles import ensembles_of, is_bare
from jaxrna.host.folding.accuracy import most_accurate
from jaxrna.host.folding.attempts import Pairs
from jaxrna.host.multiple.consensus import Evidence, Member
from jaxrna.host.ragged import Floats, Ints
from jaxrna.io.reading.queries import Aligned
from jaxrna.records.brackets import nested_brackets, parse_pairs
from jaxrna.records.families import MAX_COLUMNS, About
from jaxrna.records.record import Record

_FRAGMENT = 0.5  # a row that spans less of the alignment is a fragment
FOLDED_ROWS = 20  # for a consensus structure: more would add time, and little else
_BOLDNESS = 4  # doubtful pairs do no harm, since the prior knows their probabilities


class Structure(NamedTuple):
    """By column."""

    partner: Ints  # in a nested structure, or -1
    probability: Floats  # of that pair
    opening: Floats  # the probability of any pair with a later column
    closing: Floats
    is_given: bool


@dataclass(frozen=True)
class Family:
    name: str
    sequence: str  # the query, or an alignment's commonest bases
    members: Members
    structure: Structure
    about: About = About()  # noqa: RUF009

    def __len__(self) -> int:
        return len(self.sequence)


def _structure(length: int, pairs: Pairs, nested: str | None) -> Structure:
    """With no `nested` structure, the one of maximum expected accuracy."""
    left, right, chance = pairs
    marks = nested or most_accurate(length, pairs, _BOLDNESS)
    partner, probability = np.full(length, -1), np.zeros(length)
    for i, j in parse_pairs(marks):
        if marks[i] == "(":
            partner[i], partner[j] = j, i
    chosen = partner[left] == right
    probability[left[chosen]] = probability[right[chosen]] = chance[chosen]
    ends = (np.minimum(np.bincount(end, chance, length), 1) for end in (left, right))
    return Structure(partner, probability, next(ends), next(ends), nested is not None)


def _given(marks: str, columns: Ints) -> Structure:
    """Within these columns. A pair that loses one of its two is dropped."""
    number = np.full(len(marks), -1)
    number[columns] = np.arange(len(columns))
    pairs = np.array(parse_pairs(marks), int).reshape(-1, 2)
    pairs = pairs[(number[pairs] >= 0).all(axis=1)]
    kept = np.full(len(marks), ".")
    kept[pairs] = np.array([*marks])[pairs]
    found = number[pairs[:, 0]], number[pairs[:, 1]], np.ones(len(pairs))
    return _structure(len(columns), found, "".join(kept[columns]))


def _predicted(records: Sequence[Record], present: Ints, columns: Ints) -> Structure:
    rows = np.unique(np.linspace(0, len(records) - 1, FOLDED_ROWS).astype(int))
    chosen = [records[k] for k in rows]
    folded = ensembles_of(chosen)
    members = [Member(r.sequence, folded.pairs(k), not is_bare(r)) for k, r in enumerate(chosen)]
    left, right, chance = Evidence(members, [*map(np.flatnonzero, present[rows])]).chances()
    kept = np.isin(left, columns) & np.isin(right, columns)
    left, right = (np.searchsorted(columns, end[kept]) for end in (left, right))
    return _structure(len(columns), (left, right, chance[kept]), None)


def in_columns(codes: Ints, columns: Ints) -> Members:
    """From [member, alignment column]: bases in other columns are insertions."""
    before = np.cumsum(codes < DELETED, axis=1, dtype=np.int32)
    inserted = np.zeros((len(codes), len(columns)), np.int32)
    inserted[:, 1:] = before[:, columns[1:] - 1] - before[:, columns[:-1]]
    return Members(codes[:, columns], inserted)


def consensus_columns(codes: Ints) -> Ints:
    """Those where half of the members that reach them, by weight, have a base."""
    counts = tally(codes, member_weights(codes), MISSING)
    shares = counts[:, :DELETED].sum(axis=1) / np.maximum(counts.sum(axis=1), 1e-9)
    return np.flatnonzero(shares >= min(0.5, shares.max()) - 1e-6)


def aligned_codes(aligned: Aligned) -> Ints:
    present = np.array([np.frombuffer(row, bool) for row in aligned.present])
    codes = np.full(present.shape, DELETED, np.uint8)
    codes[present] = encode("".join(record.sequence for record in aligned.records))
    reached = (
        np.maximum.accumulate(present, 1) & np.maximum.accumulate(present[:, ::-1], 1)[:, ::-1]
    )
    is_fragment = reached.sum(axis=1, keepdims=True) < _FRAGMENT * present.shape[1]
    return np.where(is_fragment & ~reached, np.uint8(MISSING), codes)


def _check(name: str, length: int) -> None:
    if length > MAX_COLUMNS:
        cause = f"a query of homologs is limited to {MAX_COLUMNS:,} nt, and this has {length:,}"
        raise LimitError(cause, name)


def _of_alignment(aligned: Aligned) -> Family:
    codes = aligned_codes(aligned)
    columns = consensus_columns(codes)
    _check(aligned.name, len(columns))
    members = in_columns(codes, columns)
    counts = tally(members.codes, member_weights(members.codes), 4)
    commonest = np.where(counts.any(axis=1), counts.argmax(axis=1), UNKNOWN)
    if aligned.consensus is None:
        structure = _predicted(aligned.records, codes < DELETED, columns)
    else:
        structure = _given(aligned.consensus, columns)
    sequence = "".join("ACGUN"[k] for k in commonest)
    return Family(aligned.name, sequence, members, structure, aligned.about)


def _of_records(records: Sequence[Record]) -> Iterator[Family]:
    folded = ensembles_of(records)
    for k, record in enumerate(records):
        codes, columns = encode(record.sequence)[None], np.arange(len(record))
        if record.given_structure and record.probabilities is None:
            structure = _given(record.given_structure, columns)
        else:
            structure = _structure(len(record), folded.pairs(k), None)
        yield Family(record.name, record.sequence, in_columns(codes, columns), structure)


def families_of(queries: Sequence[Record | Aligned]) -> list[Family]:
    """This is where queries with no structure are folded."""
    records = [query for query in queries if isinstance(query, Record)]
    for record in records:
        _check(record.name, len(record))
    singles = _of_records(records)
    return [next(singles) if isinstance(q, Record) else _of_alignment(q) for q in queries]


def of_consensus(name: str, sequence: str, partner: Ints, about: About) -> Family:
    """For a model that comes without its alignment."""
    pairs = [(i, j) for i, j in enumerate(partner.tolist()) if i < j]
    record = Record(name, sequence, nested_brackets(len(sequence), pairs))
    return replace(next(_of_records([record])), about=about)


def with_members(family: Family, hits: Sequence[tuple[int, str, Sequence[int]]]) -> Family:
    """A hit is its first column, its bases, and from that column on each one's base or -1."""
    codes = np.full((len(hits), len(family)), MISSING, np.uint8)
    inserted = np.zeros(codes.shape, np.int32)
    for row, (first, sequence, given) in enumerate(hits):
        matches = np.array(given)
        own = np.flatnonzero(matches >= 0)
        codes[row, first : first + len(matches)] = DELETED
        codes[row, first + own] = encode(sequence)[matches[own]]
        inserted[row, first + own[1:]] = np.diff(matches[own]) - 1
    known = family.members
    both = np.vstack([known.codes, codes]), np.vstack([known.inserted, inserted])
    return replace(family, members=Members(*both))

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
from jaxrna.host.folding.attempts import BasePairs
from jaxrna.host.multiple.consensus import BOLDNESS, Evidence, Member
from jaxrna.host.multiple.merging import UNPLACED
from jaxrna.host.ragged import Floats, Ints
from jaxrna.io.reading.queries import Aligned
from jaxrna.records.brackets import parse_pairs
from jaxrna.records.families import MAX_COLUMNS, About
from jaxrna.records.record import Record, unpredicted

_FRAGMENT = 0.5  # a row that spans less of the alignment is a fragment
FOLDED_ROWS = 20  # for a consensus structure: more would add time, and little else
_MODEL_BOLDNESS = 4  # doubtful pairs do no harm, since the prior knows their probabilities


class Structure(NamedTuple):
    """A consensus structure, by column."""

    partner: Ints  # in a nested structure, or -1
    probability: Floats  # of that pair
    opening: Floats  # the probability of any pair with a later column
    closing: Floats
    is_given: bool
    marks: str  # in dot-bracket, with any given pseudoknots


class Row(NamedTuple):
    """One member, with each base's column."""

    record: Record
    partners: Ints  # by base: its column, or UNPLACED


@dataclass(frozen=True)
class Family:
    """All that a model is built from."""

    name: str
    sequence: str  # the query, or an alignment's commonest bases
    members: Members
    structure: Structure
    about: About = About()  # noqa: RUF009
    samples: tuple[Row, ...] = ()  # to predict the structure anew; none if the user gave it

    def __len__(self) -> int:
        return len(self.sequence)


def structure_from(length: int, pairs: BasePairs, nested: str | None = None) -> Structure:
    """A consensus structure from pair probabilities.

    With no `nested` structure, the one of maximum expected accuracy.
    """
    left, right, probability = pairs
    marks = nested or most_accurate(length, pairs, _MODEL_BOLDNESS)
    partner, by_base = np.full(length, -1), np.zeros(length)
    for i, j in parse_pairs(marks):
        if marks[i] == "(":
            partner[i], partner[j] = j, i
    chosen = partner[left] == right
    by_base[left[chosen]] = by_base[right[chosen]] = probability[chosen]
    ends = (np.minimum(np.bincount(end, probability, length), 1) for end in (left, right))
    return Structure(partner, by_base, next(ends), next(ends), nested is not None, marks)


def _given(marks: str, columns: Ints) -> Structure:
    """Within these columns. A pair that loses one of its two is dropped."""
    number = numbered(columns, len(marks))
    pairs = np.array(parse_pairs(marks), int).reshape(-1, 2)
    pairs = pairs[(number[pairs] >= 0).all(axis=1)]
    kept = np.full(len(marks), ".")
    kept[pairs] = np.array([*marks])[pairs]
    found = number[pairs[:, 0]], number[pairs[:, 1]], np.ones(len(pairs))
    return structure_from(len(columns), found, "".join(kept[columns]))


def consensus_pairs(members: Sequence[Member], places: Sequence[Ints], columns: Ints) -> BasePairs:
    """Pair probabilities within these columns of the members' alignment, counted among them."""
    left, right, probability = Evidence(members, places).probabilities()
    kept = np.isin(left, columns) & np.isin(right, columns)
    return (
        np.searchsorted(columns, left[kept]),
        np.searchsorted(columns, right[kept]),
        probability[kept],
    )


def _predicted(aligned: Aligned, columns: Ints) -> BasePairs:
    rows = evenly(len(aligned.records), FOLDED_ROWS)
    folded = ensembles_of(records := [aligned.records[k] for k in rows])
    members = [Member(r.sequence, folded.pairs(k), not is_bare(r)) for k, r in enumerate(records)]
    places = [np.flatnonzero(np.frombuffer(aligned.present[k], bool)) for k in rows]
    return consensus_pairs(members, places, columns)


def shown_consensus(aligned: Aligned) -> str:
    """A predicted structure to show, for an alignment that has none.

    It has fewer doubtful pairs than a model's.
    """
    width = len(aligned.present[0])
    return most_accurate(width, _predicted(aligned, np.arange(width)), BOLDNESS)


def evenly(count: int, most: int) -> Ints:
    """At `most` so many of `count` indices, evenly spread."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).astype(int))


def numbered(columns: Ints, width: int) -> Ints:
    """Each column of an alignment's place among these `columns`, or UNPLACED."""
    numbers = np.full(width, UNPLACED)
    numbers[columns] = np.arange(len(columns))
    return numbers


def in_columns(codes: Ints, columns: Ints) -> Members:
    """Members from codes as [member, alignment column]. Bases in other columns are insertions."""
    before = np.cumsum(codes < DELETED, axis=1, dtype=np.int32)
    inserted = np.zeros((len(codes), len(columns)), np.int32)
    inserted[:, 1:] = before[:, columns[1:] - 1] - before[:, columns[:-1]]
    return Members(codes[:, columns], inserted)


def consensus_columns(codes: Ints) -> Ints:
    """The columns where half of the members that reach them, by weight, have a base."""
    counts = tally(codes, member_weights(codes), MISSING)
    shares = counts[:, :DELETED].sum(axis=1) / np.maximum(counts.sum(axis=1), 1e-9)
    return np.flatnonzero(shares >= min(0.5, shares.max()) - 1e-6)


def aligned_codes(aligned: Aligned) -> Ints:
    """An alignment as codes, [member, column], with deleted and missing places marked."""
    present = np.array([np.frombuffer(row, bool) for row in aligned.present])
    codes = np.full(present.shape, DELETED, np.uint8)
    codes[present] = encode("".join(record.sequence for record in aligned.records))
    reached = (
        np.maximum.accumulate(present, 1) & np.maximum.accumulate(present[:, ::-1], 1)[:, ::-1]
    )
    is_fragment = reached.sum(axis=1, keepdims=True) < _FRAGMENT * present.shape[1]
    for row, unknown in zip(codes, aligned.unknown, strict=False):
        row[np.flatnonzero(np.frombuffer(unknown, bool))] = MISSING
    return np.where(is_fragment & ~reached, np.uint8(MISSING), codes)


def _check(name: str, length: int) -> None:
    if length > MAX_COLUMNS:
        cause = f"a query of homologs is limited to {MAX_COLUMNS:,} nt, and this has {length:,}"
        raise LimitError(cause, name)


def of_columns(aligned: Aligned, codes: Ints, columns: Ints) -> Family:
    """The family of an alignment, with these as its consensus columns."""
    _check(aligned.name, len(columns))
    members = in_columns(codes, columns)
    counts = tally(members.codes, member_weights(members.codes), 4)
    commonest = np.where(counts.any(axis=1), counts.argmax(axis=1), UNKNOWN)
    heading, rows = aligned.heading, evenly(len(codes), FOLDED_ROWS)
    records, present = [unpredicted(aligned.records[k]) for k in rows], codes[rows] < DELETED
    if heading.consensus is None:
        structure = structure_from(len(columns), _predicted(aligned, columns))
    else:
        structure = _given(heading.consensus, columns)
    samples = map(Row, records, map(numbered(columns, codes.shape[1]).__getitem__, present))
    is_curated = structure.is_given and not heading.is_predicted
    sequence = "".join("ACGUN"[k] for k in commonest)
    parts = members, structure, heading.about, () if is_curated else tuple(samples)
    return Family(aligned.name, sequence, *parts)


def _of_alignment(aligned: Aligned) -> Family:
    codes = aligned_codes(aligned)
    return of_columns(aligned, codes, consensus_columns(codes))


def _of_records(records: Sequence[Record]) -> Iterator[Family]:
    folded = ensembles_of(records)
    for k, record in enumerate(records):
        codes, columns = encode(record.sequence)[None], np.arange(len(record))
        if record.given_structure and record.probabilities is None:
            structure = _given(record.given_structure, columns)
        else:
            structure = structure_from(len(record), folded.pairs(k))
        samples = () if structure.is_given else (Row(record, columns),)
        members = in_columns(codes, columns)
        yield Family(record.name, record.sequence, members, structure, samples=samples)


def families_of(queries: Sequence[Record | Aligned]) -> list[Family]:
    """The family of each query. Those with no structure are folded here."""
    records = [query for query in queries if isinstance(query, Record)]
    for record in records:
        _check(record.name, len(record))
    singles = _of_records(records)
    return [next(singles) if isinstance(q, Record) else _of_alignment(q) for q in queries]


def of_consensus(name: str, sequence: str, marks: str, about: About) -> Family:
    """A family of one row, for a model that comes without its alignment."""
    return replace(next(_of_records([Record(name, sequence, marks)])), about=about)

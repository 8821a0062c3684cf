"""Training data: families of records, with their reference alignments where there are some."""

import logging
import os
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from jaxrna.io.files import text
from jaxrna.io.formats import stockholm
from jaxrna.io.reading.reader import stream
from jaxrna.records.brackets import Pair
from jaxrna.records.record import Record

MEMBERS = 3  # of a family in a batch
_CANDIDATES = 16


def _words(record: Record) -> set[str]:
    return {record.sequence[k : k + 5] for k in range(len(record))}


def likeness(records: list[Record]) -> float:
    """The mean share of five-letter words that two of the records have in common."""
    pairs = combinations(map(_words, records), 2)
    return float(np.mean([len(a & b) / min(len(a), len(b)) for a, b in pairs]))


@dataclass
class TrainingFamily:
    """A family's records, with their rows in its reference alignment where it has one."""

    records: list[Record] = field(default_factory=list)
    rows: dict[str, str] = field(default_factory=dict)  # gapped, by sequence

    def reference(self, a: Record, b: Record) -> set[Pair]:
        """The pairs of bases that share a column."""
        if a.sequence not in self.rows or b.sequence not in self.rows:
            return set()
        first, second = (np.array([*self.rows[r.sequence]]) != "-" for r in (a, b))
        places = ((np.cumsum(side) - 1)[first & second].tolist() for side in (first, second))
        return set(zip(*places, strict=True))

    def distant(self, rng: np.random.RandomState) -> list[Record]:
        """Members that share few words: close relatives are found under any costs."""
        some = [self.records[k] for k in rng.permutation(len(self.records))[:_CANDIDATES]]
        words = [*map(_words, some)]
        chosen = [0]
        while len(chosen) < min(MEMBERS, len(some)):
            shared = [max(len(own & words[k]) for k in chosen) / len(own) for own in words]
            chosen.append(
                min((k for k in range(len(some)) if k not in chosen), key=shared.__getitem__)
            )
        return [some[k] for k in chosen]


def _add_rows(path: str, families: dict[str, TrainingFamily]) -> None:
    letters = str.maketrans("T._~", "U---")
    for block in stockholm.blocks(text.lines(path)):
        rows = [row.text.upper().translate(letters) for row in block.rows.values()]
        if (family := families.get(block.family or path)) and not family.rows and not block.error:
            family.rows = {row.replace("-", ""): row for row in rows}


def read_families(paths: Sequence[str], aligned: bool) -> dict[str, TrainingFamily]:
    """The families in some files, by name.

    A record with no family of its own belongs to its file's.
    """
    families: dict[str, TrainingFamily] = {}
    for path in paths:
        for record in stream([path]):
            families.setdefault(record.family or path, TrainingFamily()).records.append(record)
        if aligned and os.path.isfile(path):
            _add_rows(path, families)
    return families


def names_in(path: str) -> list[str]:
    """The names of families in a file, as words; "#" starts a comment."""
    return [name for _, line in text.lines(path) for name in line.partition("#")[0].split()]


def group(records: Iterable[Record]) -> dict[str, TrainingFamily]:
    """Records by their family."""
    families: dict[str, TrainingFamily] = {}
    for record in records:
        families.setdefault(record.family or record.name, TrainingFamily()).records.append(record)
    return families


def usable(
    families: dict[str, TrainingFamily], exclude: Collection[str], longest: int
) -> list[TrainingFamily]:
    """The families that are not excluded, and have two sequences that are short enough."""
    log, kept = logging.getLogger("jaxrna"), []
    if absent := sorted(set(exclude) - set(families)):
        log.warning("there is no family to exclude named %s", ", ".join(absent))
    for name, family in families.items():
        records = {r.sequence: r for r in family.records if len(r) <= longest}
        if name not in exclude and len(records) > 1:
            kept.append(TrainingFamily(list(records.values()), family.rows))
    note = "using %d of %d families; the rest are excluded or lack two sequences of up to %d nt"
    if len(kept) < len(families):
        log.warning(note, len(kept), len(families), longest)
    return kept

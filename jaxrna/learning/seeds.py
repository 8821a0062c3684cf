"""Rfam's seed alignments as training data for family models: queries, and members to predict."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxrna.homology.counts import DELETED
from jaxrna.homology.family import aligned_codes
from jaxrna.host.batch import UNKNOWN
from jaxrna.host.ragged import Floats, Ints
from jaxrna.io.files import text
from jaxrna.io.formats import stockholm
from jaxrna.io.reading.draft import Heading
from jaxrna.io.reading.notation import from_wuss
from jaxrna.io.reading.queries import Aligned
from jaxrna.records.record import Record

_SHORTEST, _LONGEST, _MOST_ROWS = 40, 400, 120


class Seed(NamedTuple):
    """One seed alignment, with the identity of every two rows."""

    number: int
    aligned: Aligned  # its records are bare
    codes: Ints  # [row, column]
    identity: Floats  # [row, row], over the shorter of the two

    def rows(self, chosen: Ints, structure: bool = True) -> Aligned:
        name, records, present, heading, _ = self.aligned
        some = [records[k] for k in chosen], [present[k] for k in chosen]
        return Aligned(name, *some, heading if structure else Heading(), [])


def _number(block: stockholm.Block) -> int:
    return int(block.tags["AC"][2:])


def _clan(block: stockholm.Block) -> str:
    return block.tags.get("CL", block.tags["AC"])


def training_blocks(path: str) -> list[stockholm.Block]:
    """A file's alignments, without the benchmarks' families (numbers that leave 1 when divided by
    4) and their clans."""
    blocks = list(stockholm.blocks(text.lines(path)))
    banned = {_clan(block) for block in blocks if _number(block) % 4 == 1}
    return [block for block in blocks if _clan(block) not in banned]


def training_seeds(path: str) -> Iterator[Seed]:
    """The training alignments that have two rows or more."""
    rng, letters = np.random.RandomState(0), str.maketrans("T._~", "U---")
    for block in training_blocks(path):
        every = sorted({row.text.upper().translate(letters) for row in block.rows.values()})
        rows = [
            row
            for row in map(str, rng.permutation(every))
            if _SHORTEST <= len(row) - row.count("-") <= _LONGEST and set(row) <= set("ACGU-")
        ][:_MOST_ROWS]
        if len(rows) < 2:
            continue
        aligned = Aligned(
            block.tags["AC"],
            [Record(f"m{k}", row.replace("-", "")) for k, row in enumerate(rows)],
            [bytes(base != "-" for base in row) for row in rows],
            Heading(consensus=from_wuss(block.structures[None].text)),
            [],
        )
        codes = aligned_codes(aligned)
        same = np.stack([((codes == row) & (row < UNKNOWN)).sum(axis=1) for row in codes])
        lengths = (codes < DELETED).sum(axis=1)
        yield Seed(_number(block), aligned, codes, same / np.minimum.outer(lengths, lengths))

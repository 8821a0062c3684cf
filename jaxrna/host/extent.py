"""The extent of an alignment: its coordinates and its counts."""

from typing import Any, NamedTuple

import numpy as np

from jaxrna.host.ragged import Ints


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

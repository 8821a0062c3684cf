"""What a Stockholm file says beside its rows' bases."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from jaxrna.records.record import Record

PREDICTED = "#=GF SS Predicted; jaxrna"
"""The line that marks a consensus structure as ours, and so as free to be predicted anew."""


class RowMarkup(NamedTuple):
    """One row's spelling, and its `#=GS` and `#=GR` lines."""

    spelling: str  # the row, with its own case and kinds of gap
    remarks: tuple[str, ...]  # its #=GS lines, from their tags on
    tracks: Mapping[str, str]  # its #=GR lines, by their tags

    @classmethod
    def of(cls, record: Record, row: str, posteriors: str | None) -> "RowMarkup":
        remarks = (f"DE {record.description.strip()}",) * bool(record.description.strip())
        return cls(row, remarks, {"PP": posteriors} if posteriors else {})


class Markup(NamedTuple):
    """An alignment's `#=GF` and `#=GC` lines, and each row's markup."""

    head: tuple[str, ...] = ()  # whole lines: #=GF, and comments
    tracks: Mapping[str, str] = {}  # the #=GC lines, by their tags
    rows: tuple[RowMarkup, ...] = ()  # of the alignment's first rows

    def widened(self, widen: Callable[[str], str]) -> "Markup":
        """With a change to each text that has a mark for each column."""

        def each(tracks: Mapping[str, str]) -> dict[str, str]:
            return {tag: widen(marks) for tag, marks in tracks.items()}

        rows = (RowMarkup(widen(x.spelling), x.remarks, each(x.tracks)) for x in self.rows)
        return Markup(self.head, each(self.tracks), tuple(rows))

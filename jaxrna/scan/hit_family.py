"""A query and its hits as one alignment."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice

import numpy as np

from jaxrna.homology.family import Family
from jaxrna.homology.model import Model
from jaxrna.homology.placement import Placed, placed
from jaxrna.homology.rebuild import rebuilt
from jaxrna.homology.rows import laid_out
from jaxrna.host.multiple import family
from jaxrna.host.multiple.merging import UNPLACED, with_insertions
from jaxrna.host.ragged import batched, gapped
from jaxrna.io.reports.alignment_rows import row_names
from jaxrna.io.reports.multiple_rows import fasta_entries
from jaxrna.records.alignment import Trace
from jaxrna.records.markup import PREDICTED, Markup
from jaxrna.records.multiple import Columns
from jaxrna.records.record import Record
from jaxrna.scan.hits import Hit, hit_record, stretch_name, trace_of
from jaxrna.scan.request import INCLUDED

LONGEST_UNASKED = 500
"""nt: a family of longer RNAs could take more time than the search."""
_BASES_AT_A_TIME = 1 << 17


class HitFamily:
    """A query's model with its hits, which come best first.

    A family that is no curated alignment is built again from those that are included, before all
    are aligned to it.
    """

    def __init__(self, model: Model, given: Family | None, hits: Sequence[Hit]) -> None:
        self.hits, self.is_single = hits, bool(given and len(given.members.codes) == 1)
        self.align: Callable[[Sequence[str]], list[Placed]] = partial(placed, model)
        self.is_predicted = bool(given.samples) if given else model.is_predicted
        self.model, self.consensus = model, given.structure.marks if given else model.marks
        if given and (given.samples or self.is_single):
            included = [hit.sequence or "" for hit in hits if (hit.evalue or 0) <= INCLUDED]
            again = rebuilt(given, model, included)
            self.consensus, self.align = again.consensus, again.placed

    @property
    def _title(self) -> str:
        return "" if self.is_single else "the query's consensus, which is no real sequence"

    def _placed(self, hits: Sequence[Hit]) -> list[Placed]:
        """A copy of the query has the query's row."""
        found = self.align([hit.sequence or "" for hit in hits])
        itself = np.arange(len(self.model))
        return [
            one._replace(partners=itself) if hit.sequence == self.model.sequence else one
            for hit, one in zip(hits, found, strict=True)
        ]

    def columns(self) -> Columns:
        model, sequences = self.model, [hit.sequence or "" for hit in self.hits]
        laid = laid_out(sequences, self._placed(self.hits), np.arange(len(model)), len(model))
        records = map(hit_record, self.hits)
        head = [f"#=GF ID {row_names([model.name])[0]}"]
        head += ["#=GF DE the query and its hits, by jaxrna"]
        head += [PREDICTED] * self.is_predicted
        return Columns(
            (Record(model.name, model.sequence, description=self._title), *records),
            (laid.spread(model.sequence, laid.columns, "-"), *laid.rows),
            laid.spread(self.consensus, laid.columns),
            laid.reliability,
            (None, *laid.posteriors),
            Markup(tuple(head), {"RF": laid.spread(model.sequence, laid.columns)}),
        )

    def _distinct_rows(self) -> Iterator[tuple[str, str, str]]:
        count, seen = len(self.model), {self.model.sequence}
        yield self.model.name, self._title, self.model.sequence
        for some in batched(self.hits, lambda hit: len(hit.sequence or ""), _BASES_AT_A_TIME):
            for hit, (partners, *_) in zip(some, self._placed(some), strict=True):
                columns, (places,) = with_insertions([partners], count)
                width = count + int((partners == UNPLACED).sum())
                row = np.array([*gapped(hit.sequence or "", places, width).lower()])
                row[columns] = [*(matched := "".join(row[columns]).upper())]
                if matched not in seen:
                    seen.add(matched)
                    yield stretch_name(hit), hit.description, "".join(row)

    def as_a3m(self, depth: int | None) -> Iterable[str]:
        """A row that differs from an earlier one only in its insertions is left out."""
        return fasta_entries(islice(self._distinct_rows(), depth))


def matched_part(trace: Trace) -> Record:
    """The target, or under another scope than global its aligned stretch."""
    target, places = trace.target, [j for _, j in trace.bases]
    if trace.settings.scope == "global" or not places:
        return target
    return Record(target.name, target.sequence[min(places) : max(places) + 1])


def quick_family(hits: Sequence[Hit]) -> Columns | None:
    """The alignment of a query with its aligned hits of `search`, unless that would take long."""
    traces = [*map(trace_of, hits)]
    records = [traces[0].query, *map(matched_part, traces)]
    return family.aligned(records, None) if max(map(len, records)) <= LONGEST_UNASKED else None

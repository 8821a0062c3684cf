"""Add sequences to the alignment of an existing family."""

import re
from collections.abc import Sequence
from functools import partial

import numpy as np

from jaxrna.homology.counts import DELETED
from jaxrna.homology.family import (
    aligned_codes,
    consensus_columns,
    numbered,
    of_columns,
    shown_consensus,
)
from jaxrna.homology.infernal import Mode, model_of_infernal
from jaxrna.homology.model import model_of
from jaxrna.homology.placement import Placed, placed
from jaxrna.homology.rows import laid_out
from jaxrna.host.ragged import Ints
from jaxrna.io.formats import stockholm
from jaxrna.io.reading.queries import Aligned
from jaxrna.io.reports.alignment_rows import row_names
from jaxrna.records.families import InfernalModel
from jaxrna.records.markup import PREDICTED, Markup, RowMarkup
from jaxrna.records.multiple import Columns
from jaxrna.records.record import Record

_GAPS = stockholm.GAPS.decode()
_UNREACHED = re.compile(r"^[-._~]*~|~[-._~]*$")  # by a fragment
_COUNT = re.compile(r"^(#=GF\s+SQ\s+)\d+")


def _codes(text: str) -> Ints:
    return np.frombuffer(text.encode(), np.uint8)


def _spelled_alike(
    old: Sequence[RowMarkup], new: Sequence[RowMarkup], kept: Ints
) -> list[RowMarkup]:
    """The new rows take the seed's letters and gaps. Biopython wants one kind of gap in a column,
    and Infernal a weight for all rows or none."""
    table = np.array([_codes(row.spelling) for row in old])
    is_dotted = np.zeros(table.shape[1], bool)
    is_dotted[kept] = ((table == ord(".")).any(axis=0) & (table != ord("-")).all(axis=0))[kept]
    is_dotted[np.delete(np.arange(len(is_dotted)), kept)] = is_dotted.any()
    gaps, is_gap = _codes("-.")[is_dotted.astype(int)], np.isin(np.arange(256), _codes("-._"))
    letter = "T" if np.isin(table, _codes("Tt")).sum() > np.isin(table, _codes("Uu")).sum() else "U"
    weight = ("WT 1.00",) * any(x.split()[0] == "WT" for row in old for x in row.remarks)

    def regapped(spelling: str) -> str:
        codes = _codes(spelling)
        return np.where(is_gap[codes], gaps, codes).tobytes().decode()

    return [
        *(
            x._replace(spelling=_UNREACHED.sub(lambda y: "~" * len(y[0]), regapped(x.spelling)))
            for x in old
        ),
        *(
            RowMarkup(regapped(x.spelling.replace("U", letter)), x.remarks + weight, x.tracks)
            for x in new
        ),
    ]


class OfAlignment:
    """A family that is given as an alignment.

    Its model has the usual columns, and those that its RF line names.
    """

    def __init__(self, seed: Aligned) -> None:
        self.seed, self.markup, codes = seed, seed.heading.markup(), aligned_codes(seed)
        named = np.flatnonzero([x not in _GAPS for x in self.markup.tracks.get("RF", "")])
        columns = np.union1d(consensus_columns(codes), named[(codes[:, named] < DELETED).any(0)])
        self.model = model_of(of_columns(seed, codes, columns))
        self.frame, self.names = numbered(columns, len(codes[0])), [x.name for x in seed.records]

    def _head(self, count: int) -> tuple[str, ...]:
        head = tuple(_COUNT.sub(rf"\g<1>{count}", line) for line in self.markup.head)
        is_told = any(line.split()[:2] == PREDICTED.split()[:2] for line in head)
        return head + (PREDICTED,) * (self.seed.heading.consensus is None and not is_told)

    def with_rows(self, records: Sequence[Record]) -> tuple[Columns, dict[str, Placed]]:
        """A copy of one of the seed's sequences gets that one's row."""
        seed, model, known = self.seed, self.model, {x.sequence for x in self.seed.records}
        new = [x for x in dict.fromkeys(record.sequence for record in records) if x not in known]
        laid = laid_out(new, found := placed(model, new), self.frame, len(model))
        old = [
            laid.spread(record.sequence, laid.frame[np.frombuffer(present, bool)], "-")
            for record, present in zip(seed.records, seed.present, strict=True)
        ]
        row_of = {x.sequence: row for x, row in zip(seed.records[::-1], old[::-1], strict=True)}
        row_of |= zip(new, laid.rows, strict=True)
        posteriors_of = dict(zip(new, laid.posteriors, strict=True))
        rows = [row_of[record.sequence] for record in records]
        posteriors = [posteriors_of.get(record.sequence) for record in records]
        consensus = laid.spread(seed.heading.consensus or shown_consensus(seed), laid.frame)
        _, tracks, own = self.markup.widened(partial(laid.spread, places=laid.frame))
        markup = Markup(
            self._head(len(old) + len(rows)),
            {**tracks, "RF": tracks.get("RF") or laid.spread(model.sequence, laid.columns)},
            tuple(_spelled_alike(own, [*map(RowMarkup.of, records, rows, posteriors)], laid.frame)),
        )
        every = (*seed.records, *records), (*old, *rows)
        columns = Columns(*every, consensus, None, (*[None] * len(old), *posteriors), markup)
        return columns, dict(zip(new, found, strict=True))


class OfModel:
    """A family that is given as one of Infernal's models."""

    def __init__(self, given: InfernalModel) -> None:
        self.model, self.names = model_of_infernal(given, Mode(uses_profiles=False)), list[str]()

    def with_rows(self, records: Sequence[Record]) -> tuple[Columns, dict[str, Placed]]:
        model, sequences = self.model, [record.sequence for record in records]
        laid = laid_out(
            sequences, found := placed(model, sequences), np.arange(len(model)), len(model)
        )
        tags = {
            "ID": row_names([model.name])[0],
            "AC": model.about.accession,
            "DE": model.about.description,
        }
        head = tuple(f"#=GF {tag} {text}" for tag, text in tags.items() if text)
        markup = Markup(head, {"RF": laid.spread(model.sequence, laid.columns)})
        consensus = laid.spread(model.marks, laid.columns)
        columns = Columns(
            tuple(records), laid.rows, consensus, laid.reliability, laid.posteriors, markup
        )
        return columns, dict(zip(sequences, found, strict=True))

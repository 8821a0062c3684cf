"""The multiple alignment of a family."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from operator import is_not
from typing import Any

from jaxrna.api.inputs import CostsLike, Records, as_settings, log, note_pseudoknots
from jaxrna.api.queries import one_family
from jaxrna.costs.model import BALANCED
from jaxrna.draw import multiple as picture
from jaxrna.draw.canvas import Canvas
from jaxrna.errors import InputError, LimitError
from jaxrna.homology import orientation
from jaxrna.homology.extension import OfAlignment, OfModel
from jaxrna.host.method import Method
from jaxrna.host.multiple import family
from jaxrna.host.multiple.family import ADDED, ALIGNED, MAX_RECORDS
from jaxrna.host.ragged import Bools
from jaxrna.host.registry import method_for
from jaxrna.io.reading.objects import as_stream
from jaxrna.io.reports import multiple_rows
from jaxrna.io.reports.alignment_rows import row_names
from jaxrna.io.reports.table import printable
from jaxrna.methods import CROSSING
from jaxrna.records.families import InfernalModel
from jaxrna.records.markup import PREDICTED
from jaxrna.records.multiple import Columns
from jaxrna.records.record import Record, renamed, reverse_complement, unpredicted
from jaxrna.scan.hits import with_hits_as_records
from jaxrna.system.counting import counting
from jaxrna.views.pictures import Pictured
from jaxrna.views.rendering import render_columns

STRANDS = "both", "plus"
_NAMED = 12  # records in a note
_TURNED = "{} RNA{s} {is|are} the reverse complement of the rest, and {is|are} turned round"


@dataclass(frozen=True, repr=False)
class MultipleAlignment(Columns, Pictured):
    """A family's rows with their consensus structure. `str()` gives it as Stockholm.

    Attributes:
        records: The RNAs.
        rows: Their gapped rows, with "-" for a gap.
        consensus: The structure, in dot-bracket.
        reliability: Each column's, from 0 to 1.
        posteriors: For each row that was aligned to a model: its bases' posteriors, as Stockholm's
            PP.
    """

    def to_dict(self) -> dict[str, Any]:
        """What `jaxrna msa --format json` prints. Its columns count from 1."""
        return multiple_rows.as_dict(self)

    def format(self, name: str) -> str:
        """As `jaxrna msa --format` prints it."""
        if name in ("png", "pdf"):
            raise InputError(f"{name} is not text; use save_picture")
        return render_columns(self, name).decode()

    def _canvas(self) -> Canvas:
        return picture.draw(self)

    def __str__(self) -> str:
        return multiple_rows.as_stockholm(self)

    def __repr__(self) -> str:
        rnas = counting("{} RNA{s}", len(self.rows))
        return f"<MultipleAlignment of {rnas} in {len(self.consensus)} columns>"


def _check_some(records: Sequence[Record]) -> None:
    if not records:
        raise InputError("there are no RNAs to align")


def check_records(records: Sequence[Record]) -> None:
    """Refuse no records, too many, or one that is too long."""
    _check_some(records)
    if len(records) > MAX_RECORDS:
        raise LimitError(
            f"msa takes up to {MAX_RECORDS:,} RNAs, not {len(records):,}; --add-to takes more"
        )
    for record in records:
        ALIGNED.check(len(record), False, record.name)


def pair_engine(method: str | None, costs: CostsLike) -> Method | None:
    """The method that compares pairs, or None for match probabilities.

    An HSA must keep the order of the bases.
    """
    if method is None and costs is None:
        return None
    if method == CROSSING.name and costs is None:
        costs = BALANCED  # `detailed` aligns families no better, so released results stay
    return method_for(as_settings(method, "RO", "global", costs))


def _note(template: str, records: Sequence[Record]) -> None:
    if records:
        names = ", ".join(printable(record.name) for record in records[:_NAMED])
        log.warning(
            "%s: %s", counting(template, len(records)), names + ", …" * (len(records) > _NAMED)
        )


def _turned(records: Sequence[Record], is_reversed: Bools) -> list[Record]:
    def turned(record: Record) -> Record:
        description = f"{record.description} (reverse complement)".strip()
        sequence = reverse_complement(record.sequence)
        name = re.sub(r"/(\d+)-(\d+)$", r"/\2-\1", record.name)
        return Record(name, sequence, family=record.family, description=description)

    _note(_TURNED, [*compress(records, is_reversed)])
    return [turned(x) if wrong else x for x, wrong in zip(records, is_reversed, strict=True)]


def _prepared(records: Sequence[Record], strand: str) -> list[Record]:
    _check_some(records)
    if strand not in STRANDS:
        raise InputError(f"unknown strand {strand!r}; choose from {', '.join(STRANDS)}")
    if count := sum(bool(record.breaks) for record in records):
        log.warning(counting("joined the strands of {} RNA{s}: a family has no breaks", count))
    return [*map(unpredicted, records)]


def msa_with(
    engine: Method | None, records: Sequence[Record], strand: str = STRANDS[0]
) -> MultipleAlignment:
    """Align records, comparing their pairs by a method that is ready."""
    check_records(records)
    given, records = records, _prepared(records, strand)
    if any(map(is_not, given, records)):
        log.warning("the consensus is predicted anew, since the input has the line %s", PREDICTED)
    if strand == "both":
        records = _turned(records, orientation.among(records))
    if engine:
        note_pseudoknots(engine.settings, records)
    return MultipleAlignment(**vars(family.aligned(records, engine)))


def _opened(given: Any) -> OfAlignment | OfModel:
    seed, name = one_family(given)
    try:
        return OfModel(seed) if isinstance(seed, InfernalModel) else OfAlignment(seed)
    except InputError as error:
        raise type(error)(error.cause, name, error.line) from None


def _added(
    known: OfAlignment | OfModel, records: Sequence[Record], strand: str
) -> MultipleAlignment:
    records = _prepared(records, strand)
    if strand == "both":
        records = _turned(records, orientation.against(known.model, records))
    if taken := set(known.names).intersection(record.name for record in records):
        _note(
            "{} name{s} {is|are} in the family already, and {gets|get} #2",
            [x for x in records if x.name in taken],
        )
        names = row_names([*known.names, *(record.name for record in records)])
        records = [*map(renamed, records, names[len(known.names) :])]
    columns, found = known.with_rows(records)
    unlike = [x for x in records if x.sequence in found and found[x.sequence].bits < 0]
    _note("{} sequence{s} {scores|score} below 0 bits, and may not be of this family", unlike)
    return MultipleAlignment(**vars(columns))


def msa(
    records: Records,
    *,
    method: str | None = None,
    costs: CostsLike = None,
    add_to: Any = None,
    strand: str = "both",
) -> MultipleAlignment:
    """Align a family, and find its consensus structure.

    This is a heuristic.

    Args:
        records: Sequences or structures; or the hits of `homologs`, which are then named
            TARGET/FROM-TO.
        method: Compare pairs by this method's alignments, and not by their match probabilities.
        costs: That method's costs, as for `align`.
        add_to: Align each sequence to this family: an alignment, whose rows, structure and
            annotation stay, or a file with one of Infernal's models. A sequence may then be a
            fragment, or have flanks.
        strand: With "both", a bare sequence that is the reverse complement of the rest is turned
            round. "plus" takes each as it is.

    Returns:
        The rows, in the order of the records, with their consensus structure.

    Examples:
        >>> family = jaxrna.msa("examples/5s.fa")
        >>> len(family.rows), "((((" in family.consensus
        (4, True)
    """
    records = with_hits_as_records(records)
    if add_to is None:
        return msa_with(pair_engine(method, costs), [*as_stream(records, limit=ALIGNED)], strand)
    if method is not None or costs is not None:
        raise InputError("sequences are added by the family's model, with no method or costs")
    return _added(_opened(add_to), [*as_stream(records, limit=ADDED, folds=False)], strand)

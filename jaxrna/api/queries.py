"""Turn a caller's arguments into queries, where an alignment is one thing and not its rows."""

from collections.abc import Sequence
from typing import Any

from jaxrna.api.inputs import as_records
from jaxrna.errors import InputError
from jaxrna.io.files import text
from jaxrna.io.files.text import Source
from jaxrna.io.reading.objects import as_source, is_biopython, is_path, is_text
from jaxrna.io.reading.queries import Aligned, Query, read_grouped
from jaxrna.io.reports.multiple_rows import as_stockholm
from jaxrna.records.families import InfernalModel
from jaxrna.records.multiple import Columns
from jaxrna.records.record import Record


def _source(given: Any) -> Source | None:
    if is_path(given) or hasattr(given, "read"):
        return given
    if isinstance(given, Columns):
        return as_source(as_stockholm(given), "alignment")
    if is_biopython(given, ["MultipleSeqAlignment", "Alignment"]):
        return as_source(format(given, "stockholm"), "alignment")
    return as_source(given, "query") if is_text(given) else None


def as_queries(given: Any, aligned: bool | None) -> Sequence[Query]:
    """A caller's queries: records, alignments or Infernal's models."""
    if source := _source(given):
        return read_grouped(source, aligned=aligned)
    if aligned:
        raise InputError("only a file, its text or an alignment can be aligned")
    return as_records(given, "query")


def one_family(given: Any) -> tuple[Aligned | InfernalModel, str]:
    """One alignment or model, and what messages call its source."""
    if not (source := _source(given)):
        raise TypeError(f"expected an alignment or a path, not {type(given).__name__}")
    (first, *more), name = read_grouped(source, folds=False, aligned=True), text.label(source)
    if isinstance(first, Record):
        raise InputError("this is no alignment; `jaxrna msa` makes one", name)
    if more:
        cause = f"this has {len(more) + 1:,} families; take one out with cmfetch or esl-afetch"
        raise InputError(cause, name)
    return first, name

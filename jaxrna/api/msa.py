"""The multiple alignment of a family."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from jaxrna.api.inputs import CostsLike, Records, as_records, as_settings, log, note_pseudoknots
from jaxrna.draw import multiple as picture
from jaxrna.draw.canvas import Canvas
from jaxrna.errors import InputError, LimitError
from jaxrna.host.method import Method, method_for
from jaxrna.host.multiple import family
from jaxrna.host.multiple.family import MAX_LENGTH, MAX_RECORDS
from jaxrna.io.reports import multiple_rows
from jaxrna.records.multiple import Columns
from jaxrna.records.record import Record
from jaxrna.system.counting import counting
from jaxrna.views.pictures import Pictured
from jaxrna.views.rendering import render_columns


@dataclass(frozen=True, repr=False)
class MultipleAlignment(Columns, Pictured):
    """Rows with their consensus structure. `str()` gives it as Stockholm."""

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


def check_records(records: Sequence[Record]) -> None:
    if not records:
        raise InputError("there are no RNAs to align")
    if len(records) > MAX_RECORDS:
        raise LimitError(f"msa takes up to {MAX_RECORDS:,} RNAs, not {len(records):,}")
    if len(longest := max(records, key=len)) > MAX_LENGTH:
        raise LimitError(f"{longest.name} has {len(longest):,} nt, and msa takes {MAX_LENGTH:,}")


def pair_engine(method: str | None, costs: CostsLike) -> Method | None:
    """None stands for match probabilities. An HSA must keep the order of the bases."""
    if method is None and costs is None:
        return None
    return method_for(as_settings(method, "RO", "global", costs))


def msa_with(engine: Method | None, records: Sequence[Record]) -> MultipleAlignment:
    check_records(records)
    if count := sum(bool(record.breaks) for record in records):
        log.warning(counting("joined the strands of {} RNA{s}: a family has no breaks", count))
    if engine:
        note_pseudoknots(engine.settings, records)
    return MultipleAlignment(**vars(family.aligned(records, engine)))


def msa(
    records: Records, *, method: str | None = None, costs: CostsLike = None
) -> MultipleAlignment:
    """Align sequences or structures, and find their consensus structure. This is a heuristic.

    Pairs are compared by their match probabilities, or else by the alignments of a `method`.
    """
    return msa_with(pair_engine(method, costs), as_records(records))

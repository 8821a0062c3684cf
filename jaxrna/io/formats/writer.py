"""Records as dot-bracket, CT, BPSEQ, pair probabilities or FASTA."""

import logging
from collections.abc import Iterable
from typing import IO

from jaxrna.errors import InputError
from jaxrna.io.dot_bracket import dotbracket
from jaxrna.io.formats import bpseq, ct, locarna_pp
from jaxrna.io.reports.table import printable
from jaxrna.records.record import (
    COMPARED,
    FOLDABLE,
    READ,
    Limit,
    Record,
    has_two_strands,
    predict_structures,
    predicting,
)
from jaxrna.system.counting import counting

log = logging.getLogger("jaxrna")

STRUCTURE_FORMATS = {
    "dbn": dotbracket.write,
    "ct": ct.write,
    "bpseq": bpseq.write,
    "pp": locarna_pp.write,
}
FORMATS = *STRUCTURE_FORMATS, "fasta"
_FASTA_WIDTH = 80  # of a contig's lines; an RNA has one


def header_name(name: str) -> str:
    """A name as one printable word."""
    return printable("_".join(name.split()))


def limit_for(form: str) -> Limit:
    """The longest records that this format takes: all but FASTA may need folding."""
    return READ if form == "fasta" else FOLDABLE


def _write_fasta(out: IO[str], records: Iterable[Record]) -> None:
    """DNA keeps its T, which says that it has two strands."""
    structures = 0
    for record in records:
        title = printable(" ".join([header_name(record.name), *record.description.split()]))
        bases = record.sequence.replace("U", "T") if has_two_strands(record) else record.sequence
        width = _FASTA_WIDTH if len(bases) > COMPARED.bare else len(bases)
        out.write(f">{title}\n")
        out.writelines(f"{bases[k : k + width]}\n" for k in range(0, len(bases), width))
        structures += bool(record.given_structure or record.probabilities or record.breaks)
    if structures:
        log.warning(counting("left out {} structure{s}, which FASTA cannot hold", structures))


def write_records(out: IO[str], records: Iterable[Record], form: str, folded: bool = False) -> None:
    """Write records in a format.

    What has just been `folded` keeps its description in dot-bracket, as with RNAfold.
    """
    if form not in FORMATS:
        raise InputError(f"unknown format {form!r}; choose from {', '.join(FORMATS)}")
    if form == "fasta":
        return _write_fasta(out, records)
    ensembles = 0
    for record in records if form == "pp" else predicting(records):
        if record.probabilities is None:
            predict_structures([record])
        ensembles += record.probabilities is not None
        words = [header_name(record.name), *record.description.split() * (folded and form == "dbn")]
        out.write(STRUCTURE_FORMATS[form](printable(" ".join(words)), record))
    if ensembles and not folded and form != "pp":
        message = (
            "wrote one structure {|each }for {} record{s}; %s cannot hold {its|their} probabilities"
        )
        log.warning(counting(message, ensembles), form)

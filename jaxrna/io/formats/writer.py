"""Records as dot-bracket, CT, BPSEQ or pair probabilities."""

import logging
from collections.abc import Iterable
from typing import IO

from jaxrna.errors import InputError
from jaxrna.io.dot_bracket import dotbracket
from jaxrna.io.files.extensions import extension
from jaxrna.io.formats import bpseq, ct, locarna_pp
from jaxrna.io.reports.table import printable
from jaxrna.records.record import Record, predict_structures, predicting
from jaxrna.system.counting import counting

FORMATS = {"dbn": dotbracket.write, "ct": ct.write, "bpseq": bpseq.write, "pp": locarna_pp.write}


def header_name(name: str) -> str:
    """One printable word."""
    return printable("_".join(name.split()))


def format_for(path: str | None) -> str:
    return extension(path) if extension(path) in FORMATS else "dbn"


def write_records(out: IO[str], records: Iterable[Record], form: str, folded: bool = False) -> None:
    """What has just been `folded` keeps its description in dot-bracket, as with RNAfold."""
    if form not in FORMATS:
        raise InputError(f"unknown format {form!r}; choose from {', '.join(FORMATS)}")
    ensembles = 0
    for record in records if form == "pp" else predicting(records):
        if record.probabilities is None:
            predict_structures([record])
        ensembles += record.probabilities is not None
        words = [header_name(record.name), *record.description.split() * (folded and form == "dbn")]
        out.write(FORMATS[form](printable(" ".join(words)), record))
    if ensembles and not folded and form != "pp":
        message = (
            "wrote one structure {|each }for {} record{s}; %s cannot hold {its|their} probabilities"
        )
        logging.getLogger("jaxrna").warning(counting(message, ensembles), form)

"""Records as dot-bracket, CT or BPSEQ."""

import logging
from collections.abc import Iterable
from typing import IO

from jaxrna.errors import InputError
from jaxrna.io import bpseq, ct, dotbracket
from jaxrna.io.table import printable
from jaxrna.record import Record, predicting

FORMATS = {"dbn": dotbracket.write, "ct": ct.write, "bpseq": bpseq.write}


def header_name(name: str) -> str:
    """One printable word."""
    return printable("_".join(name.split()))


def write_records(out: IO[str], records: Iterable[Record], form: str) -> None:
    if form not in FORMATS:
        raise InputError(f"unknown format {form!r}; choose from {', '.join(FORMATS)}")
    ensembles = 0
    for record in predicting(records):
        ensembles += record.probabilities is not None
        out.write(FORMATS[form](header_name(record.name), record))
    if ensembles:
        message = "wrote one structure each for %d records; %s cannot hold their probabilities"
        logging.getLogger("jaxrna").warning(message, ensembles, form)

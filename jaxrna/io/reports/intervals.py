"""Hits as places in their targets: BLAST's 12-column table, BED and GFF3."""

import logging
from collections.abc import Callable, Iterable, Mapping
from typing import IO, Any
from urllib.parse import quote

from jaxrna.io.formats.writer import header_name
from jaxrna.io.reports.table import tsv_text
from jaxrna.system.counting import counting

Hit = Mapping[str, Any]
_GFF_NAME, _GFF_VALUE = ".:^*$@!+_?-|", " !\"#$'()*+-./:<>?@[]^_`{|}~"


def _word(name: str) -> str:
    """One field that no reader takes for a comment or a formula."""
    word = tsv_text(header_name(name))
    return "_" * (word.startswith("#") or word in ("", "track", "browser")) + word


def _blast(hit: Hit) -> list[object]:
    ends = [hit["target_start"], hit["target_end"]][:: -1 if hit["strand"] == "-" else 1]
    counts = (
        hit[key]
        for key in ("alignment_length", "mismatches", "gap_opens", "query_start", "query_end")
    )
    names = _word(hit["query"]), _word(hit["target"])
    return [
        *names,
        f"{100 * hit['identity']:.3f}",
        *counts,
        *ends,
        f"{hit['evalue']:.3g}",
        f"{hit['bit_score']:.1f}",
    ]


def _bed(hit: Hit) -> list[object]:
    score = min(round(hit["bit_score"]), 1000)  # the most that BED allows
    return [
        _word(hit["target"]),
        hit["target_start"] - 1,
        hit["target_end"],
        _word(hit["query"]),
        score,
        hit["strand"],
    ]


def gff_name(name: str) -> str:
    return quote(name, _GFF_NAME, errors="backslashreplace") or "_"


def gff_value(text: str) -> str:
    return quote(text, _GFF_VALUE, errors="backslashreplace")


def _gff3(hit: Hit) -> list[object]:
    query = gff_name(hit["query"])
    attributes = {
        "ID": f"hit{hit['query_index'] + 1}.{hit['rank']}",
        "Name": query,
        "Target": f"{query} {hit['query_start']} {hit['query_end']}",
        "evalue": f"{hit['evalue']:.3g}",
        "identity": f"{hit['identity']:.3f}",
        "coverage": f"{hit['coverage']:.3f}",
        "Note": gff_value(hit["description"]),
    }
    place = hit["target_start"], hit["target_end"], f"{hit['bit_score']:.1f}", hit["strand"], "."
    notes = ";".join(f"{key}={value}" for key, value in attributes.items() if value)
    return [gff_name(hit["target"]), "jaxrna", "nucleotide_match", *place, notes]


FORMATS: dict[str, Callable[[Hit], list[object]]] = {"blast": _blast, "bed": _bed, "gff3": _gff3}


def write_intervals(out: IO[str], form: str, hits: Iterable[Hit]) -> None:
    out.write("##gff-version 3\n" * (form == "gff3"))
    unplaced = 0
    for hit in hits:
        if hit["target_start"] is None:
            unplaced += 1
        else:
            out.write("\t".join(map(str, FORMATS[form](hit))) + "\n")
    if unplaced:
        logging.getLogger("jaxrna").warning(
            counting("left out {} hit{s} in which no bases align", unplaced)
        )

"""Hits as places in their targets: BLAST's 12-column table, BED and GFF3."""

import logging
import re
from collections.abc import Callable, Iterable, Mapping
from typing import IO, Any

from jaxrna.io.formats.writer import header_name
from jaxrna.io.reports.table import tsv_text
from jaxrna.system.counting import counting

Hit = Mapping[str, Any]
# What GFF3 encodes: in a sequence's name, and in an attribute.
_GFF_NAME, _GFF_VALUE = (
    re.compile(r"[^a-zA-Z0-9.:^*$@!+_?|-]"),
    re.compile(r"[\0-\x1f\x7f-\x9f%;=&,]"),
)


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


def _encoded(reserved: re.Pattern[str], text: str) -> str:
    text = text.encode("utf-8", "backslashreplace").decode()
    return reserved.sub(lambda x: "".join(f"%{code:02X}" for code in x[0].encode()), text)


def gff_name(name: str) -> str:
    """A sequence's name, escaped for GFF3's first column."""
    return _encoded(_GFF_NAME, name) or "_"


def gff_value(text: str) -> str:
    """Text, escaped for a GFF3 attribute."""
    return _encoded(_GFF_VALUE, text)


def gff_target(hit: Hit) -> str:
    """A hit's `Target` attribute."""
    name = gff_value(hit["query"]).replace(" ", "%20") or "_"
    return f"{name} {hit['query_start']} {hit['query_end']}"


def _gff3(hit: Hit) -> list[object]:
    attributes = {
        "ID": f"hit{hit['query_index'] + 1}.{hit['rank']}",
        "Name": gff_value(hit["query"]),
        "Target": gff_target(hit),
        "evalue": f"{hit['evalue']:.3g}",
        "identity": f"{hit['identity']:.3f}",
        "coverage": f"{hit['coverage']:.3f}",
        "Note": gff_value(hit["description"]),
    }
    place = hit["target_start"], hit["target_end"], f"{hit['bit_score']:.1f}", hit["strand"], "."
    notes = ";".join(f"{key}={value}" for key, value in attributes.items() if value)
    return [gff_name(hit["target"]), "jaxrna", "nucleotide_match", *place, notes]


FORMATS: dict[str, Callable[[Hit], list[object]]] = {"blast": _blast, "bed": _bed, "gff3": _gff3}


def line(form: str, hit: Hit) -> str:
    """One hit as a line of this format."""
    return "\t".join(map(str, FORMATS[form](hit))) + "\n"


def write_intervals(out: IO[str], form: str, hits: Iterable[Hit]) -> None:
    """Write hits in this format. Those in which no bases align are counted in a note."""
    out.write("##gff-version 3\n" * (form == "gff3"))
    unplaced = 0
    for hit in hits:
        if hit["target_start"] is None:
            unplaced += 1
        else:
            out.write(line(form, hit))
    if unplaced:
        logging.getLogger("jaxrna").warning(
            counting("left out {} hit{s} in which no bases align", unplaced)
        )

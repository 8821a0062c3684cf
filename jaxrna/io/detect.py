"""Choose a parser from the first lines of a file."""

import re
from collections.abc import Iterator
from itertools import chain

from jaxrna.errors import InputError
from jaxrna.io import bprna, bpseq, ct, dotbracket, dotplot, locarna_pp, spreadsheet, stockholm
from jaxrna.io.draft import Parsed
from jaxrna.io.notation import looks_like_rna
from jaxrna.io.text import Line, UnknownFormat
from jaxrna.record import MAX_LENGTH

_HEAD = 200  # lines of free text that may come before the first record
_OTHERS = {
    "CLUSTAL": "a Clustal alignment; save it as Stockholm or FASTA",
    "#NEXUS": "a NEXUS file, which holds trees and no structures",
}
_NEWICK = re.compile(r"\([( ]*'?\w[\w.|/'-]*[ ,:]+[\w(']")


def _is_data(line: str) -> bool:
    word = line.split()[0]
    if word.isdecimal():  # numbered as in GenBank, or else the title of a CT file
        return bool(re.fullmatch(r"(?i)1( [acgutn]{10})+ ?[acgutn]*", line))
    return dotbracket.is_structure(word) or (
        looks_like_rna(line) or (looks_like_rna(word) and len(word) > 12)
    )


def parse(lines: Iterator[Line], longest: int = MAX_LENGTH) -> Parsed:
    """A FASTA record far beyond `longest` is not read to its end."""
    head: list[Line] = []
    headed = named = prose = False
    for number, line in lines:
        if not line:
            continue
        head.append((number, line))
        text, whole = line.strip(), chain(head, lines)
        if re.match(r"(?i)#\s*STOCKHOLM|#=G[FCSR]\s", text):
            return stockholm.parse(whole)
        if text.startswith("%!"):
            return dotplot.parse(whole)
        if text.startswith("#PP"):
            return locarna_pp.parse(whole)
        if ct.ROW.match(line):
            return ct.parse(whole)
        if bpseq.ROW.match(line) and text.split()[0] in ("0", "1"):
            return bpseq.parse(whole)
        for start, what in _OTHERS.items():
            if text.upper().startswith(start):
                raise UnknownFormat(f"this is {what}", None, number)
        comment = text.startswith("# ") and not re.search(r"[,\t;]\S", text)
        if (
            not headed
            and text[0] != ">"
            and not comment
            and (found := spreadsheet.layout(number, line))
        ):
            return spreadsheet.parse(whole, found)
        named |= text.lower().startswith("#pagenumber")
        if text[0] in ">#;":
            headed |= text[0] == ">"
        elif len(head) == 1 and _NEWICK.match(text):
            raise UnknownFormat("this is a tree, not an RNA structure", None, number)
        elif named:
            return bprna.parse(whole)
        elif (_is_data(text) and not prose) or (headed and " " not in text):
            return dotbracket.parse(whole, longest)
        else:
            prose = True
        if len(head) >= _HEAD:
            break
    if headed:
        return dotbracket.parse(chain(head, lines), longest)
    if not head:
        raise UnknownFormat("the file is empty")
    raise _unknown(head)


def _unknown(head: list[Line]) -> InputError:
    formats = "dot-bracket, FASTA, CT, BPSEQ, bpRNA, Stockholm, a dot plot, CSV or TSV"
    return UnknownFormat(f"found no RNA in any known format ({formats})", None, head[0][0])

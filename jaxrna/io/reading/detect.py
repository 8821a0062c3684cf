"""Choose a parser from the first lines of a file."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain

from jaxrna.io.dot_bracket import dotbracket
from jaxrna.io.dot_bracket.line_kinds import Kind, Parts, classify
from jaxrna.io.files.text import Line, UnknownFormat
from jaxrna.io.formats import (
    bprna,
    bpseq,
    clustal,
    ct,
    dotplot,
    fastq,
    flat_file,
    gff,
    locarna_pp,
    nexus,
    phylip,
    rna_strand,
    selex,
    spreadsheet,
    stockholm,
)
from jaxrna.io.reading.draft import Parsed
from jaxrna.io.reading.words import is_rule
from jaxrna.records.record import MAX_LENGTH

_HEAD = 200  # lines of free text that may come before the first record
_TITLES = 4  # lines, the last of which may hold a table's unknown titles
_MARKED: dict[re.Pattern[str], Callable[[Iterable[Line]], Parsed]] = {
    re.compile(r"(?i)#\s*STOCKHOLM|#=G[FCSR]\s"): stockholm.parse,
    re.compile("%!"): dotplot.parse,
    re.compile("#PP"): locarna_pp.parse,
    selex.MARKUP: selex.parse,
    clustal.TITLE: clustal.parse,
    ct.ROW: ct.parse,
    re.compile(rf"(?=[01]\s){bpseq.ROW.pattern}"): bpseq.parse,
}
_OTHERS = {
    r"\([( ]*'?\w[\w.|/'-]*[ ,:]+[\w(']": "a tree, not an RNA structure",
    r"@(HD|SQ|RG|PG)\t": "SAM; save it as FASTQ",
    r"INFERNAL[-1]": "a covariance model; homologs and annotate take it before the targets",
    r"HMMER\d": "one of HMMER's profiles; give its alignment instead",
    r"##maf": "a MAF alignment; save it as Stockholm or FASTA",
}
_PP_ROW = re.compile(r"(?i)SCORE:.*|#.*|\S+\s+[acgutryswkmbdhvn&.~_-]+")


def _is_data(line: str, parts: Parts) -> bool:
    """Sure enough to be no title of a CT or BPSEQ file."""
    marks = "".join(parts.marks)
    if line.split()[0].isdecimal() and not (parts.bases and marks):  # as in GenBank and RNAshapes
        return line.split()[0] == "1" and len(parts.bases) >= 10
    if parts.is_doubtful and not marks:
        return len(parts.bases) > 12 and not line.startswith("<")
    is_markup = re.search("[a-z]{3}", marks) and ".." not in marks
    return parts.kind is Kind.DATA and not is_rule(line) and not is_markup


def _is_pp_version_1(head: list[Line]) -> bool:
    texts = [line.strip() for _, line in head]
    has_row = any(not text.upper().startswith(("#", "SCORE:")) for text in texts)
    return texts[-1] == "#" and has_row and all(map(_PP_ROW.fullmatch, texts))


def _by_first_line(line: str, longest: int) -> Callable[[Iterator[Line]], Parsed] | None:
    parsers: dict[re.Pattern[str] | str, Callable[[Iterator[Line]], Parsed]] = {
        r"@\S": fastq.parse,
        r"(?i)#NEXUS": nexus.parse,
        r"##gff-version\s": partial(gff.parse, longest=longest),
        flat_file.START: partial(flat_file.parse, longest=longest),
    }
    return next((parser for start, parser in parsers.items() if re.match(start, line)), None)


def parse(lines: Iterator[Line], longest: int = MAX_LENGTH) -> Parsed:
    """Drafts from lines of any format.

    A FASTA record far beyond `longest` is not read to its end.
    """
    head: list[Line] = []
    headed = prose = False
    named: Callable[[Iterable[Line]], Parsed] | None = None  # by a comment
    for number, line in lines:
        if not line:
            continue
        above = head[-1][1] if 0 < len(head) <= _TITLES else ""
        head.append((number, line))
        text, whole = line.strip(), chain(head, lines)
        for mark, parser in _MARKED.items():
            if mark.match(text):
                return parser(whole)
        for start, what in _OTHERS.items() if len(head) == 1 else ():
            if re.match(start, text):
                raise UnknownFormat(f"this is {what}", None, number)
        if len(head) == 1 and (first := _by_first_line(text, longest)):
            return first(whole)
        if len(head) == 2 and phylip.HEADER.fullmatch(head[0][1]):
            return phylip.parse(whole)
        if _is_pp_version_1(head):
            return locarna_pp.parse_version_1(whole)
        comment = text.startswith("# ") and not re.search(r"[,\t;]\S", text)
        may_be_table = not (headed or named) and text[0] != ">" and not comment
        if may_be_table and (found := spreadsheet.layout(number, line, above)):
            return spreadsheet.parse(whole, found)
        parts = classify(text)
        if text.lower().startswith("#pagenumber"):
            named = bprna.parse
        elif text.startswith(rna_strand.MARK):
            named = rna_strand.parse
        headed |= text[0] == ">"
        if parts.kind in (Kind.HEADER, Kind.COMMENT):
            pass
        elif named:
            return named(whole)
        elif _is_data(text, parts) and (headed or not prose):
            return dotbracket.parse(whole, longest)
        elif parts.kind is not Kind.DATA and not (headed or prose) and selex.is_row(text):
            return selex.parse(whole)
        elif parts.kind is Kind.UNKNOWN:
            if parts.text:  # a dialect that is refused by name
                return dotbracket.parse(whole, longest)
            prose = True
        if len(head) >= _HEAD:
            break
    if headed:
        return dotbracket.parse(chain(head, lines), longest)
    if not head:
        raise UnknownFormat("the file is empty")
    formats = "FASTA, FASTQ, GenBank, dot-bracket, CT, BPSEQ, Stockholm, Clustal or CSV"
    raise UnknownFormat(f"found no RNA in any known format, such as {formats}", None, head[0][0])

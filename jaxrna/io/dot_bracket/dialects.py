"""The lines that particular programs print around sequences and structures."""

import re

NUMBER = r"[-+−]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?"

_REPORTS = {
    "RNAfold": r"@$|input (string|sequence|structure) \(|(\.{4},\.{4}\d)+$|length = \d",
    "RNAcofold": r"AB\s+AA\s+BB\s+A\s+B$|A\s+B\s+AB\s+AA\s+BB\s+A\s+B$|initial concentrations",
    "RNAforester": r"&$",
    "tRNAscan-SE": r"\*[*|\s]*$|(pre|bhb): |possible (pseudogene|truncation)|known overlapping",
}
REPORT = re.compile("(?i)" + "|".join(_REPORTS.values()))
"""Lines that say nothing of the record, though they may look as if they did."""

_REFUSED = {
    r"&\S*\s+\d+,\d+\s*[:;]": "this is a duplex from RNAduplex, RNAplex, RNAup or RNAsnoop, which"
    " covers only part of each strand; RNAcofold prints whole ones",
    r"^([rm+][ACGUT]\*?){6}": "this is an oligonucleotide as it is ordered, with a letter for each"
    " sugar; give the bases alone",
    r"^3\s?['′’]": "this strand runs from 3' to 5'; write it from 5'",
    r"^\|[|\s]*$": "this is a drawing of pairs, as miRBase has; give dot-bracket instead",
    r"^k\s+l\s+(en|P\(neighborhood\))\s": "this is a table from RNA2Dfold; keep the lines above it",
    r"^(DotKnot is running|Using \S+ as file identifier)": "this is DotKnot's report, which lists"
    " parts of the RNA; use its CT file",
    r"^\s*(Wanted Structure|Sequence Constraints)\s*:": "this is INFO-RNA's report, which lists"
    " targets and designs; keep one sequence and its structure",
}
_ANY_REFUSED = re.compile("|".join(f"({pattern})" for pattern in _REFUSED))
PAIR_LIST = re.compile(r"[][(){}\s]*+\d++(?:[][(){}\s,;:-]++\d++)++[][(){}\s,;]*+")
"""Positions, as in a pair, a list of pairs or a pair table."""

TRNASCAN_TITLE = re.compile(r"(\S+) (\(\d+-\d+\))\s+Length: \d+ bp")
RNALFOLD_START = re.compile(rf"\(\s*{NUMBER}\)\s+(\d{{1,9}})(?:\s*-\s*\d+)?(?:\s+z=.*)?$")
"""After a local structure; also RNALalifold's."""
RNAFOLD_ENERGY = re.compile(rf"\(\s*{NUMBER}")
RNAFOLD_ENSEMBLE = re.compile(r"\[\s*-?\d+\.\d+\s*\]")
RNAFOLD_SUMMARY = re.compile(rf"\{{\s*{NUMBER}")
_WEAK = re.compile("[,|{}]")
LOCARNA_CONSTRAINT = re.compile(r"#(S|A?\d+)")
"""Its tag. #FS marks a fixed structure."""


def refusal(line: str) -> str | None:
    """Why the output that has this line cannot be read, or None."""
    if _ANY_REFUSED.search(line):
        return next(cause for pattern, cause in _REFUSED.items() if re.search(pattern, line))
    return None


def is_ensemble(marks: str, tail: str) -> bool:
    """Whether these are the marks of RNAfold -p, which has , | { and } for weak preferences."""
    if not _WEAK.search(marks) or marks.strip(".,|{}()&+~"):
        return False
    return bool(RNAFOLD_ENSEMBLE.match(tail) or ("," in marks and re.search("[.|]", marks)))


def is_constraint(marks: str) -> bool:
    """Whether these are constraints for folding: x must stay unpaired, and | must pair."""
    return "|" in marks or ("x" in marks and "X" not in marks)

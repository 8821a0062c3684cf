"""ViennaRNA's PostScript dot plots. Upper boxes hold the square roots of pair probabilities."""

import re
from collections.abc import Iterable

from jaxrna.io.files.text import Line
from jaxrna.io.formats.probabilities import documents, parse_entry
from jaxrna.io.reading.draft import Draft, Parsed, problem, title_name
from jaxrna.records.brackets import nested_brackets
from jaxrna.records.pseudoknots import is_nested, likely_structure, nested_centroid
from jaxrna.records.record import PairProbability

# Data, as opposed to the procedures that draw it. RNAalifold puts a colour first.
_NUMBERS = re.compile(r"\s*(?:(?:[-+.\d][-+.\deE]*|hsb)\s+)+[ul]box\b")


def _structure(
    length: int,
    upper: list[PairProbability],
    lower: list[PairProbability],
    is_consensus: bool,
    is_local: bool,
) -> str:
    # Lower boxes of one size are the minimum-energy structure; others are stacking probabilities.
    # RNAalifold's are always that structure, though it sizes them by their probability.
    pairs = sorted((left, right) for left, right, _ in lower)
    distinct = len({position for pair in pairs for position in pair}) == 2 * len(pairs)
    sizes = len({size for *_, size in lower})
    if (sizes == 1 or (sizes and is_consensus)) and distinct and is_nested(pairs):
        return nested_brackets(length, pairs)
    return (nested_centroid if is_local else likely_structure)(length, upper)


def _plot(lines: list[Line]) -> Draft:
    text, start = "\n".join(line.lstrip() for _, line in lines), lines[0][0]
    found = re.search(r"/sequence\s*\{?\s*\(([^()]*)\)", text)
    if not found or "ubox" not in text:
        raise problem(
            "this PostScript file is not a dot plot; RNAfold -p writes one as *_dp.ps", start
        )
    if not re.search(r"^\s*(showpage|%%EOF)", text, re.MULTILINE):
        raise problem("the dot plot has no showpage; is the file cut short?", lines[-1][0])
    sequence = re.sub(r"[\s\\]", "", found[1])
    length = len(sequence) - sequence.count("&")
    boxes: dict[str, list[PairProbability]] = {"ubox": [], "lbox": []}
    for number, line in lines:
        if "box" in line and (box := _NUMBERS.match(line)):
            words = box[0].split()
            i, j, size = (["", "", *words])[-4:-1]
            boxes[words[-1]].append(parse_entry(i, j, size, length, number))
    upper = sorted({(i, j): (i, j, root**2) for i, j, root in boxes["ubox"]}.values())
    is_consensus = bool(re.search(r"(?m)\bhsb +\d+ +\d+ +\S+ +lbox$", text))
    marks = list(_structure(length, upper, boxes["lbox"], is_consensus, "/winSize" in text))
    cuts = re.search(r"^/(?:cutpoint|nicks)[\s[]+([\d\s]+)\]?\s*def", text, re.MULTILINE)
    if cuts and "&" not in sequence:
        for cut in sorted({int(cut[:9]) for cut in cuts[1].split()}, reverse=True):
            marks.insert(cut - 1, "&")
    title = re.search(r"/DPtitle\s*\{\s*\(([^()]*)\)", text)
    name = re.sub(r"_dp\d?(\.ps)?$", "", title_name(title[1])) if title else ""
    return Draft(start, name, sequence, "".join(marks), probabilities=tuple(upper))


def parse(lines: Iterable[Line]) -> Parsed:
    """A draft from each dot plot."""
    return documents(lines, "%!", _plot)

"""CSV and TSV with a row for each record, as a spreadsheet saves them."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice, product
from typing import NamedTuple

from jaxrna.errors import InputError
from jaxrna.io.dot_bracket import dialects
from jaxrna.io.dot_bracket.entry import NOTES
from jaxrna.io.dot_bracket.line_kinds import Kind, classify, is_note, split_tail
from jaxrna.io.files.text import Line
from jaxrna.io.reading.draft import Draft, Parsed, problem
from jaxrna.io.reading.words import as_bases, is_blank, is_structure, plain_share
from jaxrna.io.reports.table import printable

_COLUMNS = {
    "name": r"(rna|seq|sequence|record)?(id|name|identifier|accession|header|label)",
    "sequence": r"(rna|nt)?(seq|sequence|bases)s?",
    "structure": r"(secondary|sec|rna|mfe)?(struct(ure)?|ss|dotbracket|dbn?|fold)s?(dotbracket)?",
    "family": r"(rfam)?family",
}
_NO_RESULT = re.compile("(?i)constrain|restrict|mask")
_MISSING = "", "NA", "NaN", "nan", "N/A", "None", "null"
_DATA = "sequence", "structure"
_SHORTEST = 4  # of a sequence that is known by its content, beside a structure
_SHORTEST_ALONE = 12  # and with none
_SAMPLED_ROWS = 50


class Layout(NamedTuple):
    """A table's delimiter and columns."""

    delimiter: str
    columns: dict[str, int]
    line: int  # of the first row to read
    titles: tuple[str, ...] = ()


def _by_title(cells: list[str]) -> dict[str, int]:
    titles = [re.sub(r"\(.*\)|(?!^\d+ )[^a-z]", "", cell.lower()) for cell in cells]
    return {
        field: index
        for field, pattern in _COLUMNS.items()
        for index, title in reversed(list(enumerate(titles)))
        if re.fullmatch(pattern, title)
    }


def _text(cell: str) -> str:
    """A spreadsheet marks text with an apostrophe, and autocorrects three dots."""
    return cell.removeprefix("'").replace("…", "...")


def _marks(cell: str) -> str:
    """The structure that a cell starts with, if any."""
    word = next(iter(split_tail(_text(cell))[0]), "")
    return word if is_structure(word) or is_blank(word) else ""


def _bases(cell: str) -> str:
    word = _text(cell)
    return word if len(word) >= _SHORTEST and " " not in word and as_bases(word) else ""


def _is_sure(bases: str) -> bool:
    """With no structure to bear it out."""
    letters = bases.replace(".", "")
    return len(letters) >= _SHORTEST_ALONE and plain_share(letters) >= 0.8


def _by_content(cells: list[str], known: dict[str, int]) -> dict[str, int]:
    """The columns of one row's sequence and structure. Those `known` already come first."""

    def holding(field: str, read: Callable[[str], str]) -> dict[int, str]:
        order = sorted(range(len(cells)), key=lambda k: k != known.get(field))
        return {k: text for k in order if (text := read(cells[k]))}

    sequences, structures = holding("sequence", _bases), holding("structure", _marks)
    for (k, marks), (j, bases) in product(structures.items(), sequences.items()):
        if len(bases) == len(marks) and plain_share(bases.replace(".", "-")) >= 0.7:
            return {"sequence": j, "structure": k}
    sure = (
        [j for j, bases in sequences.items() if _is_sure(bases)],
        [k for k, marks in structures.items() if "((" in marks and "))" in marks],
    )
    if len(sure[0]) > 1 and "sequence" not in known:
        raise InputError("several columns hold sequences; title one of them sequence")
    return {field: some[0] for field, some in zip(_DATA, sure, strict=True) if some}


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter not in line or line.count(delimiter) > 500:
        return []
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def layout(number: int, line: str, above: str = "") -> Layout | None:
    """The table's layout, if this line is its header or its first row."""
    for delimiter in "\t,;|":
        if not (cells := _cells(line, delimiter)):
            continue
        columns, titles = _by_title(cells), _cells(above, delimiter)
        has_data = any(_is_sure(_bases(cell)) or "((" in cell for cell in cells)
        if ("sequence" in columns or {"structure"} < columns.keys()) and not has_data:
            return Layout(delimiter, columns, number + 1, tuple(cells))
        if len(titles) != len(cells) or above.startswith("# "):
            titles = []
        try:
            found = _by_content(cells, {})
        except InputError:
            found = {"sequence": 0}  # `parse` says why not
        is_named = len(cells) == 2 and found.get("sequence") == 1
        if len(found) == 2 or (found and (titles or is_named)):
            return Layout(delimiter, _by_title(titles), number, tuple(titles))
    return None


def _completed(found: Layout, rows: list[list[str]]) -> tuple[dict[str, int], list[str]]:
    """The columns, and a note for those that are known by content."""
    columns, seen = dict(found.columns), dict[str, int]()
    ignored = {k for k, title in enumerate(found.titles) if _NO_RESULT.search(title)}
    for cells in rows:
        results = ["" if k in ignored else cell for k, cell in enumerate(cells)]
        seen = _by_content(results, columns | seen) | seen
    for field, k in seen.items():
        read = _bases if field == "sequence" else _marks
        titled = (cells[columns[field] : columns[field] + 1] for cells in rows if field in columns)
        if not any(map(read, chain(*titled))):
            columns = {other: j for other, j in columns.items() if j != k} | {field: k}
    header = [*found.titles] or (rows[0] if rows else [])
    spare = [k for k, cell in enumerate(header) if cell and k not in columns.values()]
    notes = []
    for field in _DATA:
        if field in columns and (k := columns[field]) != found.columns.get(field):
            title = "".join(found.titles[k : k + 1])
            title = title and f" ({printable(title)[:60]})".replace("{", "{{").replace("}", "}}")
            notes.append(f"read column {k + 1}{title} as the {field}, going by its content")
    return dict(zip(["name"], spare, strict=False)) | columns, notes


def _rows(lines: Iterable[Line], found: Layout) -> Iterator[tuple[int, list[str] | None]]:
    starts: list[int] = []

    def texts() -> Iterator[str]:
        for number, line in lines:
            if number >= found.line:
                starts.append(number)
                yield line + "\n"

    rows = csv.reader(texts(), delimiter=found.delimiter, skipinitialspace=True)
    while True:
        try:
            cells: list[str] | None = [cell.strip() for cell in next(rows)]
        except StopIteration:
            return
        except csv.Error:
            cells = None
        yield starts[0], cells
        starts.clear()


def _draft(number: int, row: dict[str, str]) -> Parsed:
    if missing := [field for field in _DATA if row.get(field) in _MISSING]:
        yield problem(f"the row has no {missing[0]}", number)
        return
    sequence, (words, tail) = "", split_tail(_text(row.get("structure", "")))
    if "sequence" in row:
        parts = classify(_text(row["sequence"]).strip() or "?")
        is_sure = parts.kind is Kind.DATA and not (parts.is_doubtful and not words)
        sequence = parts.bases if is_sure and not parts.marks else ""
        if not sequence:
            yield problem(f"{row['sequence'][:30]!r} is not an RNA or DNA sequence", number)
            return
        tail += parts.text
    if words and len(words[0]) == len(sequence):
        words, tail = words[:1], " ".join([*words[1:], tail])
    if dialects.is_ensemble(structure := "".join(words), tail):
        yield problem("the structure's cell describes an ensemble, and no one structure", number)
        return
    yield from [NOTES] * is_note(tail)
    name, family = "_".join(row.get("name", "").split()), row.get("family") or None
    yield Draft(number, name, sequence, structure or None, family)


def _overlooked(cells: list[str], columns: dict[str, int], titles: tuple[str, ...]) -> str | None:
    """Why the row may hold more than its columns give."""
    if titles and any(cells[len(titles) :]):
        return "the row has more cells than there are titles; is a cell's quoting missing?"
    for k, cell in enumerate(cells) if "structure" not in columns else ():
        title = "".join(titles[k : k + 1])
        if "((" in _marks(cell) and "." in cell and not _NO_RESULT.search(title):
            return f"column {k + 1} holds a structure; title it structure"
        if "pair" in title.lower() and dialects.PAIR_LIST.fullmatch(cell):
            return f"column {k + 1} lists pairs; give dot-bracket, CT or BPSEQ instead"
    return None


def _is_record(cells: list[str], found: Layout) -> bool:
    filled = [cell for cell in cells if cell]
    is_comment = len(filled) == 1 and filled[0].startswith("#")
    is_rule = not "".join(filled).strip("-:")  # as in Markdown
    return not is_rule and not is_comment and filled != [x for x in found.titles if x]


def parse(lines: Iterable[Line], found: Layout) -> Parsed:
    """A draft from each row of a table."""
    rows = (row for row in _rows(lines, found) if row[1] is None or _is_record(row[1], found))
    first = list(islice(rows, _SAMPLED_ROWS))
    try:
        columns, notes = _completed(found, [cells for _, cells in first if cells])
    except InputError as error:
        raise problem(error.cause, found.line) from None
    yield from notes
    for number, cells in chain(first, rows):
        if cells is None:
            yield problem("the row has an unclosed quotation mark, or a cell far too long", number)
        elif cause := _overlooked(cells, columns, found.titles):
            yield problem(cause, number)
        else:
            yield from _draft(number, {f: "".join(cells[k : k + 1]) for f, k in columns.items()})

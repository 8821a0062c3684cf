"""CSV and TSV with a row for each record, as a spreadsheet saves them."""

import csv
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from jaxrna.io.dotbracket import is_structure
from jaxrna.io.draft import Draft, Parsed, problem
from jaxrna.io.text import Line

_COLUMNS = {
    "name": r"(rna|seq|sequence|record)?(id|name|identifier|accession|header|label)",
    "sequence": r"(rna|nt)?(seq|sequence|bases)s?",
    "structure": r"(secondary|sec|rna|mfe)?(struct(ure)?|ss|dotbracket|dbn?|fold)s?(dotbracket)?",
    "family": r"(rfam)?family",
}
_BASES = re.compile(r"(?i)[acgutn&]{4,}")


class Layout(NamedTuple):
    delimiter: str
    columns: dict[str, int]
    line: int  # of the first row to read
    titles: tuple[str, ...] = ()


def _by_title(cells: list[str]) -> dict[str, int]:
    titles = [re.sub(r"\(.*\)|[^a-z]", "", cell.lower()) for cell in cells]
    return {
        field: index
        for field, pattern in _COLUMNS.items()
        for index, title in reversed(list(enumerate(titles)))
        if re.fullmatch(pattern, title)
    }


def _by_content(cells: list[str]) -> dict[str, int]:
    for k, structure in enumerate(cells):
        for j, sequence in enumerate(cells):
            if (
                len(sequence) == len(structure)
                and _BASES.fullmatch(sequence)
                and is_structure(structure)
            ):
                return {"sequence": j, "structure": k}
    return {}


def layout(number: int, line: str) -> Layout | None:
    """The table's layout, if this line is its header or, with no header, its first row."""
    for delimiter in "\t,;|":
        if delimiter not in line or line.count(delimiter) > 500:
            continue
        try:
            cells = [
                cell.strip()
                for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            ]
        except csv.Error:
            continue
        columns, titles = _by_title(cells), tuple(cells)
        if len(columns) < 2 and "sequence" not in columns:
            columns, titles = _by_content(cells), ()
        if "sequence" in columns or "structure" in columns:
            spare = [k for k, cell in enumerate(cells) if cell and k not in columns.values()]
            columns = dict(zip(["name"], spare, strict=False)) | columns
            return Layout(delimiter, columns, number + bool(titles), titles)
    return None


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


def parse(lines: Iterable[Line], found: Layout) -> Parsed:
    for number, cells in _rows(lines, found):
        if cells is None:
            yield problem("the row has an unclosed quotation mark, or a cell far too long", number)
            continue
        filled = [cell for cell in cells if cell]
        if not filled or filled == [title for title in found.titles if title]:
            continue
        if len(filled) == 1 and filled[0].startswith("#"):
            continue
        row = {field: cells[k] if k < len(cells) else "" for field, k in found.columns.items()}
        # A spreadsheet marks text with an apostrophe, and autocorrects three dots.
        sequence, structure = (
            "".join(row.get(field, "").removeprefix("'").split()).replace("…", "...")
            for field in ("sequence", "structure")
        )
        missing = [field for field in ("sequence", "structure") if row.get(field) == ""]
        if missing:
            yield problem(f"the row has no {missing[0]}", number)
        else:
            name, family = "_".join(row.get("name", "").split()), row.get("family") or None
            yield Draft(number, name, sequence or "N" * len(structure), structure or None, family)

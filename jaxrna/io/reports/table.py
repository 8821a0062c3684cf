"""Rows of results as TSV or JSON."""

import json
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import IO, Any

Row = Sequence[Any]


def printable(text: str) -> str:
    """Text with tabs, line breaks and terminal controls as backslash escapes."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


@lru_cache(maxsize=1 << 16)
def tsv_text(text: str) -> str:
    """A cell that no spreadsheet takes for a formula, or for the start of a quotation."""
    return ("'" if text.startswith(("=", "+", "-", "@", '"')) else "") + printable(text)


def format_score(score: float) -> str:
    """A score with two decimals, or three where it needs them."""
    text = f"{score:.3f}"
    return text[:-1] if text[-1] == "0" else text


_CELLS: dict[str, Callable[[Any], str]] = {
    "score": format_score,
    "relative": "{:.6f}".format,
    **dict.fromkeys(("pvalue", "evalue", "bonferroni"), "{:.4g}".format),
    "bit_score": "{:.1f}".format,
    **dict.fromkeys(
        ("identity", "coverage"), lambda share: "" if share is None else f"{share:.3f}"
    ),
    "strand": str,
}


def _cell(value: Any) -> str:
    return tsv_text(value) if isinstance(value, str) else "" if value is None else str(value)


def write_tsv(out: IO[str], columns: Sequence[str], rows: Iterable[Row]) -> None:
    """Write rows as TSV, with a header."""
    out.write("\t".join(columns) + "\n")
    cells = [_CELLS.get(column, _cell) for column in columns]
    for row in rows:
        out.write("\t".join([cell(value) for cell, value in zip(cells, row, strict=True)]) + "\n")


def write_jsonl(out: IO[str], columns: Sequence[str], rows: Iterable[Row]) -> None:
    """Write each row as one line of JSON."""
    for row in rows:
        out.write(json.dumps(dict(zip(columns, row, strict=True))) + "\n")


def write_json(out: IO[str], columns: Sequence[str], rows: Iterable[Row]) -> None:
    """Write rows as one JSON array."""
    out.write("[")
    for index, row in enumerate(rows):
        out.write(",\n"[index == 0 :] + json.dumps(dict(zip(columns, row, strict=True))))
    out.write("\n]\n")


WRITERS = {"tsv": write_tsv, "json": write_json, "jsonl": write_jsonl}

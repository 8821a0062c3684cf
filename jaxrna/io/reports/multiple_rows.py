"""A multiple alignment as Stockholm, aligned FASTA, Clustal, A3M or plain data."""

import json
from collections import Counter
from collections.abc import Callable
from typing import Any

from jaxrna.io.reading.notation import to_wuss
from jaxrna.io.reports.alignment_rows import as_clustal_blocks, in_blocks, row_names
from jaxrna.io.reports.table import printable
from jaxrna.records.multiple import CANONICAL, Columns, pair_counts


def _title(name: str, description: str) -> str:
    return " ".join([name, *printable(description).split()])


def as_stockholm(columns: Columns, title: str | None = None) -> str:
    """An alignment with a `title` is of hits, and its first row is the reference."""
    names = row_names(columns.names)
    head = [
        "# STOCKHOLM 1.0",
        *[f"#=GF ID {names[0]}"] * bool(title),
        *[f"#=GF DE {title}"] * bool(title),
    ]
    described = zip(names, (record.description for record in columns.records), strict=True)
    head += [f"#=GS {_title(f'{name} DE', text)}" for name, text in described if text.strip()]
    lines = [*zip(names, columns.rows, strict=True), ("#=GC SS_cons", to_wuss(columns.consensus))]
    if columns.reliability:
        digits = "".join("0123456789*"[int(10 * x + 0.5)] for x in columns.reliability)
        lines.append(("#=GC PP_cons", digits))
    if title:
        lines.append(("#=GC RF", columns.rows[0].replace("-", ".")))
    return "\n".join(head) + f"\n{in_blocks(lines, len(columns.consensus))}//\n"


def _with_headers(columns: Columns, rows: list[str]) -> str:
    titles = map(_title, row_names(columns.names), (r.description for r in columns.records))
    return "".join(f">{title}\n{row}\n" for title, row in zip(titles, rows, strict=True))


def as_a3m(columns: Columns) -> str:
    """The first row's bases are the columns; other rows have their insertions in lower case."""

    def squeezed(row: str) -> str:
        both = zip(row, columns.rows[0], strict=True)
        return "".join(x.lower().strip("-") if first == "-" else x for x, first in both)

    return _with_headers(columns, [*map(squeezed, columns.rows)])


def as_dict(columns: Columns) -> dict[str, Any]:
    """Columns count from 1."""

    def described(counts: Counter[str]) -> dict[str, Any]:
        types = {pair: counts[pair] for pair in CANONICAL if counts[pair]}
        return {"types": types, "unable": len(columns.rows) - sum(types.values()) - counts["--"]}

    return {
        "names": columns.names,
        "rows": [*columns.rows],
        "consensus": columns.consensus,
        "reliability": columns.reliability and [*columns.reliability],
        "pairs": [
            {"columns": [i + 1, j + 1], **described(counts)}
            for (i, j), counts in pair_counts(columns).items()
        ],
    }


FORMATS: dict[str, Callable[[Columns], str]] = {
    "stockholm": as_stockholm,
    "fasta": lambda columns: _with_headers(columns, [*columns.rows]),
    "clustal": lambda columns: as_clustal_blocks(row_names(columns.names), columns.rows),
    "a3m": as_a3m,
    "json": lambda columns: json.dumps(as_dict(columns)) + "\n",
}
EXTENSIONS = {
    "sto": "stockholm",
    "stk": "stockholm",
    "fa": "fasta",
    "afa": "fasta",
    "aln": "clustal",
}

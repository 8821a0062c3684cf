"""A multiple alignment as Stockholm, aligned FASTA, Clustal, A3M or plain data."""

import json
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import zip_longest
from typing import Any

from jaxrna.io.formats.writer import header_name
from jaxrna.io.reading.notation import to_wuss
from jaxrna.io.reports.alignment_rows import as_clustal_blocks, in_blocks, row_names
from jaxrna.io.reports.table import printable
from jaxrna.records.markup import RowMarkup
from jaxrna.records.multiple import CANONICAL, TENTHS, Columns, markup_of, pair_counts


def as_stockholm(columns: Columns) -> str:
    """Stockholm in one block, with a row's own lines right after it, as Biopython needs."""
    names, markup = row_names(columns.names), markup_of(columns)
    head, lines = ["# STOCKHOLM 1.0", *markup.head], []
    each = zip_longest(names, columns.records, columns.rows, columns.posteriors or (), markup.rows)
    for name, record, row, posteriors, own in each:
        own = own or RowMarkup.of(record, row, posteriors)
        head += [f"#=GS {name} {remark}" for remark in own.remarks]
        lines += [(name, own.spelling), *((f"#=GR {name} {k}", x) for k, x in own.tracks.items())]
    tracks = {}
    if not any(tag.upper() in ("SS_CONS", "SS") for tag in markup.tracks):
        tracks["SS_cons"] = to_wuss(columns.consensus)
    if columns.reliability:
        both = zip_longest(columns.reliability, markup.tracks.get("RF", ""))
        tracks["PP_cons"] = "".join("." if y == "." else TENTHS[int(10 * x + 0.5)] for x, y in both)
    lines += [(f"#=GC {tag}", marks) for tag, marks in {**tracks, **markup.tracks}.items()]
    text = "\n".join(printable(line.expandtabs()) for line in head)
    return f"{text}\n{in_blocks(lines, len(columns.consensus))}//\n"


def fasta_entries(entries: Iterable[tuple[str, str, str]]) -> Iterator[str]:
    """FASTA records from names, descriptions and sequences."""
    for name, description, sequence in entries:
        title = " ".join([header_name(name), *printable(description).split()])
        yield f">{title}\n{sequence}\n"


def _with_headers(columns: Columns, rows: list[str]) -> str:
    descriptions = (record.description for record in columns.records)
    return "".join(fasta_entries(zip(row_names(columns.names), descriptions, rows, strict=True)))


def as_a3m(columns: Columns) -> str:
    """A3M: the first row's bases are the columns, and insertions are in lower case."""

    def squeezed(row: str) -> str:
        both = zip(row, columns.rows[0], strict=True)
        return "".join(x.lower().strip("-") if first == "-" else x for x, first in both)

    return _with_headers(columns, [*map(squeezed, columns.rows)])


def as_dict(columns: Columns) -> dict[str, Any]:
    """An alignment as plain data. Columns count from 1."""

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
    } | ({"posteriors": [*columns.posteriors]} if columns.posteriors else {})


FORMATS: dict[str, Callable[[Columns], str]] = {
    "stockholm": as_stockholm,
    "fasta": lambda columns: _with_headers(columns, [*columns.rows]),
    "clustal": lambda columns: as_clustal_blocks(row_names(columns.names), columns.rows),
    "a3m": as_a3m,
    "json": lambda columns: json.dumps(as_dict(columns)) + "\n",
}

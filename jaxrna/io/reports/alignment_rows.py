"""An alignment's rows as aligned FASTA, Clustal or Stockholm."""

from collections.abc import Iterable, Sequence

from jaxrna.errors import InputError
from jaxrna.io.formats.writer import header_name
from jaxrna.io.reading.notation import to_wuss
from jaxrna.io.reports.table import format_score
from jaxrna.records.alignment import Rows, Trace

WIDTH = 60
NO_ROWS = (
    "an HSA need not keep the order of bases, so it has no rows; use text or json, "
    "or the method crossing"
)


def identities(*rows: str) -> str:
    """A line with a star under each column whose rows are all alike."""
    return "".join("*" if len(set(column)) == 1 else " " for column in zip(*rows, strict=True))


def row_names(given: Iterable[str]) -> list[str]:
    """Names as distinct words, none of which Stockholm would take for markup."""
    names: dict[str, int] = {}
    for name in (header_name(name) or "unnamed" for name in given):
        name = fresh = "_" * name.startswith(("#", "//")) + name
        while fresh in names:
            names[name] += 1
            fresh = f"{name}#{names[name]}"
        names[fresh] = 1
    return list(names)


def named_rows(trace: Trace) -> tuple[list[str], Rows]:
    """An alignment's rows and their names, with coordinates where a row is not the whole record."""
    if trace.rows is None:
        raise InputError(NO_ROWS)
    names = (
        (record.name or "unnamed")
        + f"/{span.start + 1}-{span.stop}" * (0 < len(span) < len(record))
        for record, span in zip((trace.query, trace.target), trace.rows.spans, strict=True)
    )
    return row_names(names), trace.rows


def as_fasta(trace: Trace) -> str:
    """An alignment as aligned FASTA."""
    names, rows = named_rows(trace)
    return "".join(f">{name}\n{row}\n" for name, row in zip(names, rows.sequences, strict=True))


def in_blocks(lines: list[tuple[str, str]], width: int = WIDTH) -> str:
    """Labelled rows, cut into blocks that each follow a blank line."""
    margin = max(len(label) for label, _ in lines) + 2
    return "".join(
        "\n" + "".join(f"{label:<{margin}}{row[start : start + width]}\n" for label, row in lines)
        for start in range(0, len(lines[0][1]), width)
    )


def as_clustal_blocks(names: Sequence[str], rows: Sequence[str]) -> str:
    """Named rows as Clustal."""
    lines = [*zip(names, rows, strict=True), ("", identities(*rows))]
    return "CLUSTAL W multiple sequence alignment, by jaxrna\n\n" + in_blocks(lines)


def as_clustal(trace: Trace) -> str:
    """An alignment as Clustal."""
    names, rows = named_rows(trace)
    return as_clustal_blocks(names, rows.sequences)


def as_stockholm(trace: Trace) -> str:
    """An alignment as Stockholm, with each RNA's structure and the consensus."""
    names, rows = named_rows(trace)
    lines = []
    for name, sequence, structure in zip(names, rows.sequences, rows.structures, strict=True):
        # Biopython takes each dot of a row's own line for a gap.
        both = zip(sequence, to_wuss(structure), strict=True)
        marks = "".join(":" if mark == "." and base != "-" else mark for base, mark in both)
        lines += [(name, sequence), (f"#=GR {name} SS", marks)]
    lines.append(("#=GC SS_cons", to_wuss(rows.consensus)))
    note = f"#=GF CC {trace.settings.method} alignment, score {format_score(trace.score)}"
    head = f"# STOCKHOLM 1.0\n#=GF ID {names[0]}\n{note}\n"
    return f"{head}{in_blocks(lines, len(rows.consensus) or 1)}//\n"

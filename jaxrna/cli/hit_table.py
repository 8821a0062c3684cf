"""The table of hits that `search`, `homologs`, `annotate` and `merge` print."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any

from typer import Option

from jaxrna.cli.terminal import printed, results
from jaxrna.errors import InputError
from jaxrna.io.reports import intervals
from jaxrna.io.reports.alignment_json import base_ranges
from jaxrna.io.reports.multiple_rows import fasta_entries
from jaxrna.io.reports.parquet import check_parquet, write_parquet
from jaxrna.io.reports.table import WRITERS
from jaxrna.scan.hits import Hit, stretch_name

FORMATS = (*WRITERS, "parquet", *intervals.FORMATS)
PLAIN = ("query", "target", "score", "relative")
SIGNIFICANCE = ("pvalue", "evalue", "bonferroni", "bit_score")
OTHERS = ("rank", "family", "query_length", "target_length", "query_index", "target_index")
PLACE = ("query_start", "query_end", "target_start", "target_end", "identity", "coverage")
COUNTS = ("alignment_length", "mismatches", "gap_opens")
COLUMNS = (
    *PLAIN,
    *SIGNIFICANCE,
    *OTHERS,
    "description",
    "strand",
    *PLACE,
    *COUNTS,
    "scan_score",
    "sequence",
    "alignment",
)
OF_LOCI = ("accession", "query_description", "clan", "type", "truncated", "partial", "bias")

Columns = Annotated[
    str | None, Option(metavar="A,B,...", help=f"The columns, from: {', '.join(COLUMNS)}.")
]
LocusColumns = Annotated[
    str | None,
    Option(metavar="A,B,...", help=f"The columns, from: {', '.join(COLUMNS + OF_LOCI)}."),
]


def refuse_columns(form: str, given: str | None) -> None:
    """Refuse `--columns` for a format that has none."""
    if given:
        raise InputError(f"{form} has no columns to choose")


def choose_columns(
    given: str | None,
    form: str,
    pvalues: bool,
    alignments: bool,
    placed: bool,
    known: tuple[str, ...] = COLUMNS,
    flank: int = 0,
) -> list[str]:
    """The columns of a table, from `--columns` or by default.

    Hits that are `placed` know their coordinates without being aligned again.
    """
    if form == "parquet":
        check_parquet()
    if form in intervals.FORMATS and (given or not pvalues):
        raise InputError(
            f"{form} has fixed columns, which need decoys or a calibration"
            if not pvalues
            else f"{form} has fixed columns"
        )
    usual = [*PLAIN, *SIGNIFICANCE[: 2 * pvalues]]
    usual += ["bit_score", "strand", *PLACE, "description"] * placed + ["sequence"] * bool(flank)
    columns = usual if given is None else [name.strip() for name in given.split(",")]
    for name in columns:
        if name not in known:
            raise InputError(f"unknown column {name!r}; choose from {', '.join(known)}")
        if name == "sequence" and not placed:
            raise InputError("only homologs and annotate have the column sequence")
        if name in SIGNIFICANCE and not pvalues:
            raise InputError(f"the column {name} needs decoys or a calibration")
    return list(dict.fromkeys(columns + ["alignment"] * alignments))


def needs_alignments(columns: list[str], form: str, placed: bool) -> bool:
    """Whether these columns or this format need each hit aligned."""
    places = form in intervals.FORMATS or not {*PLACE, *COUNTS}.isdisjoint(columns)
    return "alignment" in columns or (places and not placed)


def write_sequences(output: str | None, hits: Iterable[Hit], flank: int) -> None:
    """Write the hits' sequences as FASTA."""

    def entry(hit: Hit) -> tuple[str, str, str]:
        if hit.sequence is None:
            raise InputError("these shards hold no sequences; run homologs again")
        own = f"hit={stretch_name(hit).rpartition('/')[2]} " * bool(flank)
        found = f"query={hit.query} evalue={hit.evalue:.2g} {own}{hit.description}"
        return stretch_name(hit, flank), found, hit.sequence

    with results(output) as out:
        out.writelines(fasta_entries(map(entry, printed(hits, out))))


def write_hits(
    output: str | None, form: str, columns: list[str], hits: Iterable[Mapping[str, Any]]
) -> None:
    """Write hits as a table, or as intervals."""
    if form in intervals.FORMATS:
        with results(output) as out:
            return intervals.write_intervals(out, form, printed(hits, out))
    if "alignment" in columns and form in ("tsv", "parquet"):
        hits = ({**hit, "alignment": base_ranges(hit["alignment"]["bases"])} for hit in hits)
    rows = ([hit[column] for column in columns] for hit in hits)
    with results(output, binary=form == "parquet") as out:
        (write_parquet if form == "parquet" else WRITERS[form])(out, columns, printed(rows, out))

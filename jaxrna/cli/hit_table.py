"""The table of hits that `search` and `merge` print."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any

from typer import Option

from jaxrna.cli import options
from jaxrna.cli.terminal import results
from jaxrna.errors import InputError
from jaxrna.io.alignment_json import base_ranges
from jaxrna.io.parquet import check_parquet, write_parquet
from jaxrna.io.table import WRITERS

FORMATS = (*WRITERS, "parquet")
PLAIN = ("query", "target", "score", "relative")
SIGNIFICANCE = ("pvalue", "evalue", "bonferroni")
OTHERS = ("rank", "family", "query_length", "target_length", "query_index", "target_index")
COLUMNS = (*PLAIN, *SIGNIFICANCE, *OTHERS, "scan_score", "alignment")

Columns = Annotated[
    str | None, Option(metavar="A,B,...", help=f"The columns, from: {', '.join(COLUMNS)}.")
]


def choose_columns(given: str | None, form: str, pvalues: bool, alignments: bool) -> list[str]:
    options.check_format(form, FORMATS)
    if form == "parquet":
        check_parquet()
    usual = [*PLAIN, *SIGNIFICANCE[: 2 * pvalues]]
    columns = usual if given is None else [name.strip() for name in given.split(",")]
    for name in columns:
        if name not in COLUMNS:
            raise InputError(f"unknown column {name!r}; choose from {', '.join(COLUMNS)}")
        if name in SIGNIFICANCE and not pvalues:
            raise InputError(f"the column {name} needs decoys or a calibration")
    return list(dict.fromkeys(columns + ["alignment"] * alignments))


def write_hits(
    output: str | None, form: str, columns: list[str], hits: Iterable[Mapping[str, Any]]
) -> None:
    if "alignment" in columns and form in ("tsv", "parquet"):
        hits = ({**hit, "alignment": base_ranges(hit["alignment"]["bases"])} for hit in hits)
    rows = ([hit[column] for column in columns] for hit in hits)
    with results(output, binary=form == "parquet") as out:
        (write_parquet if form == "parquet" else WRITERS[form])(out, columns, rows)

"""Rows of results as Parquet."""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import IO

from jaxrna.errors import need_extra
from jaxrna.io.reports.table import Row

_TEXT = {"query", "target", "family", "description", "strand", "alignment", "sequence"}
_TEXT |= {"accession", "query_description", "clan", "type", "truncated"}
_WHOLE = {"rank", "query_length", "target_length", "query_index", "target_index"}
_WHOLE |= {"query_start", "query_end", "target_start", "target_end"}
_WHOLE |= {"alignment_length", "mismatches", "gap_opens"}


def check_parquet() -> None:
    """Refuse Parquet output where its extra is not installed."""
    need_extra("pyarrow.parquet", "parquet", "Parquet output")


def write_parquet(out: IO[bytes], columns: Sequence[str], rows: Iterable[Row]) -> None:
    """Write rows with typed columns, a batch at a time."""
    check_parquet()
    import pyarrow as pa
    from pyarrow import parquet

    kinds = dict.fromkeys(_TEXT, pa.string()) | dict.fromkeys(_WHOLE, pa.int64())
    types = [(kinds | {"partial": pa.bool_()}).get(c, pa.float64()) for c in columns]
    schema, rows = pa.schema(list(zip(columns, types, strict=True))), iter(rows)
    with parquet.ParquetWriter(out, schema) as writer:
        while some := list(islice(rows, 1 << 16)):
            writer.write_table(pa.table([*map(list, zip(*some, strict=True))], schema=schema))

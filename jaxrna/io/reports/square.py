"""A square matrix, row by row: as a table, as PHYLIP distances, or as NumPy's .npy."""

from collections.abc import Iterable, Sequence
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from jaxrna.io.formats.writer import header_name
from jaxrna.io.reports.table import format_score, tsv_text

Rows = Iterable[NDArray[Any]]


def write_square(out: IO[bytes], names: Sequence[str], rows: Rows, relative: bool) -> None:
    """Write a matrix as TSV, with names above and beside it."""
    cell = "{:.6f}".format if relative else format_score
    out.write("\t".join(["query", *map(tsv_text, names)]).encode() + b"\n")
    for name, row in zip(names, rows, strict=True):
        out.write("\t".join([tsv_text(name), *map(cell, row.tolist())]).encode() + b"\n")


def write_phylip(out: IO[bytes], names: Sequence[str], rows: Rows, relative: bool) -> None:
    """Write distances as relaxed PHYLIP, in which a name is never cut to ten letters."""
    out.write(f"{len(names):>5}\n".encode())
    for name, row in zip(names, rows, strict=True):
        distances = map("{:.6f}".format, np.maximum(1 - row, 0).tolist())
        out.write(" ".join([header_name(name).ljust(10), *distances]).encode() + b"\n")


def write_npy(out: IO[bytes], names: Sequence[str], rows: Rows, relative: bool) -> None:
    """Write a matrix as NumPy's .npy."""
    header = {"descr": "<f8", "fortran_order": False, "shape": (len(names), len(names))}
    np.lib.format.write_array_header_1_0(out, header)
    for row in rows:
        out.write(row.astype("<f8").tobytes())


WRITERS = {"square": write_square, "phylip": write_phylip, "npy": write_npy}

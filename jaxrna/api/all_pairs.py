"""Every record against every other."""

import os
import tempfile
from collections.abc import Iterator

import numpy as np

from jaxrna.api.inputs import CostsLike, Records, as_records, as_settings, note_pseudoknots
from jaxrna.errors import JaxrnaError
from jaxrna.host.batch import Batch
from jaxrna.host.method import Method
from jaxrna.host.ragged import Floats
from jaxrna.host.registry import method_for
from jaxrna.host.runtime import memory
from jaxrna.records.record import Record
from jaxrna.scan.oversized import fitting
from jaxrna.system.progress import Progress

_STRIPE_CELLS = 1 << 23


def stripes(
    engine: Method, records: list[Record], progress: Progress | None = None, upper: bool = True
) -> Iterator[tuple[int, Floats, Floats]]:
    """The matrix in stripes of rows: (first row, scores, relative scores).

    With `upper`, a stripe starts on the diagonal.
    """
    note_pseudoknots(engine.settings, records)
    count, records = len(records), fitting(engine, records, skip=False, mutual=True)[1]
    own = engine.self_scores(Batch(records))
    height = max(1, min(_STRIPE_CELLS // max(count, 1), engine.stripe, max(64, count // 3)))
    for start in range(0, count, height):
        rows, columns = slice(start, start + height), slice(start * upper, None)
        scores = engine.cross(Batch(records[rows]), Batch(records[columns]))
        yield start, scores, engine.relative(scores, own[rows, None], own[columns])
        if progress:
            progress(sum(count - i * upper for i in range(start, start + len(scores))))


def square_rows(
    engine: Method, records: list[Record], relative: bool, progress: Progress | None = None
) -> Iterator[Floats]:
    """Whole rows in bounded memory. What lies left of the diagonal waits in a temporary file."""
    count = len(records)
    if not engine.symmetric:
        yield from (
            row for _, *both in stripes(engine, records, progress, False) for row in both[relative]
        )
        return
    earlier: list[tuple[int, int, int]] = []  # a stripe's place in the file, first row and height
    with tempfile.TemporaryFile(prefix="jaxrna-", buffering=0) as file:
        for start, *both in stripes(engine, records, progress):
            values, rows = both[relative], np.empty((len(both[0]), count))
            rows[:, start:] = values
            for place, first, height in earlier:
                data = os.pread(
                    file.fileno(),
                    8 * height * len(rows),
                    place + 8 * height * (start - first - height),
                )
                rows[:, first : first + height] = np.frombuffer(data).reshape(len(rows), height)
            earlier.append((file.tell(), start, len(rows)))
            try:
                np.ascontiguousarray(values[:, len(rows) :].T).tofile(file)
            except OSError:
                raise JaxrnaError(
                    f"cannot hold the matrix in {tempfile.gettempdir()}: is the disk full?"
                ) from None
            yield from rows


def full_matrix(
    engine: Method, records: list[Record], relative: bool, progress: Progress | None = None
) -> Floats:
    """The whole matrix in memory."""
    memory.require(8 * len(records) ** 2, f"a matrix of {len(records):,} records")
    result = np.empty((len(records), len(records)))
    for start, *both in stripes(engine, records, progress, engine.symmetric):
        values = both[relative]
        result[start : start + len(values), -values.shape[1] :] = values
        if engine.symmetric:
            result[start:, start : start + len(values)] = values.T
    return result


def matrix(
    records: Records,
    *,
    method: str | None = None,
    mode: str | None = None,
    scope: str = "global",
    costs: CostsLike = None,
    path: str = "auto",
    relative: bool = False,
) -> Floats:
    """Score every record against every other, exactly.

    Args:
        records: The RNAs.
        method: "hsa", which is the default, "forest", "crossing" or "profile".
        mode: For "hsa": "RO", "RU", "UO" or "UU", which is the default.
        scope: "global", "local" or "small-in-large"; for "crossing" also "overlap".
        costs: A preset's name, a TOML file, a mapping like one, or `Costs`.
        path: For "crossing": "general", "staged" or "sparse" forces that exact algorithm.
        relative: Give relative scores, which are 1 for an RNA against itself.

    Returns:
        A square NumPy matrix. Higher is more similar.

    Examples:
        >>> jaxrna.matrix("examples/queries.dbn", relative=True).diagonal().tolist()
        [1.0, 1.0, 1.0]
    """
    engine = method_for(as_settings(method, mode, scope, costs, path))
    return full_matrix(engine, as_records(records), relative)

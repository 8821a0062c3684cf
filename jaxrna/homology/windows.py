"""A window is a model and some diagonals of a strand. Windows are what the stages pass on."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from jaxrna.homology.chunks import Strands
from jaxrna.host import workers
from jaxrna.host.ragged import Ints, cut
from jaxrna.kernels import windows
from jaxrna.records.families import MAX_COLUMNS

Result = TypeVar("Result")
WINDOW = np.dtype(
    [
        ("model", "<i8"),
        ("strand", "<i8"),
        ("diagonal", "<i8"),  # the middle one: a place less the column that lies there
        ("low", "<i8"),  # only the places from low to high may match
        ("high", "<i8"),
        ("bits", "<f8"),  # by the last stage
    ]
)
WINDOW_FIELDS = [*(WINDOW.names or ())]
CALL_WINDOWS, CALL_COLUMNS = 2048, 1 << 15
_FAR = 1 << 30


class Size(NamedTuple):
    """A class of models, which share their compiled kernels."""

    longest: int
    width: int  # diagonals in a window
    wide: int  # in one with room for a long insertion


SIZES = (
    Size(160, 96, 512),
    Size(400, 192, 1024),
    Size(1200, 384, 2048),
    Size(MAX_COLUMNS, 768, 2048),
)


def size_numbers(lengths: Ints) -> Ints:
    return np.searchsorted([size.longest for size in SIZES], lengths)


def widths(lengths: Ints) -> Ints:
    return np.array([size.width for size in SIZES])[size_numbers(lengths)]


def new(strands: Strands, model: Ints, strand: Ints, diagonal: Ints) -> Ints:
    """They reach past a contig's end, but not past a piece's."""
    found = np.zeros(len(model), WINDOW)
    found["model"], found["strand"], found["diagonal"] = model, strand, diagonal
    found["low"] = np.where(strands.first < strands.starts, strands.starts, -_FAR)[strand]
    found["high"] = np.where(strands.last > strands.stops, strands.stops, _FAR)[strand]
    return found


def for_kernel(some: Ints, strands: Strands, origins: Ints) -> windows.Windows:
    contig = (end[some["strand"]].clip(-_FAR, _FAR) for end in (strands.first, strands.last))
    fields = some["model"], origins, some["low"], some["high"], *contig
    return windows.Windows(*(workers.staged(field, CALL_WINDOWS) for field in fields))


def in_calls(
    some: Ints, lengths: Ints, call: Callable[[Ints, Size], Result], columns: int = CALL_COLUMNS
) -> Iterator[Result]:
    """The results of calls that each have some of the windows, all of one size, and of no
    more `columns`."""
    some = some[np.argsort(some["model"], kind="stable")]
    own = lengths[some["model"]]
    numbers, efforts = size_numbers(own), np.maximum(own, columns // CALL_WINDOWS)
    groups = ((some[numbers == k], efforts[numbers == k], size) for k, size in enumerate(SIZES))
    return workers.run(
        partial(call, group[part], size)
        for group, effort, size in groups
        for part in cut(effort, columns)
    )

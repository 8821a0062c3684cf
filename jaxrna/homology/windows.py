"""Windows, which the stages pass on: each is a model and some diagonals of a strand."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from jaxrna.homology.strands import Strands
from jaxrna.host.ragged import Floats, Ints, Rows, cut
from jaxrna.host.runtime import workers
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
WindowRows = Rows
"""Of the type `WINDOW`."""
HitRows = Rows
"""Of the type `align.HIT`, which has a window's fields and more."""
WINDOW_FIELDS = [*(WINDOW.names or ())]
CALL_WINDOWS, CALL_COLUMNS = 2048, 1 << 15
NO_MATCH = np.iinfo(np.int32).min
BEFORE = 1 << 13
"""A diagonal may start so far before its strand."""
_FAR = 1 << 30


class Peaks(NamedTuple):
    """The filter's best chains, each better than those in the bins of diagonals beside its own."""

    model: Ints
    strand: Ints
    diagonal: Ints  # from the strand's start
    margin: Ints


class Bands(NamedTuple):
    """The bands of some windows, by column of each."""

    width: int
    starts: Ints  # places
    jumps: Ints


class Parsed(NamedTuple):
    """Inside's result for some windows."""

    windows: WindowRows
    bits: Floats
    matches: Ints  # for each column of each window: its base's place, or NO_MATCH


class SizeClass(NamedTuple):
    """A class of models, which share their compiled kernels."""

    longest: int
    width: int  # diagonals in a window
    wide: int  # in one with room for a long insertion

    @property
    def bin_width(self) -> int:
        return self.width // 4


SIZES = (
    SizeClass(160, 96, 512),
    SizeClass(400, 192, 1024),
    SizeClass(1200, 384, 2048),
    SizeClass(MAX_COLUMNS, 768, 2048),
)


def size_numbers(lengths: Ints) -> Ints:
    """The place in `SIZES` of each model's class."""
    return np.searchsorted([size.longest for size in SIZES], lengths)


def widths(lengths: Ints) -> Ints:
    """The diagonals in a window of each model."""
    return np.array([size.width for size in SIZES])[size_numbers(lengths)]


def new(strands: Strands, model: Ints, strand: Ints, diagonal: Ints) -> WindowRows:
    """New windows, which reach past a contig's end, but not past a subsequence's."""
    found = np.zeros(len(model), WINDOW)
    found["model"], found["strand"], found["diagonal"] = model, strand, diagonal
    starts, stops = strands.starts[strand], strands.stops[strand]
    found["low"] = np.where(strands.first[strand] < starts, starts, -_FAR)
    found["high"] = np.where(strands.last[strand] > stops, stops, _FAR)
    return found


def for_kernel(
    some: WindowRows, strands: Strands, origins: Ints, room: int = CALL_WINDOWS
) -> windows.Windows:
    """Windows as a kernel's argument."""
    contig = (end[some["strand"]].clip(-_FAR, _FAR) for end in (strands.first, strands.last))
    fields = some["model"], origins, some["low"], some["high"], *contig
    return windows.Windows(*(workers.staged(field, room) for field in fields))


def in_calls(
    some: WindowRows,
    lengths: Ints,
    call: Callable[[WindowRows, SizeClass], Result],
    columns: int = CALL_COLUMNS,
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

"""Inside: the covariance model's score of a window, in bands that the profile chooses."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from jaxrna.homology import windows
from jaxrna.homology.device import inside as on_device
from jaxrna.homology.device import profile
from jaxrna.homology.device.strands import DeviceStrands
from jaxrna.homology.library import Library
from jaxrna.homology.stages import forward
from jaxrna.homology.strands import Strands
from jaxrna.homology.windows import (
    CALL_COLUMNS,
    CALL_WINDOWS,
    NO_MATCH,
    SIZES,
    Bands,
    Parsed,
    SizeClass,
    WindowRows,
)
from jaxrna.host.ragged import Floats, Ints, bounds, cut, spans
from jaxrna.host.runtime import workspaces
from jaxrna.host.runtime.executables import compiled
from jaxrna.host.runtime.workers import scalar, staged, zeros
from jaxrna.kernels import covariance, hmm, inside
from jaxrna.kernels.windows import Target

BAND, WIDE_BAND, BROAD_BAND = 16, 32, 64  # places for each column
# A long insertion is considered where the band moves so far within so many columns to either side.
_JUMP, _JUMP_REACH = 8, 6
DOUBTFUL_BITS, UNUSED_BITS = 5, 16  # a column may be, or is taken to be, outside the hit
UNSTRUCTURED_BITS = 4
"""Minus the log prior that the profile suits a relative better than the covariance model does."""
_ROUNDING = 0.01  # bits
_DEVICE_COLUMNS = 1 << 23  # at a time, since the host has some 100 bytes for each
# For each column, at most: a hairpin of two columns has five nodes with ten states between them.
_NODES, _SLOTS = 3, 6


def _cells(size: SizeClass, band: int) -> int:
    return inside.table_cells(_SLOTS * size.longest + 3, band)


# Two, so that few kernels are compiled and few tables kept. The longest models get no broad band.
_SMALL_ROOM = SIZES[1], _cells(SIZES[1], BROAD_BAND)
_LARGE_ROOM = SIZES[3], max(_cells(SIZES[2], BROAD_BAND), _cells(SIZES[3], WIDE_BAND))


def _span(held: Ints, lengths: Ints, bits: int) -> tuple[Ints, Ints]:
    """For each column of each window: the window's first and last that are within so many bits of
    its likeliest."""
    firsts, here = bounds(lengths)[:-1], np.arange(len(held), dtype=np.int32)
    is_used = held > (np.maximum.reduceat(held, firsts) - bits).repeat(lengths)
    first = np.minimum.reduceat(np.where(is_used, here, len(here)), firsts)
    return first.repeat(lengths), np.maximum.reduceat(here * is_used, firsts).repeat(lengths)


def bands_along(
    diagonals: Any, columns: Any, span: Any, long: bool, xp: Any = np
) -> tuple[Any, Any]:
    """Each column's first place of its band, and whether a `long` insertion may lie near it.

    The columns before and after a local hit's `span` get the bands of its ends, where they take up
    no base.
    """

    def near(by: int) -> Any:
        here = xp.arange(by, by + len(diagonals), dtype=xp.int32)
        return xp.minimum(xp.maximum(here, span[0]), span[1])

    starts = (diagonals + columns)[near(0)]
    if not long:
        return starts, xp.zeros(len(starts), bool)
    return starts, diagonals[near(_JUMP_REACH)] - diagonals[near(-_JUMP_REACH)] > _JUMP


def _needed(some: WindowRows, least: Floats) -> Floats:
    """Inside's bits, without which a window cannot have the `least` score of its model."""
    lowest = least[some["model"]] - _ROUNDING
    share = np.exp2(np.minimum(some["bits"] - UNSTRUCTURED_BITS - lowest, 0))  # the profile's
    with np.errstate(divide="ignore"):
        return lowest + np.log2(1 - share)


class Call(NamedTuple):
    """One call of a kernel that fills Inside's tables."""

    job: covariance.Job
    origins: Ints  # by column: where its window's places count from
    sizes: dict[str, int]
    cells: int

    def run(self, kernel: Callable[..., Any], **static: Any) -> list[Any]:
        function = compiled(kernel, True, True, **self.sizes, **static)
        _, *found = workspaces.using(
            ("inside", self.cells),
            4 * self.cells,
            lambda: [zeros((self.cells,), np.float32)],
            lambda x: function(x[0], self.job),
        )
        return [*map(np.asarray, found)]


def call_for(
    some: WindowRows,
    bands: Bands,
    strands: Strands,
    library: Library,
    target: Target,
    needed: Floats,
    is_final: bool = False,
) -> Call:
    """The narrow call for some windows in their bands."""
    lengths = library.lengths[some["model"]]
    room, cells = _SMALL_ROOM if lengths.max() <= SIZES[1].longest else _LARGE_ROOM
    places = room.longest + room.wide
    origins = np.minimum.reduceat(bands.starts, bounds(lengths)[:-1]) - 1  # no band starts at 0
    job = covariance.Job(
        library.final_models if is_final else library.covariance_models,
        target,
        windows.for_kernel(some, strands, origins),
        staged(np.minimum(bands.starts - origins.repeat(lengths), places), CALL_COLUMNS),
        staged(bands.jumps, CALL_COLUMNS),
        staged(needed, CALL_WINDOWS, np.float32),
        scalar(len(some)),
    )
    sizes = {"band": bands.width, "places": places, "nodes": _NODES * room.longest}
    return Call(job, origins.repeat(lengths), sizes, cells)


def in_bands(
    some: WindowRows,
    bands: Bands,
    strands: Strands,
    library: Library,
    needed: Floats,
    is_final: bool = False,
) -> Parsed:
    """Inside's bits and parse of each window.

    A window with less than the `needed` bits gets no matches.
    """
    target = library.scoring.target(strands)
    if isinstance(strands, DeviceStrands):
        return on_device.in_bands(some, bands, strands, library, target, needed, is_final)
    call = call_for(some, bands, strands, library, target, needed, is_final)
    bits, found = call.run(inside.inside, at_best_ends=is_final)
    found = found[: len(bands.starts)]
    return Parsed(some, bits[: len(some)], np.where(found < 0, NO_MATCH, found + call.origins))


def profile_bands(
    some: WindowRows, strands: Strands, library: Library, target: Any, wide: bool
) -> tuple[Bands, Ints]:
    """The bands that Forward and Backward choose, and the bits that each column's band holds."""
    lengths, band = library.lengths[some["model"]], WIDE_BAND if wide else BAND
    numbers = windows.size_numbers(lengths)
    widths = np.array([size.wide if wide else size.width for size in SIZES])[numbers]
    if isinstance(strands, DeviceStrands):
        diagonals, held = profile.bands(some, strands, library, target, wide, band)
    else:
        shape = {"width": int(widths[0]), "longest": SIZES[numbers[0]].longest, "long": wide}
        kernel = compiled(hmm.bands, True, band=band, room=CALL_COLUMNS, **shape)
        found = kernel(forward.job(some, strands, target, library, int(widths[0])))
        diagonals, held = (np.asarray(x)[: lengths.sum()] for x in found)
    columns, span = spans(0 * lengths, lengths), _span(held, lengths, UNUSED_BITS)
    starts, jumps = bands_along(diagonals, columns, span, wide)
    return Bands(band, starts + (some["diagonal"] - widths // 2).repeat(lengths), jumps), held


def _parsed(
    some: WindowRows, strands: Strands, library: Library, least: Floats, wide: bool
) -> Parsed:
    lengths = library.lengths[some["model"]]
    target = strands.target._replace(ends=library.scoring.ends)
    bands, held = profile_bands(some, strands, library, target, wide)
    parsed = in_bands(some, bands, strands, library, _needed(some, least))
    is_parsed = np.maximum.reduceat(parsed.matches, bounds(lengths)[:-1]) != NO_MATCH
    is_kept = is_parsed.repeat(lengths)
    some, bits, matches = some[is_parsed], parsed.bits[is_parsed], parsed.matches[is_kept]
    # A hit that ends within a stem suits the profile better, and only the profile knows its ends.
    first, last = _span(held[is_kept], lengths[is_parsed], DOUBTFUL_BITS)
    is_partial = (bits < some["bits"] - UNSTRUCTURED_BITS).repeat(lengths[is_parsed])
    here = np.arange(len(matches))
    matches[is_partial & ((here < first) | (here > last))] = NO_MATCH
    return Parsed(some, bits, matches)


def joined(given: WindowRows, parts: Iterable[Parsed]) -> Parsed:
    """The results of several calls as one."""
    nothing = Parsed(given[:0], np.zeros(0), np.zeros(0, np.int64))
    return Parsed(*map(np.concatenate, zip(nothing, *parts, strict=True)))


def in_calls(
    given: WindowRows, strands: Strands, library: Library, call: Callable[[WindowRows], Parsed]
) -> Iterable[Parsed]:
    """Make a call for each share of the windows. A device takes windows of all sizes together."""
    if not isinstance(strands, DeviceStrands):
        return windows.in_calls(given, library.lengths, lambda some, _: call(some))
    given = given[np.argsort(-library.depth_counts[given["model"]], kind="stable")]
    return (call(given[part]) for part in cut(library.lengths[given["model"]], _DEVICE_COLUMNS))


def parses(
    given: WindowRows, strands: Strands, library: Library, least: Floats, wide: bool
) -> Parsed:
    """The parses of the windows that may have the `least` score of their model.

    A `wide` window has more diagonals, a wider band, and long insertions.
    """
    call = partial(_parsed, strands=strands, library=library, least=least, wide=wide)
    return joined(given, in_calls(given, strands, library, call))

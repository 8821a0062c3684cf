"""Forward: the sum over all alignments of the profile to a window."""

import numpy as np

from jaxrna.homology import null, windows
from jaxrna.homology.device import profile
from jaxrna.homology.device.strands import DeviceStrands
from jaxrna.homology.library import Library
from jaxrna.homology.strands import Strands
from jaxrna.homology.windows import WINDOW, SizeClass, WindowRows
from jaxrna.host.ragged import Floats, Ints
from jaxrna.host.runtime.executables import compiled
from jaxrna.host.runtime.workers import scalar
from jaxrna.kernels import hmm
from jaxrna.kernels.windows import Target

CALL_COLUMNS = 1 << 18


def job(
    some: WindowRows, strands: Strands, target: Target, library: Library, width: int
) -> hmm.Job:
    """The narrow kernel's argument for some windows of this width."""
    laid = windows.for_kernel(some, strands, some["diagonal"] - width // 2)
    return hmm.Job(library.profiles, target, laid, scalar(len(some)))


def _distinct(some: WindowRows, lengths: Ints) -> WindowRows:
    """Without a window that ends on almost the same diagonal as a better one."""
    some = some[
        np.lexsort([some[key] for key in ("bits", "diagonal", "high", "low", "strand", "model")])
    ]
    before, after = some[:-1], some[1:]
    is_near = after["diagonal"] - before["diagonal"] <= windows.widths(lengths[after["model"]]) // 8
    for key in ("model", "strand", "low", "high"):
        is_near &= before[key] == after[key]
    is_kept = np.ones(len(some), bool)
    is_kept[:-1] &= ~(is_near & (before["bits"] <= after["bits"]))
    is_kept[1:] &= ~(is_near & (before["bits"] > after["bits"]))
    return some[is_kept]


def scored(
    some: WindowRows, size: SizeClass, strands: Strands, library: Library, target: Target
) -> WindowRows:
    """Run Forward on the windows of one call.

    Each window gets its bits, and moves to where its alignments end.
    """
    kernel = compiled(hmm.forward, True, width=size.width, longest=size.longest)
    found = kernel(job(some, strands, target, library, size.width))
    some["bits"], ends = (np.asarray(x)[: len(some)] for x in found)
    some["diagonal"] += ends - size.width // 2
    return some


def survivors(given: WindowRows, strands: Strands, library: Library, least: Floats) -> WindowRows:
    """The windows with at least so many bits, each moved to where its alignments end."""

    def end_loss(some: WindowRows) -> Floats:
        return null.end_loss(strands.last[some["strand"]] - strands.first[some["strand"]])

    def kept(some: WindowRows) -> WindowRows:
        some["bits"] -= end_loss(some)
        some = some[some["bits"] >= least[some["model"]]]
        stretch = some["diagonal"], some["diagonal"] + library.lengths[some["model"]]
        limits = strands.starts[some["strand"]], strands.stops[some["strand"]]
        starts, stops = (np.clip(end, *limits) for end in stretch)
        some["bits"] -= null.composition_loss(strands.composition(starts, stops))
        return some[some["bits"] >= least[some["model"]]]

    def call(some: WindowRows, size: SizeClass) -> WindowRows:
        return kept(scored(some, size, strands, library, strands.target))

    if isinstance(strands, DeviceStrands):
        parts = profile.passing(given, strands, library, least[given["model"]] + end_loss(given))
        found = kept(np.concatenate([np.zeros(0, WINDOW), *parts]))
    else:
        parts = windows.in_calls(given, library.lengths, call, CALL_COLUMNS)
        found = np.concatenate([np.zeros(0, WINDOW), *parts])
    return _distinct(found, library.lengths)

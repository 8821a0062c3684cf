"""The choice of schedule for a search, and of how many chunks a device takes at a time."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jaxrna.homology.device import checks
from jaxrna.homology.device.strands import PLACE_BYTES
from jaxrna.homology.library import Library
from jaxrna.homology.thresholds import StageThresholds
from jaxrna.homology.windows import SIZES
from jaxrna.host.ragged import Ints
from jaxrna.host.runtime import device_choice, memory
from jaxrna.host.runtime.dispatch import Devices
from jaxrna.kernels.block_filter import TILE_PLACES

Parts = Sequence[tuple[Library, StageThresholds]]
"""A search's models, with their thresholds."""
# What takes a core a few seconds. Laying out a place costs it as much as so many columns.
_FILLING_CELLS, _PLACE_COLUMNS = 3e10, 2000
# The later stages fill their steps only with the few windows of this much target. Places stay
# within 32 bits, and the host has some 300 bytes for each window.
_MOST_PLACES, _MOST_WINDOWS = TILE_PLACES << 24, 1 << 22


class Capacity(NamedTuple):
    """How much target one machine's devices take at a time."""

    devices: int
    places: int  # for one of them

    @property
    def tasks(self) -> int:
        """In flight: one is read and packed while each device has another."""
        return self.devices + 1


def fills(places: int, parts: Parts) -> bool:
    """Whether a search of so many places is worth a device."""
    columns = sum(int(library.offsets[-1]) for library, _ in parts)
    return places * (columns + _PLACE_COLUMNS) >= _FILLING_CELLS


def devices_for(fills: bool) -> Devices:
    """The devices for a search, or none for the narrow schedule."""
    return device_choice.devices_for(checks.SEARCH_CHECK, fills)


def capacity(fills: bool) -> Capacity | None:
    """This machine's capacity, or None for the narrow schedule."""
    if not (devices := devices_for(fills)):
        return None
    # The target takes up to half of a device's room, and the host holds the letters of all tasks.
    places = min(
        memory.on_devices(devices) // (3 * PLACE_BYTES),
        memory.available() // (4 * len(devices) + 8),
    )
    return Capacity(len(devices), min(places, _MOST_PLACES))


def _windows_a_place(library: Library, least: StageThresholds) -> float:
    rates = np.exp2(library.tails.filter.log_rate(np.arange(len(least.filter)), least.filter))
    return float(np.minimum(rates, 1 / SIZES[0].bin_width).sum())


def together(places: Ints, parts: Parts, room: Capacity | None) -> Iterator[slice]:
    """Slices of chunks with so many `places`: even shares, and as many for each device."""
    if not (room and len(places)):
        return (slice(k, k + 1) for k in range(len(places)))
    most = min(room.places, _MOST_WINDOWS / sum(_windows_a_place(*part) for part in parts))
    most = max(most - places.max(), places.min())
    shares = room.devices * math.ceil(places.sum() / (room.devices * most))
    numbers = (np.cumsum(places) - places) * shares // places.sum()
    edges = np.flatnonzero(np.diff(numbers, prepend=-1, append=-1)).tolist()
    return map(slice, edges[:-1], edges[1:])

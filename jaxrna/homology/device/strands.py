"""Chunks on a device. Their bases go there once, packed, and the host keeps only that copy."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxrna.homology import null
from jaxrna.homology.chunks import Chunk, Subsequences
from jaxrna.homology.device.calls import SearchDevice, size_for
from jaxrna.homology.strands import Strands
from jaxrna.host.batch import UNKNOWN, encode_bytes
from jaxrna.host.ragged import Ints, bounds, bucket, capacity, expand, padded
from jaxrna.host.runtime import dispatch, workers
from jaxrna.kernels import strands_wide
from jaxrna.kernels.background import GRID
from jaxrna.kernels.block_filter import TILE_PLACES
from jaxrna.kernels.strands_wide import STRETCH_PLACES, Laid, Packed, Target

PLACE_BYTES = 5
"""What a device holds for each place."""
FEWEST_TILES = 1 << 8
_LAYING_BYTES, _MOST_LAID = 16 * TILE_PLACES, 1 << 21  # for a tile; tiles in a call
# By two letters, as a little-endian number.
_LETTERS = encode_bytes(np.arange(256))
_PACKED = (_LETTERS[None] | _LETTERS[:, None] << 4).ravel()


def by_strand(values: Ints, fill: int = 0) -> Any:
    """Values by strand as a kernel's argument, with at least one entry past the last strand."""
    return padded(values.astype(np.int32), size_for(len(values) + 2, 1, 64, 1 << 15), fill)


def strand_edges(edges: Ints) -> Any:
    """The strands' edges as a kernel's argument, in tiles."""
    tiles = edges // TILE_PLACES
    return by_strand(tiles[:-1], tiles[-1])


class DeviceStrands(Strands):
    """The strands of many chunks, for the wide schedule.

    The kernels can read them once they are `laid_on` a device.
    """

    def __init__(self, chunks: Sequence[Chunk]) -> None:
        each = (chunk.subsequences for chunk in chunks)
        super().__init__(
            subsequences := Subsequences(*map(np.concatenate, zip(*each, strict=True)))
        )
        self.tiles = bucket(int(self.edges[-1]) // TILE_PLACES, FEWEST_TILES)
        sizes, firsts = subsequences.stop - subsequences.start, []
        offsets = bounds([(len(chunk.letters) + 1) // 2 for chunk in chunks])
        self._packed = workers.staged(offsets[:0], bucket(int(offsets[-1]), 1 << 12), np.uint8)
        for (own, letters), start, stop in zip(chunks, offsets[:-1], offsets[1:], strict=True):
            even = np.append(letters, letters[-1:]) if len(letters) % 2 else letters
            _PACKED.take(even.view("<u2"), out=self._packed[start:stop], mode="wrap")
            firsts.append(2 * start + bounds(own.stop - own.start)[:-1])
        self._ways = 1 - 2 * self.is_minus
        self._sources = np.concatenate(firsts)[self.subsequence] + self.is_minus * (
            sizes[self.subsequence] - 1
        )

    def laid_on(self, jax_device: Any) -> "DeviceStrands":
        self.device = device = SearchDevice(jax_device, PLACE_BYTES * TILE_PLACES * self.tiles)
        fields = map(by_strand, (self.stops - self.starts, self._sources, self._ways))
        packed = device.put(Packed(self._packed, strand_edges(self.edges), *fields))
        shape, tiles = (self.tiles, TILE_PLACES), self.tiles
        self.laid = Laid(device.zeros(shape, np.uint8), device.zeros(shape, np.float32))
        while tiles > FEWEST_TILES and tiles > min(_MOST_LAID, device.room // _LAYING_BYTES):
            tiles //= 2
        for first in range(0, int(self.edges[-1]) // TILE_PLACES, tiles):
            args = self.laid, packed, workers.scalar(first)
            needed = _LAYING_BYTES * tiles
            self.laid = device.call(strands_wide.lay, needed, *args, donate=True, tiles=tiles)
        return self

    def codes_at(self, places: Ints) -> Ints:
        strand = np.searchsorted(self.edges, places, "right") - 1
        index = self._sources[strand] + self._ways[strand] * (places - self.starts[strand])
        codes = self._packed[index >> 1] >> (4 * (index & 1)).astype(np.uint8) & 15
        return codes ^ np.uint8(3) * (self.is_minus[strand] & (codes < UNKNOWN))

    def composition(self, starts: Ints, stops: Ints) -> null.Composition:
        owner, number = expand(-((starts - stops) // STRETCH_PLACES))
        firsts, sums = starts[owner] + STRETCH_PLACES * number, np.zeros((len(starts), UNKNOWN + 1))
        sizes, stretch_bytes = (
            np.minimum(stops[owner] - firsts, STRETCH_PLACES),
            12 * STRETCH_PLACES,
        )
        most = self.device.room // (4 * stretch_bytes)
        for part in (slice(k, k + most) for k in range(0, len(owner), most)):
            room = capacity(count := len(owner[part]), 256)
            args = self.laid, *(workers.staged(x[part], room) for x in (firsts, sizes))
            found = self.device.call(strands_wide.composition, stretch_bytes * room, *args)
            for total, values in zip(sums.T, dispatch.fetched(found)[:count].T, strict=True):
                total += np.bincount(owner[part], values, len(starts))
        return null.Composition(sums[:, :UNKNOWN], sums[:, UNKNOWN] / GRID)

    @property
    def target(self) -> Target:
        return Target(self.laid, workers.scalar(False), null.END_WEIGHTS)

    @property
    def plain_target(self) -> Target:
        return self.target._replace(is_plain=workers.scalar(True))

"""The searched strands of some subsequences of target, laid out for the kernels."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from jaxrna.homology import null
from jaxrna.homology.chunks import MINUS, PLACES, PLUS, Chunk, Subsequences, places_for
from jaxrna.host.batch import UNKNOWN, encode_bytes
from jaxrna.host.ragged import Floats, Ints, bounds, expand, spans
from jaxrna.host.runtime.workers import staged
from jaxrna.kernels import background
from jaxrna.kernels.block_filter import TILE_PLACES
from jaxrna.kernels.windows import Target


class Strands(ABC):
    """The searched strands of some subsequences, end to end.

    Places count from the start of them all.
    """

    def __init__(self, subsequences: Subsequences) -> None:
        # The minus strands are those of all the subsequences, read backwards.
        every = np.arange(len(subsequences.target))
        self.is_searched = (
            np.append(subsequences.strands & PLUS, subsequences.strands[::-1] & MINUS) > 0
        )
        self.subsequence = np.append(every, every[::-1])[self.is_searched]
        self.is_minus = np.flatnonzero(self.is_searched) >= len(every)
        own = Subsequences(*(field[self.subsequence] for field in subsequences))
        self.edges = bounds(places_for(own.stop - own.start))
        self.starts, self.stops = self.edges[:-1], self.edges[:-1] + own.stop - own.start

        def placed(low: Ints | int, high: Ints) -> tuple[Ints, Ints]:
            before = np.where(self.is_minus, own.stop - high, low - own.start)
            return self.starts + before, self.starts + before + (high - low)

        self.first, self.last = placed(0, own.length)
        self.own_start, self.own_stop = placed(own.own_start, own.own_stop)

    @abstractmethod
    def codes_at(self, places: Ints) -> Ints:
        """Each must be that of a base."""

    @abstractmethod
    def composition(self, starts: Ints, stops: Ints) -> null.Composition:
        """Of these stretches."""

    @property
    @abstractmethod
    def target(self) -> Any:
        """As the schedule's kernels take it, with the weights of a hit's `ends`."""

    @property
    @abstractmethod
    def plain_target(self) -> Any:
        """Against a null in which each base is as likely."""


def plain_target(codes: Ints, room: int) -> Target:
    """A target against a null in which each base is as likely."""
    weights = np.where(codes < UNKNOWN, 1, np.float32(2**background.UNKNOWN_BITS))
    arrays = staged(codes, room, np.uint8), staged(weights, room, np.float32)
    return Target(*arrays, null.END_WEIGHTS)


class HostStrands(Strands):
    """The strands of one chunk, for the narrow schedule."""

    def __init__(self, chunk: Chunk) -> None:
        subsequences, letters = chunk
        super().__init__(subsequences)
        codes, sizes = encode_bytes(letters), subsequences.stop - subsequences.start
        both = np.append(codes, (codes ^ np.uint8(3) * (codes < UNKNOWN))[::-1])
        runs = np.column_stack([self.stops - self.starts, self.edges[1:] - self.stops]).ravel()
        self.codes = np.full(self.edges[-1], UNKNOWN, np.uint8)
        is_base = np.tile([True, False], len(self.subsequence)).repeat(runs)
        self.codes[is_base] = both[self.is_searched.repeat(np.append(sizes, sizes[::-1]))]
        self.of_tile = expand(np.diff(self.edges) // TILE_PLACES)[0]
        self.bits = self._bits()

    def _bits(self) -> Floats:
        """Against the null. Each strand ends with an unknown base."""
        kinds, tiles = UNKNOWN + 1, len(self.of_tile)
        keys = (np.roll(self.codes, 1) * kinds + self.codes).reshape(tiles, TILE_PLACES)
        keys = (keys + np.arange(0, tiles * kinds**2, kinds**2)[:, None]).ravel()
        counts = np.bincount(keys, minlength=tiles * kinds**2).reshape(tiles, kinds, kinds)
        sums = np.zeros((UNKNOWN, UNKNOWN, tiles + 1), np.int32)
        np.cumsum(counts[:, :UNKNOWN, :UNKNOWN].transpose(1, 2, 0), axis=2, out=sums[..., 1:])
        ends = (self.edges[self.of_tile + k] // TILE_PLACES for k in (0, 1))
        return background.tile_bits(sums, next(ends), next(ends), np).ravel().take(keys)

    def codes_at(self, places: Ints) -> Ints:
        return self.codes[places]

    def composition(self, starts: Ints, stops: Ints) -> null.Composition:
        count, kinds = len(starts), UNKNOWN + 1
        owner, places = np.arange(count).repeat(stops - starts), spans(starts, stops - starts)
        codes = self.codes[places]
        counts = np.bincount(owner * kinds + codes, minlength=count * kinds).reshape(-1, kinds)
        bits = np.bincount(owner, self.bits[places] * (codes < UNKNOWN), count)
        return null.Composition(counts[:, :UNKNOWN], bits)

    @cached_property
    def target(self) -> Target:
        weights = staged(np.exp2(self.bits), PLACES, np.float32)
        return Target(staged(self.codes, PLACES, np.uint8), weights, null.END_WEIGHTS)

    @cached_property
    def plain_target(self) -> Target:
        return plain_target(self.codes, PLACES)

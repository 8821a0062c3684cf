"""Align RNAs of which every pair has match probabilities."""

from collections.abc import Mapping, Sequence

import numpy as np

from jaxrna.host.batch import encode, identical
from jaxrna.host.multiple.merging import FINENESS, best_partners, with_insertions
from jaxrna.host.ragged import Floats, Ints, bounds, padded
from jaxrna.host.random_records import random_record
from jaxrna.host.runtime import dispatch, memory
from jaxrna.host.runtime.device_check import Check
from jaxrna.host.runtime.device_choice import devices_for
from jaxrna.host.runtime.dispatch import Devices
from jaxrna.host.runtime.executables import compiled
from jaxrna.kernels import multiple
from jaxrna.records.brackets import Pair
from jaxrna.records.record import Record

_PASSES, _SWEEPS = 2, 1  # of consistency, and of refinement
_HEAVIEST = 16  # the weight of an RNA with no close relative
_CLOSE = 0.6  # from this identity, RNAs share their weight
_BLOCK = 256  # of bases, so that few sizes are compiled
_FILLING_BASES = 2048
_CHECK_BASES = 2048


def _require(bases: int) -> None:
    memory.require(16 * bases**2, f"comparing {bases:,} bases with each other")


def consistent(probabilities: Ints, weights: Ints, scale: float, devices: Devices) -> Ints:
    """The match probabilities among all bases, after the passes of consistency."""
    _require(len(probabilities))

    def passes() -> Ints:
        table, kernel = probabilities, compiled(multiple.consistent, False)
        for _ in range(_PASSES):
            table = kernel(table, weights, np.float32(scale))
        return dispatch.fetched(table)

    return dispatch.run_on(devices, passes)


def _check_sums(records: list[Record], devices: Devices) -> Floats:
    """Of a random table for each."""

    def total(record: Record) -> list[float]:
        rng = np.random.default_rng([*record.sequence.encode()])
        table = rng.integers(0, 8, (_CHECK_BASES, _CHECK_BASES), np.uint8)
        found = consistent(table, np.ones(_CHECK_BASES, np.int32), 0.01, devices)
        return [found.sum(axis=0) @ np.arange(_CHECK_BASES)]

    return np.array([*map(total, records)], float)


CONSISTENCY_CHECK = Check("consistency", _check_sums, random_record, 4, 2, "tables")


class Core:
    """The progressive alignment of a few RNAs, from the match probabilities of every two.

    `tables` are in percent, for each (a, b) with a < b.
    """

    def __init__(self, sequences: Sequence[str], tables: Mapping[Pair, Ints]) -> None:
        self.count, self.offsets = len(sequences), bounds([*map(len, sequences)])
        lengths, codes = np.diff(self.offsets), [*map(encode, sequences)]
        size = -(-int(self.offsets[-1]) // _BLOCK) * _BLOCK
        _require(size)
        probabilities = 100 * np.eye(size, dtype=np.uint8)
        self.similarity, identity = np.eye(self.count), np.eye(self.count)
        for (a, b), table in tables.items():
            rows, columns = (slice(*self.offsets[k : k + 2]) for k in (a, b))
            probabilities[rows, columns], probabilities[columns, rows] = table, table.T
            shares, shorter = table / 100, min(table.shape)
            same = shares[identical(codes[a][:, None], codes[b])].sum()
            identity[[a, b], [b, a]] = same / shorter
            self.similarity[[a, b], [b, a]] = (same + (shares**2).sum()) / sum(table.shape)
        close = np.maximum((identity - _CLOSE) / (1 - _CLOSE), 0).sum(axis=1)
        self.weights = np.maximum(np.rint(_HEAVIEST / close), 1).astype(np.int32)
        by_base, scale = padded(np.repeat(self.weights, lengths), size), 0.01 / self.weights.sum()
        devices = devices_for(CONSISTENCY_CHECK, size >= _FILLING_BASES)
        self.probabilities = consistent(probabilities, by_base, scale, devices)
        self.places = [np.arange(length) for length in lengths]

    def _close_up(self, members: Sequence[int]) -> int:
        """Drop the columns that these RNAs leave empty, and count the rest."""
        used = np.unique(np.concatenate([self.places[k] for k in members]))
        for k in members:
            self.places[k] = np.searchsorted(used, self.places[k])
        return len(used)

    def _by_column(self, members: Sequence[int], by_base: Ints) -> Ints:
        """The weighted sum of the rows of each column's bases."""
        sums = np.zeros((self._close_up(members), by_base.shape[1]), np.int32)
        for k in members:
            sums[self.places[k]] += self.weights[k] * by_base[slice(*self.offsets[k : k + 2])]
        return sums

    def _merge(self, first: list[int], second: list[int]) -> None:
        first, second = sorted((first, second), key=len)  # the first sum is the dear one
        sums = self._by_column(second, self._by_column(first, self.probabilities).T).T
        weight = self.weights[first].sum() * self.weights[second].sum()
        partners = best_partners(FINENESS * sums // weight)
        theirs, (own,) = with_insertions([partners], sums.shape[1])
        for members, moved in ((first, own), (second, theirs)):
            for k in members:
                self.places[k] = moved[self.places[k]]

    def aligned(self) -> list[Ints]:
        """Each base's column. After the merges, each branch of the tree is aligned anew."""
        groups = [[k] for k in range(self.count)]
        for a, b in _guide_tree(self.similarity):
            self._merge(groups[a], groups[b])
            groups.append(groups[a] + groups[b])
        for group in groups[:-2] * _SWEEPS * (self.count > 2):
            self._merge(group, [k for k in range(self.count) if k not in group])
        return self.places


def _guide_tree(likeness: Floats) -> list[list[int]]:
    from scipy.cluster import hierarchy  # slow to import

    distances = np.maximum(1 - likeness[np.triu_indices(len(likeness), 1)], 0)
    return (
        hierarchy.linkage(distances, "average")[:, :2].astype(int).tolist()
        if len(distances)
        else []
    )

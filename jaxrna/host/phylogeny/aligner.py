"""Align many pairs of reduced alignment graphs, each distinct pair once."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any

import numpy as np

from jaxrna.host.phylogeny import graphs, launch
from jaxrna.host.phylogeny.graphs import Scores
from jaxrna.host.phylogeny.launch import Aligned, Both
from jaxrna.host.ragged import Floats, Ints
from jaxrna.host.random_records import random_record
from jaxrna.host.runtime import budget
from jaxrna.host.runtime.device_check import Check
from jaxrna.host.runtime.device_choice import devices_for
from jaxrna.host.runtime.dispatch import Devices
from jaxrna.records.phylogeny import EditCosts
from jaxrna.records.record import Record

Speller = Callable[[Scores], Ints]
_CACHE_BYTES, _CACHE_SHARE = 1 << 29, 4  # at most, and as a fraction of the budget
_ENTRY_BYTES = 250  # beside its graphs
_WORTH_A_DEVICE = 200_000  # columns in all pairs
_BOUNDED = "bounded"


def _check_medians(records: list[Record], devices: Devices) -> Floats:
    scores = Scores(EditCosts(tuple(map(tuple, 2 - 2 * np.eye(4))), 1, 1))
    pairs = [(one, one[::-1]) for one in (graphs.encode(record.sequence) for record in records)]
    found = launch.aligned(pairs, scores, graphs.median(scores), devices)
    return np.array([[cost + sum(median) / 100] for cost, median in found])


AFFINE_DO_CHECK = Check("affine-do", _check_medians, random_record, 4096, 512)


class Recent:
    """Results by kind and pair, within a size. The half that was used longest ago goes first."""

    def __init__(self, size: float) -> None:
        self.room, self.size = size / 2, 0
        self.young: dict[object, dict[Both, Any]] = {}
        self.old: dict[object, dict[Both, Any]] = {}

    def get(self, kind: object, pairs: Sequence[Both]) -> list[Any]:
        """None for what is not known."""
        found = [*map(self.young.get(kind, {}).get, pairs)]
        if (old := self.old.get(kind)) and None in found:
            again = {x: old[x] for x, y in zip(pairs, found, strict=True) if y is None and x in old}
            self.add(kind, again)
            return [again.get(x) if y is None else y for x, y in zip(pairs, found, strict=True)]
        return found

    def add(self, kind: object, results: dict[Both, Any]) -> None:
        if self.size > self.room:
            self.old, self.young, self.size = self.young, {}, 0
        self.young.setdefault(kind, {}).update(results)
        # Most graphs are some entry's result, so each is counted there.
        spelt = (one.spelt for one in results.values() if isinstance(one, Aligned))
        self.size += _ENTRY_BYTES * len(results) + sum(map(len, spelt))


def _ordered(pairs: Iterable[Both]) -> list[Both]:
    return [(a, b) if a < b else (b, a) for a, b in pairs]


class Aligner:
    """Alignments of pairs of graphs, which are remembered.

    Results depend on the two graphs alone, so subtrees that trees share are aligned once.
    """

    def __init__(self, scores: Scores) -> None:
        self.scores, self.aligned = scores, 0
        self.known = Recent(min(_CACHE_BYTES, budget.available() // _CACHE_SHARE))
        self._spelling = cache(lambda speller: speller and speller(scores))

    def _anew(
        self, pairs: list[Both], speller: Speller | None, limits: Ints | None = None
    ) -> list[Aligned]:
        columns = sum(len(a) + len(b) for a, b in pairs)
        devices = devices_for(AFFINE_DO_CHECK, columns >= _WORTH_A_DEVICE)
        self.aligned += len(pairs)
        return launch.aligned(pairs, self.scores, self._spelling(speller), devices, limits)

    def _each(self, pairs: Sequence[Both], speller: Speller | None) -> list[Aligned]:
        found = self.known.get(speller, pairs)
        if new := [*{x: None for x, y in zip(pairs, found, strict=True) if y is None}]:
            results = dict(zip(new, self._anew(new, speller), strict=True))
            self.known.add(speller, results)
            return [y or results[x] for x, y in zip(pairs, found, strict=True)]
        return found

    def costs(self, pairs: Iterable[Both]) -> list[int]:
        """For plain sequences, their exact distance."""
        return [cost for cost, _ in self._each(_ordered(pairs), None)]

    def costs_up_to(self, pairs: Iterable[Both], limits: Ints) -> Ints:
        """As `costs`, but one more than its limit for a cost above that, which is much faster."""
        pairs = _ordered(pairs)
        # Twice the least that a pair may cost, plus one if that is its cost.
        found = np.array([x or 0 for x in self.known.get(_BOUNDED, pairs)], int)
        if len(unsure := np.flatnonzero((found & 1 == 0) & (found >> 1 <= limits))):
            rising = unsure[np.argsort(limits[unsure], kind="stable")].tolist()
            new = dict(zip(map(pairs.__getitem__, rising), limits[rising].tolist(), strict=True))
            costs = self._anew([*new], None, np.array([*new.values()]))
            results = zip(new.items(), costs, strict=True)
            bounds = {x: min(2 * cost + 1, 2 * limit + 2) for (x, limit), (cost, _) in results}
            self.known.add(_BOUNDED, bounds)
            found[rising] = [bounds[pairs[k]] for k in rising]
        return np.minimum(found >> 1, limits + 1)

    def medians(self, pairs: Iterable[Both]) -> list[Aligned]:
        return self._each(_ordered(pairs), graphs.median)

    def closest(self, pairs: Sequence[Both]) -> list[bytes]:
        """The plain sequence in each first graph that is nearest to the second."""
        return [found for _, found in self._each(pairs, graphs.closest)]

    def paths(self, pairs: Sequence[Both]) -> list[tuple[int, Ints]]:
        return [(cost, graphs.columns(x) - 1) for cost, x in self._each(pairs, graphs.steps)]

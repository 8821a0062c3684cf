"""Align many pairs of reduced alignment graphs in batches, each distinct pair once.

A graph is a `bytes` of columns, with the bits that `kernels.affine_do` describes.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, groupby
from typing import Any, TypeVar

import numpy as np

from jaxrna.errors import LimitError
from jaxrna.host import devices, memory, workers, workspaces
from jaxrna.host.devices import Cards
from jaxrna.host.executables import compiled
from jaxrna.host.phylogeny import graphs
from jaxrna.host.phylogeny.graphs import Scores
from jaxrna.host.ragged import Ints, bucket, capacity, cut
from jaxrna.kernels import affine_do
from jaxrna.kernels.affine_do import MOVES, Pairs, Tiling, Workspace, infinity

Both = tuple[bytes, bytes]
Value = TypeVar("Value")
AFFINE_DO = "affine-do"
_CACHE_BYTES, _ENTRY_BYTES = 1 << 28, 300  # of known results, and for each beside its graphs
_BATCH, _BLOCK_BYTES, _SHORTEST = 32, 256, 1024  # of a narrow call
_FEWEST_PAIRS, _FEW_PAIRS, _SHORTEST_WIDE = 16, 256, 64
_BLOCKS = 4  # in the longest anti-diagonal; fewer would pad the short ones too much
_WIDE_CELLS = 1 << 20  # in a step
_WORTH_A_CARD = 200_000  # columns in all pairs
_COLUMN_BYTES = 96  # a pair's arrays and a step's, for each column


def tiling_for(dtype: Any, longest: int, count: int, cards: Cards) -> Tiling:
    """For `count` pairs, or as many as one call takes."""
    if not cards:
        return Tiling(batch=_BATCH, together=1, block=_BLOCK_BYTES // np.dtype(dtype).itemsize)
    block = longest // _BLOCKS
    fit = memory.on_cards(cards) // (2 * _pair_bytes(longest, block, True))
    most = max(2, min(_WIDE_CELLS // block, fit))
    # Small calls have few shapes between them.
    together = (
        bucket(min(count, most), min(_FEWEST_PAIRS, most))
        if count > _FEW_PAIRS
        else min(capacity(count, _FEWEST_PAIRS), most)
    )
    return Tiling(together, together, block)


def _moves(longest: int, block: int, trace: bool) -> int:
    """With a spare anti-diagonal, for the wide steps that come after the last."""
    return (2 * longest + 2) * (longest + block) if trace else 1


def _pair_bytes(longest: int, block: int, trace: bool) -> int:
    return _moves(longest, block, trace) + _COLUMN_BYTES * (longest + block)


class Call:
    """The kernel and its arguments for some pairs."""

    def __init__(
        self, pairs: Sequence[Both], scores: Scores, trace: bool, cards: Cards = ()
    ) -> None:
        longest, self.dtype = self.shape_for(pairs, scores, cards)
        self.tiling = batch, together, block = tiling_for(self.dtype, longest, len(pairs), cards)
        self.cards, self.bytes = cards, together * _pair_bytes(longest, block, trace)
        width = longest + block + 3
        first, second = np.zeros((2, batch, width), self.dtype)
        lengths = np.zeros((batch, 2), np.int32)
        for k, (a, b) in enumerate(pairs):
            first[k, 1 : len(a) + 1] = graphs.columns(a)
            second[k, longest + 1 - len(b) : longest + 1] = graphs.columns(b)[::-1]
            lengths[k] = len(a), len(b)
        costs = (
            np.asarray(x, self.dtype) for x in ([scores.opening, scores.extension], scores.matrix)
        )
        self.pairs = Pairs._make([first, second, lengths, workers.scalar(len(pairs)), *costs])
        self.cells = _moves(longest, block, trace)
        self.longest, self.width = longest, width
        static = {"tiling": self.tiling, "uniform": scores.uniform, "trace": trace}
        self.kernel = compiled(affine_do.align, together == 1, True, **static)

    @staticmethod
    def shape_for(pairs: Sequence[Both], scores: Scores, cards: Cards) -> tuple[int, np.dtype]:
        longest = max(len(graph) for pair in pairs for graph in pair)
        step = scores.opening + scores.extension + int(scores.matrix.max())
        for dtype in (np.int16, np.int32):
            never = infinity(dtype)
            if 2 * longest * scores.extension + 4 * step < never and step < never // 8:
                room = bucket(longest, _SHORTEST_WIDE) if cards else capacity(longest, _SHORTEST, 2)
                return room, np.dtype(dtype)
        raise LimitError(f"these costs on {longest:,} nt could overflow 32-bit sums")

    def allocate(self) -> Workspace:
        (batch, together, _), job = self.tiling, f"aligning sequences of {self.longest:,} nt"
        memory.require(self.bytes, job)
        if self.cells >= 1 << 31:
            memory.refuse(self.cells, job)
        return Workspace(
            workers.zeros((batch,), self.dtype),
            workers.zeros((batch, 2 * self.longest + MOVES + 1), np.int8),
            workers.zeros((together, self.cells), np.int8),
            workers.zeros((together, 3, self.width), self.dtype),
            tuple(workers.zeros((together, self.width), self.dtype) for _ in range(4)),
        )

    def run(self) -> tuple[Ints, Ints]:
        """The costs, and the steps."""

        def job() -> tuple[Ints, Ints]:
            key, use = (
                (AFFINE_DO, self.dtype, self.longest, self.cells),
                lambda w: self.kernel(w, self.pairs),
            )
            work = (
                use(self.allocate())
                if self.cards
                else workspaces.using(key, self.bytes, self.allocate, use)
            )
            return devices.fetched((work.costs, work.steps))

        return devices.run_on(self.cards, job)


class Aligner:
    """Results depend on the two graphs alone, so subtrees that trees share are aligned once."""

    def __init__(self, scores: Scores) -> None:
        self.scores, self.aligned, self.size = scores, 0, 0
        self.known: dict[object, dict[Both, Any]] = {}

    def _batch(
        self, pairs: list[Both], finish: Callable[..., Any] | None, cards: Cards
    ) -> list[Any]:
        found, steps = Call(pairs, self.scores, finish is not None, cards).run()
        costs = found.tolist()
        if finish is None:
            return costs[: len(pairs)]
        paths = (row[: (row < 0).argmax()][::-1] for row in steps)
        return [
            (cost, finish(self.scores, *pair, path))
            for pair, cost, path in zip(pairs, costs, paths, strict=False)
        ]

    def batches(self, pairs: list[Both], cards: Cards) -> Iterator[list[Both]]:
        """Of pairs in order of length. Those of a wide call need the same room."""
        for _, group in groupby(
            pairs, lambda pair: cards and bucket(max(map(len, pair)), _SHORTEST_WIDE)
        ):
            alike = list(group)
            longest, dtype = Call.shape_for(alike[-1:], self.scores, cards)
            share = -(-len(alike) // (len(cards) or workers.idle()))
            size = min(tiling_for(dtype, longest, share, cards).batch, share)
            yield from (alike[part] for part in cut(np.ones(len(alike)), size))

    def aligned_anew(
        self, pairs: Iterable[Both], finish: Callable[..., Any] | None, cards: Cards
    ) -> dict[Both, Any]:
        batches = list(self.batches(sorted(pairs, key=lambda pair: max(map(len, pair))), cards))
        tasks = (partial(self._batch, batch, finish, cards) for batch in batches)
        results = workers.run(tasks, devices.tasks_at_a_time(cards))
        return dict(zip(chain(*batches), chain(*results), strict=True))

    def _each(self, pairs: Sequence[Both], finish: Callable[..., Any] | None) -> list[Any]:
        if self.size > _CACHE_BYTES:
            self.known, self.size = {}, 0
        known = self.known.setdefault(finish, {})
        new = {pair for pair in pairs if pair not in known}
        columns = sum(len(a) + len(b) for a, b in new)
        cards = devices.cards_for(AFFINE_DO, columns >= _WORTH_A_CARD)
        known |= self.aligned_anew(new, finish, cards)
        self.aligned += len(new)
        self.size += 2 * columns + _ENTRY_BYTES * len(new)
        return [known[pair] for pair in pairs]

    def costs(self, pairs: Sequence[Both]) -> list[int]:
        """For plain sequences, their exact distance."""
        return self._each([(a, b) if a < b else (b, a) for a, b in pairs], None)

    def medians(self, pairs: Sequence[Both]) -> list[tuple[int, bytes]]:
        return self._each([(a, b) if a < b else (b, a) for a, b in pairs], graphs.median)

    def closest(self, pairs: Sequence[Both]) -> list[bytes]:
        """The plain sequence in each first graph that is nearest to the second."""
        return [found for _, found in self._each(pairs, graphs.closest)]

    def paths(self, pairs: Sequence[Both]) -> list[tuple[int, Ints]]:
        return self._each(pairs, graphs.steps)

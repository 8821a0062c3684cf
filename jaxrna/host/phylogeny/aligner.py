"""Align many pairs of reduced alignment graphs in batches, each distinct pair once.

A graph is a `bytes` of columns, with the bits that `kernels.affine_do` describes.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

from jaxrna.errors import LimitError
from jaxrna.host import memory, workers
from jaxrna.host.executables import compiled
from jaxrna.host.phylogeny import graphs
from jaxrna.host.phylogeny.graphs import Scores
from jaxrna.host.ragged import Ints, capacity, cut
from jaxrna.kernels import affine_do
from jaxrna.kernels.affine_do import Pairs, Tiling, Workspace, infinity

Both = tuple[bytes, bytes]
Value = TypeVar("Value")
_CACHE_BYTES = 1 << 28


def tiling_for(dtype: Any, longest: int) -> Tiling:
    if workers.on_cpu():
        return Tiling(batch=32, together=1, block=256 // np.dtype(dtype).itemsize)
    together = max(1, min(512, (1 << 30) // longest**2))
    return Tiling(together, together, min(longest, 1024))


class Call:
    """The kernel and its arguments for some pairs."""

    def __init__(self, pairs: Sequence[Both], scores: Scores, trace: bool) -> None:
        longest, self.dtype = self.shape_for(pairs, scores)
        self.tiling = batch, together, block = tiling_for(self.dtype, longest)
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
        self.pairs = Pairs._make([first, second, lengths, np.array([len(pairs)], np.int32), *costs])
        self.cells = (2 * longest + 1) * (longest + block) if trace else 1
        self.longest, self.width = longest, width
        static = {"tiling": self.tiling, "uniform": scores.uniform, "trace": trace}
        self.kernel = compiled(affine_do.align, together == 1 and workers.on_cpu(), True, **static)

    @staticmethod
    def shape_for(pairs: Sequence[Both], scores: Scores) -> tuple[int, np.dtype]:
        longest = max(len(graph) for pair in pairs for graph in pair)
        step = scores.opening + scores.extension + int(scores.matrix.max())
        for dtype in (np.int16, np.int32):
            never = infinity(dtype)
            if 2 * longest * scores.extension + 4 * step < never and step < never // 8:
                return capacity(longest, 1024, 2), np.dtype(dtype)
        raise LimitError(f"these costs on {longest:,} nt could overflow 32-bit sums")

    def allocate(self) -> Workspace:
        (batch, together, _), job = self.tiling, f"aligning sequences of {self.longest:,} nt"
        memory.require(together * self.cells, job)
        if self.cells >= 1 << 31:
            memory.refuse(self.cells, job)
        return Workspace(
            workers.zeros((batch,), self.dtype),
            workers.zeros((batch, 2 * self.longest + 1), np.int8),
            workers.zeros((together, self.cells), np.int8),
            workers.zeros((together, 3, self.width), self.dtype),
            tuple(workers.zeros((together, self.width), self.dtype) for _ in range(4)),
        )

    def run(self) -> Workspace:
        key = "affine-do", self.dtype, self.longest, self.cells, self.tiling
        return workers.with_workspace(
            key, self.allocate, lambda work: self.kernel(work, self.pairs)
        )


class Aligner:
    """Results depend on the two graphs alone, so subtrees that trees share are aligned once."""

    def __init__(self, scores: Scores) -> None:
        self.scores, self.aligned, self.size = scores, 0, 0
        self.known: dict[object, dict[Both, Any]] = {}

    def _batch(self, pairs: list[Both], finish: Callable[..., Any] | None) -> list[Any]:
        work = Call(pairs, self.scores, finish is not None).run()
        costs = np.asarray(work.costs).tolist()
        if finish is None:
            return costs[: len(pairs)]
        steps = np.asarray(work.steps)
        paths = (row[: (row < 0).argmax()][::-1] for row in steps)
        return [
            (cost, finish(self.scores, *pair, path))
            for pair, cost, path in zip(pairs, costs, paths, strict=False)
        ]

    def _each(self, pairs: Sequence[Both], finish: Callable[..., Any] | None) -> list[Any]:
        if self.size > _CACHE_BYTES:
            self.known, self.size = {}, 0
        known = self.known.setdefault(finish, {})
        new = sorted({pair for pair in pairs if pair not in known}, key=lambda p: max(map(len, p)))
        if new:
            longest, dtype = Call.shape_for(new[-1:], self.scores)
            size = min(tiling_for(dtype, longest).batch, -(-len(new) // workers.idle()))
            batches = [new[part] for part in cut(np.ones(len(new)), size)]
            results = workers.run(partial(self._batch, batch, finish) for batch in batches)
            for batch, found in zip(batches, results, strict=True):
                known.update(zip(batch, found, strict=True))
            self.aligned += len(new)
            self.size += sum(2 * (len(a) + len(b)) + 300 for a, b in new)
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

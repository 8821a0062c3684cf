"""What the wide schedule does for a job: launches, steps, returns to the host, bytes moved, and
cells wanted and computed.

A cell is one entry of a method's table. Terms of its recurrence do not count, and nor does what is
shared or known: a subtree that several records have is one row of HSA's table.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any
from unittest import mock

import jax
import numpy as np

from bench.steps import counting
from jaxrna.host.hsa import wide as hsa
from jaxrna.host.hsa.grid import NO_PAIR
from jaxrna.host.runtime import dispatch
from jaxrna.host.runtime.executables import Kernel
from jaxrna.kernels import (
    affine_do,
    crossing_wide,
    forest_wide,
    matches,
    mccaskill_wide,
    profile_wide,
)
from jaxrna.kernels.crossing_wide import AGAIN
from jaxrna.kernels.forest import ROOM, Siblings
from jaxrna.kernels.hsa_layout import Tile
from jaxrna.kernels.mccaskill_layout import SHORTEST_SPAN
from jaxrna.kernels.native import ROUND

Cells = tuple[float, float]  # wanted, and computed


@dataclass
class Tally:
    launches: int = 0
    steps: int = 0  # a launch counts as one
    returns: int = 0  # results that the host waits for, and tests of loops
    sent: int = 0  # bytes
    fetched: int = 0
    wanted: float = 0
    computed: float = 0

    @property
    def padding(self) -> float:
        return 1 - self.wanted / self.computed

    def add_launch(self, args: Any, steps: int, waits: int) -> None:
        self.launches, self.steps = self.launches + 1, self.steps + 1 + steps
        self.returns, self.sent = self.returns + waits, self.sent + _bytes(args, np.ndarray)


def _bytes(arrays: Any, kind: Any = object) -> int:
    return sum(x.nbytes for x in jax.tree.leaves(arrays) if isinstance(x, kind))


@contextmanager
def transfers(tally: Callable[[], Tally]) -> Iterator[None]:
    """Under the wide schedule, on one thread. Each is added to the tally of its moment."""
    send, fetch = dispatch.sent, dispatch.fetched

    def sent(arrays: Any, device: Any) -> Any:
        tally().sent += _bytes(arrays)
        return send(arrays, device)

    def fetched(arrays: Any) -> Any:
        tally().returns += 1
        tally().fetched += _bytes(arrays)
        return fetch(arrays)

    with (
        mock.patch.dict(os.environ, JAXRNA_SCHEDULE="wide", JAXRNA_THREADS="1"),
        mock.patch.multiple(dispatch, sent=sent, fetched=fetched),
    ):
        yield


def _in_rounds(steps: Any) -> float:
    return float(-(-steps // ROUND) * ROUND)


def hsa_rows(made: Any) -> float:
    """The distinct nodes in the lanes."""
    rows = 0
    for tile in map(Tile._make, made.headers):
        pairs = made.symbols[tile.symbols + 1 + tile.letters :][: tile.steps] != NO_PAIR
        rows += np.count_nonzero(made.links[tile.links]) + np.count_nonzero(pairs)
    return float(rows)


def _hsa(made: Any, plan: Any) -> Cells:
    swept = np.maximum(Tile(*made.headers.T).steps, 1).sum() * made.links.shape[1]
    return hsa_rows(made) * plan.edges.count, float(swept) * plan.columns


def _profile(queries: Any, streams: Any) -> Cells:
    bases = queries.bounds.max() - queries.query_count
    cells = len(queries.row) * streams.lengths.shape[1]
    return float(bases) * streams.lengths.sum(), _in_rounds(streams.step_count) * cells


def _crossing(problem: Any, history: int) -> Cells:
    rows, pairs = np.cumsum(problem.rows.base != AGAIN), problem.pairs
    used = (problem.cells.column > 0) | problem.cells.is_start
    wanted = (rows[pairs.last_row] - rows[pairs.first_row])[problem.cells.pair[used]].sum()
    return float(wanted), _in_rounds(problem.step_count) * len(used)


def _forest(walk: Any, pool: Any, shape: Any) -> Cells:
    """In the global scope."""
    degree = Siblings(*walk.loops[: walk.loop_count].T).degree.astype(np.int64)
    inner, with_cells = (degree[:-1] - 2) * walk.joint, degree[:-1].sum()
    room = pool.values[ROOM].astype(np.int64)
    wanted = ((degree * (degree + 1) // 2).sum() + inner.sum()) * np.count_nonzero(room)
    steps = (
        sum((np.arange(d + 1) // shape.rows + 1).sum() for d in degree) + (inner + walk.joint).sum()
    )
    computed = steps * shape.rows * len(room) + with_cells * len(pool.cell_lengths)
    return float(wanted + with_cells * room.sum()), float(computed)


def _folding(_: Any, given: Any, cells: int, phases: Any) -> Cells:
    """The inside pass, and the outside one."""
    longest = np.maximum(given.lengths.astype(np.int64) - SHORTEST_SPAN, 0)
    spans = np.minimum(longest, given.span_limit - SHORTEST_SPAN)
    computed = np.diff(given.phases) @ [float(phase.block) for phase in phases]
    return float((spans * (2 * longest - spans + 1)).sum()), 2 * computed


def _affine_do(_: Any, pairs: Any, *others: Any, tiling: Any, **static: Any) -> Cells:
    """The wanted cells are those of the band that are in a table."""
    n, m = pairs.lengths.T.astype(float)
    outside = np.maximum((n + m) / 2 - tiling.lanes, 0) ** 2
    turns = _in_rounds(int((n + m).max() + 1) // 2)
    return float(np.maximum(n * m - outside, 0).sum()), 2 * turns * tiling.lanes * tiling.together


def _matches(weights: Any, first: Any, second: Any) -> Cells:
    """Each round sweeps both ways."""
    (count, n, _), m, sweeps = first.roots.shape, second.roots.shape[1], 2 * len(weights.forms)
    wanted = float(first.lengths.astype(float) @ second.lengths)
    return sweeps * wanted, sweeps * count * n * (n + m)


_CELLS: dict[str, Callable[..., Cells]] = {
    profile_wide.__name__: _profile,
    crossing_wide.__name__: _crossing,
    matches.__name__: _matches,
    forest_wide.__name__: _forest,
    mccaskill_wide.__name__: _folding,
    affine_do.__name__: _affine_do,
}


@contextmanager
def tallied(real: bool) -> Iterator[Tally]:
    """Of the wide calls within. Unless they are `real`, every entry of their results is 1."""
    tally, call, results = Tally(), Kernel.__call__, hsa.results

    def add(cells: Cells) -> None:
        tally.wanted, tally.computed = tally.wanted + cells[0], tally.computed + cells[1]

    def counted(kernel: Kernel, *args: Any) -> Any:
        if kernel.whole:
            return call(kernel, *args)
        steps, found = counting(kernel.jitted, real)(*args)
        tally.add_launch(args, *steps.tolist())
        module, _, static = kernel.identity
        if module in _CELLS:
            add(_CELLS[module](*args, **static))
        if real:
            return found
        return jax.tree.map(
            lambda x: np.broadcast_to(x.dtype.type(1), x.shape), kernel.jitted.eval_shape(*args)
        )

    def hsa_results(made: Any, plan: Any, devices: Any) -> Any:
        add(_hsa(made, plan))
        return results(made, plan, devices)

    with ExitStack() as stack:
        stack.enter_context(transfers(lambda: tally))
        stack.enter_context(mock.patch.object(Kernel, "__call__", counted))
        stack.enter_context(mock.patch.object(hsa, "results", hsa_results))
        yield tally

"""Choose the path and which sequence goes first, by estimated time and memory."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from jaxrna.host.crossing import jobs as paths
from jaxrna.host.crossing.arcs import Arcs
from jaxrna.host.crossing.jobs import ALL_STARTS, ARC_STARTS, FIRST_START, Jobs
from jaxrna.host.ragged import Ints, bounds, padded
from jaxrna.kernels.crossing_narrow import Block, Job, Tiling

# In cells: the overhead of an anti-diagonal, and the work below which planning Stage 2 cannot pay.
_DIAGONAL, _SMALL = 6, 3_000_000
_LANES_STORED = 10  # of a boundary, in the time of one cell


@dataclass(frozen=True)
class Lanes:
    """The second sequence's start positions in blocks, for each kind of job in turn."""

    blocks: Ints
    starts: Ints
    other_arcs: Ints
    first_block: Ints


def lanes_of(arcs: Arcs, count: int) -> Lanes:
    """Deal the second sequence's start positions into blocks of `count` lanes."""
    begins, m = arcs.left[:-1] + 1, arcs.length
    blocks: list[Block] = []
    starts, firsts = [], []
    for kind, chosen in ((ARC_STARTS, np.unique(begins)), (ALL_STARTS, np.arange(m + 1))):
        firsts.append(len(blocks))
        for k in range(0, len(chosen), count):
            some = chosen[k : k + count]
            first, last = np.searchsorted(begins, [some[0], some[-1] + 1])
            end = m if kind == ALL_STARTS else arcs.right[first:last].max()
            blocks.append(Block(some[0], end, first, last, kind))
            starts.append(padded(some, count, m + 1))
    blocks.append(Block(0, m, arcs.root, arcs.root + 1, FIRST_START))
    starts.append(np.arange(count))
    lanes = [np.unique(begins, return_inverse=True)[1] % count, begins % count]
    others = np.stack([*(np.append(lane, 0) for lane in lanes), arcs.right], axis=1)
    return Lanes(
        np.array(blocks),
        np.array(starts),
        others,
        np.array([*firsts, len(blocks) - 1, len(blocks)]),
    )


@dataclass(frozen=True)
class Plan:
    """One way to solve an instance: its path, and which sequence goes first."""

    first: Arcs
    second: Arcs
    swapped: bool
    path: str
    jobs: Jobs
    tiling: Tiling

    @cached_property
    def lanes(self) -> Lanes:
        count = self.tiling.lanes
        return self.second.memo(("lanes", count), lambda: lanes_of(self.second, count))

    @cached_property
    def rows(self) -> Ints:
        jobs, first = Job(*self.jobs.table.T), self.lanes.first_block
        kind = jobs.first_block
        return np.column_stack(jobs._replace(first_block=first[kind], last_block=first[kind + 1]))

    def _heights(self) -> tuple[Ints, Ints]:
        jobs = Job(*self.jobs.table.T)
        return jobs.short_end - jobs.start, jobs.end - jobs.boundary_row

    def work(self) -> float:
        """About how many vector steps the kernel takes."""
        jobs, blocks = Job(*self.rows.T), Block(*self.lanes.blocks.T)
        widths = bounds(blocks.last_column - blocks.first_column + 1)
        pairs = self.first.root * self.second.root / (self.first.length * self.second.length)
        steps = sum(h * (1 + pairs) + _DIAGONAL * (h > 0) + 1 for h in self._heights())
        stored = (jobs.last_record - jobs.first_record) * self.jobs.states * self.tiling.lanes
        steps = steps + stored / _LANES_STORED
        return float((steps * (widths[jobs.last_block] - widths[jobs.first_block])).sum())

    def table_cells(self) -> int:
        m, pad = self.second.length, self.tiling.cells + 1
        cells = sum((h + m + 2) * (h + pad) for h in self._heights())
        return int(np.max(cells)) + pad

    def boundary_entries(self) -> int:
        m = self.second.length
        return (
            self.jobs.slots * self.jobs.states**2 * (m + 1) * (m + self.tiling.lanes)
            + self.tiling.lanes
        )


def plans(query: Arcs, target: Arcs, path: str, states: int, tiling: Tiling) -> Iterator[Plan]:
    """The candidate plans for a `path`, with either sequence first."""
    orders = (query, target, False), (target, query, True)
    if path != "staged":
        both = [
            Plan(a, b, swapped, "general", a.memo("general", partial(paths.general, a)), tiling)
            for a, b, swapped in orders
        ]
        yield from both
        if path == "general" or min(plan.work() for plan in both) < _SMALL:
            return
    for a, b, swapped in orders:
        jobs = a.memo(("staged", states), partial(paths.staged, a, states))
        yield Plan(a, b, swapped, "staged", jobs, tiling)

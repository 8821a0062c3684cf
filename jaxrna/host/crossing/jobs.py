"""The sweeps that each path needs. They depend on the first sequence alone."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from jaxrna.host.crossing.arcs import Arcs, TreeArc
from jaxrna.host.ragged import Ints
from jaxrna.kernels.crossing_narrow import Job

# Which lanes a job runs on: the insides of the second sequence's arcs, every start, or start 0.
ARC_STARTS, ALL_STARTS, FIRST_START = range(3)
_CARRIED = 0  # the slot that passes up a heavy path


class Jobs:
    """A list of sweeps, each with a kind of lanes in place of its first block."""

    def __init__(self, arcs: Arcs, states: int) -> None:
        self.source, self.states = arcs, states
        self.rows: list[Job] = []
        self.arcs: list[tuple[int, int]] = []
        self.records: list[tuple[int, int]] = []
        self.slots = 0

    def add(
        self,
        lanes: int,
        start: int,
        end: int,
        finishes: Iterable[int] = (),
        records: Iterable[tuple[int, int]] = (),
        boundary: tuple[int, int] | None = None,
        mirrored: bool = False,
    ) -> None:
        """`boundary` is (slot, its row). A job that records runs once for each outside state."""
        arcs, kept = len(self.arcs), len(self.records)
        self.arcs += [(arc, int(self.source.right[arc])) for arc in finishes]
        self.records += sorted(records)
        slot, row = boundary or (-1, end)
        short_end = self._last_straddler(start, row, end, mirrored) if boundary else end
        for outside in range(self.states if len(self.records) > kept else 1):
            finished = arcs if outside else len(self.arcs)
            job = Job(start, short_end, end, row, slot, mirrored, outside, first_block=lanes)
            self.rows.append(
                job._replace(
                    first_arc=arcs,
                    last_arc=finished,
                    first_record=kept,
                    last_record=len(self.records),
                )
            )
        self.slots = max([self.slots, *(slot + 1 for _, slot in self.records[kept:])])

    def _last_straddler(self, start: int, row: int, end: int, mirrored: bool) -> int:
        """Arcs that open before the boundary and close after it go back to the M table."""
        left, right, last = self.source.left, self.source.right, self.source.length - 1
        if mirrored:
            left, right = last - right, last - left
        return int(
            left[(left >= start) & (left < row) & (right >= row) & (right < end)].max(initial=start)
        )

    def by_start(self, chosen: Iterable[int]) -> Iterator[tuple[int, int, list[int]]]:
        """(start, end, arcs) for the insides that share a start, the last start first."""
        groups: dict[int, list[int]] = {}
        for arc in chosen:
            groups.setdefault(int(self.source.left[arc]) + 1, []).append(arc)
        for start in sorted(groups, reverse=True):
            yield start, int(self.source.right[groups[start]].max()), groups[start]

    def add_m_tables(self, chosen: Iterable[int]) -> None:
        for start, end, arcs in self.by_start(chosen):
            self.add(ARC_STARTS, start, end, arcs)

    def add_tree_arc(self, node: TreeArc, passes_on: bool) -> None:
        """Extend the heavy child's inside to the left once, then to the right from each start."""
        source, n = self.source, self.source.length
        groups = list(self.by_start(node.group))
        boundaries: list[tuple[int, int] | None] = [None] * len(groups)
        if node.children:
            heavy = node.children[0].arc
            first, last = int(source.left[heavy]) + 1, int(source.right[heavy])
            records = [(n - start, _CARRIED + 1 + k) for k, (start, _, _) in enumerate(groups)]
            self.add(ALL_STARTS, n - last, records[-1][0], (), records, (_CARRIED, n - first), True)
            boundaries = [(slot, last) for _, slot in records]
        for (start, end, arcs), boundary in zip(groups, boundaries, strict=True):
            records = [(int(source.right[node.arc]), _CARRIED)] * (passes_on and node.arc in arcs)
            lanes = ALL_STARTS if boundary or records else ARC_STARTS
            lanes = FIRST_START if node.arc == source.root else lanes
            self.add(lanes, start, end, arcs, records, boundary)

    def add_heavy_path(self, top: TreeArc) -> None:
        """Light subtrees go first, so that only one boundary is ever carried."""
        path = [top]
        while path[-1].children:
            path.append(path[-1].children[0])
        for node in path:
            for light in node.children[1:]:
                self.add_heavy_path(light)
        for node in reversed(path):
            self.add_tree_arc(node, passes_on=node is not top)

    @cached_property
    def table(self) -> Ints:
        return np.array(self.rows, np.int64)


def general(arcs: Arcs) -> Jobs:
    """The sweeps of the general path: Figure 2 for each left end of an arc, in O(n²m²)."""
    jobs = Jobs(arcs, 1)
    jobs.add_m_tables(range(arcs.root))
    jobs.add(FIRST_START, 0, arcs.length, [arcs.root])
    return jobs


def staged(arcs: Arcs, states: int) -> Jobs:
    """The sweeps of the staged path: Stage 1 for short arcs, then Stage 2, in O(d m² n log n)."""
    jobs = Jobs(arcs, states)
    jobs.add_m_tables(np.flatnonzero(arcs.is_short).tolist())
    jobs.add_heavy_path(arcs.tree)
    return jobs

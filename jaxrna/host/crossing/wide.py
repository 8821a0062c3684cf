"""Put many pairs of crossing structures into one call of the wide schedule."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from jaxrna.host.crossing.arcs import Arcs
from jaxrna.host.crossing.instance import Instance
from jaxrna.host.crossing.streams import fragments, stream
from jaxrna.host.ragged import Ints, bounds, bucket, capacity, padded
from jaxrna.host.runtime import dispatch, memory, workers
from jaxrna.host.runtime.dispatch import Devices
from jaxrna.host.runtime.executables import Kernel, compiled
from jaxrna.kernels import crossing_wide
from jaxrna.kernels.crossing_wide import (
    ANYWHERE,
    AT_THE_EDGE,
    EMPTY_ROW,
    Cells,
    Ends,
    Instances,
    Links,
    Problem,
    Rows,
)

LONGEST = 1000
"""Beyond this the staged path, which only the narrow schedule has, may be far quicker."""
_CELLS = 1 << 20  # in a step: more would gain nothing
_FEWEST_CELLS, _FEWEST_ENTRIES, _LEAST_HISTORY = 1024, 1 << 16, 128
_ALIKE = 0.7  # the shortest stream in a call, as a share of the longest
_SLACK = 2.25  # the most that a `bucket` on each of two axes adds
_CELL_BYTES, _ENTRY_BYTES = 200, 32  # beside the history: with links, and with the host's copies

Pair = tuple[Arcs, Arcs]


def _history(first: Arcs, second: Arcs) -> int:
    return int(stream(first).back.max()) + second.length + 2


def _bytes(cells: int, history: int, entries: int) -> float:
    return _SLACK * cells * (4 * history + _CELL_BYTES) + _ENTRY_BYTES * entries


def _entries(first: Arcs, second: Arcs) -> int:
    return first.length * second.length + (first.root + 1) * (second.root + 1)


def fits(first: Arcs, second: Arcs, room: int) -> bool:
    """Whether the wide schedule can take this pair in `room` bytes."""
    if max(first.length, second.length) > LONGEST:
        return False
    cells = len(fragments(second).column)
    return _bytes(cells, _history(first, second), _entries(first, second)) <= room


def groups(pairs: Sequence[Pair], room: int) -> Iterator[list[int]]:
    """The pairs of each call. Their streams are about equally long, so that they end together."""
    rows = [len(stream(first).base) for first, _ in pairs]
    group: list[int] = []
    cells = history = entries = 0
    for k in sorted(range(len(pairs)), key=lambda k: -rows[k]):
        own = len(fragments(pairs[k][1]).column), _history(*pairs[k]), _entries(*pairs[k])
        cells, history, entries = cells + own[0], max(history, own[1]), entries + own[2]
        if group and (
            rows[k] < _ALIKE * rows[group[0]]
            or cells > _CELLS
            or _bytes(cells, history, entries) > room
        ):
            yield group
            group, (cells, history, entries) = [], own
        group.append(k)
    if group:
        yield group


def _links(parts: Sequence[Any], first_cells: Ints, cells: int, smallest: int) -> Any:
    moved = (part._replace(cell=part.cell + k) for part, k in zip(parts, first_cells, strict=False))
    cell, arc, span = (np.concatenate(x, dtype=np.int32) for x in zip(*moved, strict=True))
    size = capacity(len(cell), smallest, 2)
    return Links._make([padded(cell, size, cells), padded(arc, size), padded(span, size)])


def _flat(matrices: Sequence[Ints]) -> tuple[Any, Ints, Ints]:
    """Them all, where each starts, and the length of its rows."""
    starts, joined = bounds([x.size for x in matrices]), np.concatenate([*map(np.ravel, matrices)])
    strides = np.array([x.shape[1] for x in matrices])
    return workers.staged(joined, capacity(len(joined), _FEWEST_ENTRIES)), starts, strides


def _ends(
    by_stream: Sequence[Instance], instances: Sequence[Instance], rows: int, cells: int
) -> Ends:
    """The table of the whole RNAs comes last in a stream, and among a pair's cells."""

    def of_rows(one: Instance) -> tuple[Ints, ...]:
        base = stream(one.arcs[0]).base
        is_whole = np.arange(len(base)) >= np.flatnonzero(base == EMPTY_ROW)[-1]
        bases = np.cumsum(is_whole & (base >= 0))
        others = {"local": ANYWHERE, "overlap": AT_THE_EDGE}.get(one.scope, 0)
        free = (is_whole * np.where(bases == k, ANYWHERE, others) for k in (0, one.arcs[0].length))
        return one.deleted[0][bases], *free

    def of_cells(one: Instance) -> tuple[Ints, ...]:
        column, length = fragments(one.arcs[1]).column, one.arcs[1].length
        is_whole = np.arange(len(column)) >= len(column) - length - 1
        free = (is_whole * (ANYWHERE | AT_THE_EDGE * (column == k)) for k in (0, length))
        return one.deleted[1][column], *free

    fields = [
        (np.concatenate(parts), size)
        for each, size in ((map(of_rows, by_stream), rows), (map(of_cells, instances), cells))
        for parts in zip(*each, strict=True)
    ]
    return Ends(*(workers.staged(x, n) for x, n in fields))


def lay_problem(instances: Sequence[Instance]) -> tuple[Problem, int]:
    """The wide kernel's argument for some instances, and the history that it needs."""
    by_stream = list({id(one.arcs[0]): one for one in instances}.values())
    firsts, is_global = [one.arcs[0] for one in by_stream], instances[0].scope == "global"
    streams, number = [*map(stream, firsts)], {id(arcs): k for k, arcs in enumerate(firsts)}
    first_rows = bounds([len(one.base) for one in streams])
    own = np.array([number[id(one.arcs[0])] for one in instances])
    room = capacity(first_rows[-1], _FEWEST_ENTRIES)
    rows = (
        padded(np.concatenate(x, -1).T, room).T.astype(np.int32) for x in zip(*streams, strict=True)
    )

    seconds = [fragments(one.arcs[1]) for one in instances]
    sizes = np.array([len(one.column) for one in seconds])
    count, seats = bucket(int(sizes.sum()), _FEWEST_CELLS), capacity(len(instances), 64)
    column, is_start, closing, insides = zip(*seconds, strict=True)
    base_costs, *bases = _flat([one.net_beta for one in instances])
    arc_costs, *arcs = _flat([np.pad(one.net_alpha, (0, 1)) for one in instances])
    by_pair = (
        first_rows[own],
        first_rows[own + 1] - 1,
        bases[0][:-1],
        bases[1],
        arcs[0][:-1],
        arcs[1],
    )
    lengths = np.array([one.arcs[1].length for one in instances])
    problem = Problem(
        rows=Rows._make(rows),
        pairs=Instances(*(workers.staged(field, seats) for field in by_pair)),
        cells=Cells(
            workers.staged(np.repeat(np.arange(len(sizes)), sizes), count),
            workers.staged(np.concatenate(column), count),
            workers.staged(np.concatenate(is_start), count, bool),
        ),
        closing=_links(closing, bounds(sizes), count, count // 2),
        insides=_links(insides, bounds(sizes), count, count // 8),
        base_costs=base_costs,
        arc_costs=arc_costs,
        results=workers.staged(arcs[0][1:] - 1, seats),
        half_open=workers.scalar(instances[0].half_open),
        step_count=workers.scalar((np.diff(first_rows)[own] + lengths).max()),
        ends=None if is_global else _ends(by_stream, instances, room, count),
    )
    return problem, bucket(max(_history(*one.arcs) for one in instances), _LEAST_HISTORY)


def kernel(history: int) -> Kernel:
    """The wide kernel that keeps so many earlier anti-diagonals."""
    return compiled(crossing_wide.costs, False, history=history)


def needed_bytes(problem: Problem, history: int) -> int:
    """The device memory of one call."""
    entries = len(problem.base_costs) + 2 * len(problem.arc_costs) + 8 * len(problem.rows.base)
    return (
        len(problem.cells.pair) * (4 * history + _CELL_BYTES)
        + 4 * entries
        + 64 * len(problem.closing.cell)
    )


def solve(instances: Sequence[Instance], devices: Devices) -> Ints:
    """The least costs, for one of the `groups` under one opening cost."""
    for one in instances:
        one.narrowest()  # refuses costs that could overflow
    problem, history = lay_problem(instances)
    memory.require(needed_bytes(problem, history), "aligning these crossing structures")
    found = dispatch.run_on(devices, lambda: dispatch.fetched(kernel(history)(problem))).astype(
        np.int64
    )
    return found[: len(instances)] + [0 if problem.ends else one.gaps for one in instances]

"""Lay queries and targets out for the kernel, pad them to one of a few shapes, and run it."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxrna.errors import LimitError
from jaxrna.host.profile.scheme import Ends, Path, Scheme
from jaxrna.host.ragged import Ints, bounds, capacity, cut, expand, padded
from jaxrna.host.runtime import memory, workers, workspaces
from jaxrna.host.runtime.executables import compiled
from jaxrna.host.tracks import LETTERS, Tracks
from jaxrna.kernels import profile
from jaxrna.kernels.profile import QUERY_BASE, STOP, TARGET_BASE, Queries, Tiles, never

LANES = 128
_FEW = 4  # targets that run faster one by one than in a tile
ROWS = 2048  # of queries in a call: their columns then stay in the second-level cache
COLUMNS, _TILES, _QUERIES = 4096, 64, 32  # in a call
_TRACED_CELLS = 1 << 19  # in each lane of a tile; larger pairs are traced one by one


class Query(NamedTuple):
    """A query as position-specific scores.

    Position i scores `table[rows[i]]` against the letters. A sequence's rows are its letters.
    """

    rows: Ints
    table: Ints


class Room(NamedTuple):
    """How many rows and queries a call's arrays hold."""

    rows: int
    queries: int


def kernel(trace: bool) -> Callable[..., Any]:
    """The narrow kernel of scores, or of paths."""
    return compiled(profile.paths if trace else profile.scores, True, trace)


def _narrowest(scheme: Scheme, queries: Sequence[Query], ends: Ends, width: int) -> Any:
    if scheme.coarse:
        return np.int8
    longest = max(len(query.rows) for query in queries)
    tables = {id(query.table): query.table for query in queries}
    best = {key: np.maximum(table.max(axis=1), 0) for key, table in tables.items()}
    gain = max(best[id(query.table)][query.rows].sum() for query in queries)
    gain = min(gain, width * max(table.max() for table in tables.values()))
    step = max(scheme.gaps.max(), *(np.abs(table).max() for table in tables.values()))
    loss = 2 * scheme.gaps[0] + (longest + width) * scheme.gaps[1]
    loss = min(loss, 100 * ends.both / scheme.unit)
    for dtype in (np.int16, np.int32):
        if gain + 2 * loss < never(dtype) and step < never(dtype) // 32:
            return dtype
    raise LimitError("these costs could overflow 32-bit sums; scale them down")


def lay_queries(
    scheme: Scheme, queries: Sequence[Query], ends: Ends, width: int, room: Room | None = None
) -> Queries:
    """The kernel's argument for some queries. `width` is the length of the longest target."""
    dtype = _narrowest(scheme, queries, ends, width)
    lengths = np.array([len(query.rows) for query in queries])
    owner, place = expand(lengths + 1)
    # Queries that share a table share its rows, which are looked up once for each target base.
    tables = list({id(query.table): query.table for query in queries}.values())
    starts = dict(zip(map(id, tables), bounds([*map(len, tables)]), strict=False))
    rows = [np.append(q.rows[:1], q.rows).astype(np.int64) + starts[id(q.table)] for q in queries]
    used, row = np.unique(np.concatenate(rows), return_inverse=True)
    table = np.pad(
        np.concatenate(tables)[used], ((0, 0), (0, 1)), constant_values=-scheme.gaps.max()
    )

    within_target, within_both = np.rint(100 * np.array(ends) / scheme.unit)

    def price(skipped: Ints) -> Ints:
        return -np.minimum(
            within_target + scheme.overhangs(skipped), min(within_both, never(dtype))
        )

    size, count = room or Room(capacity(len(row), ROWS + _QUERIES), _QUERIES)
    return Queries(
        workers.staged(table, size, dtype),
        workers.staged(row, size),
        workers.staged(price(place) + scheme.origin, size, dtype),
        workers.staged(price(lengths[owner] - place), size, dtype),
        workers.staged(bounds(lengths + 1), count + 1),
        workers.staged(scheme.gaps, None, dtype),
        workers.scalar(scheme.origin),
        workers.scalar(min(ends) < np.inf),
        workers.scalar(
            np.count_nonzero(scheme.overhangs(1 + np.arange(lengths.max())) < within_both)
        ),
        workers.scalar(len(queries)),
        workers.scalar(len(table)),
    )


def lay_tiles(targets: Tracks, chosen: Ints, lanes: int) -> Tiles:
    """The kernel's argument for the `chosen` targets. `chosen` is in order of length."""
    count = -(-len(chosen) // lanes)
    lengths = padded(targets.lengths[chosen], count * lanes).reshape(count, lanes)
    starts = padded(targets.offsets[chosen], count * lanes).reshape(count, lanes)
    edges = bounds(lengths.max(axis=1))
    tile, column = expand(np.diff(edges))
    letters = targets.letters.take(starts[tile] + column[:, None], mode="clip")
    letters[column[:, None] >= lengths[tile]] = LETTERS
    # An empty lane that ended with the shortest target costs no further pass.
    lengths = np.where(lengths > 0, lengths, lengths[:, :1])
    return Tiles(
        workers.staged(letters, capacity(len(letters), COLUMNS), np.uint8),
        workers.staged(lengths, _TILES),
        workers.staged(edges, _TILES + 1),
        workers.scalar(count),
    )


def runs(sizes: Ints, budget: int, most: int) -> Iterator[slice]:
    """Slices of neighbours within a budget, with no more than `most` in each."""
    return cut(np.maximum(sizes, -(-budget // most)), budget)


def query_groups(queries: Sequence[Query]) -> list[slice]:
    """The queries of each call."""
    return list(runs(np.array([len(query.rows) for query in queries]), ROWS, _QUERIES))


def lanes_for(count: int, coarse: bool = False) -> int:
    """How many lanes to use for so many targets."""
    return LANES << coarse if count > _FEW or coarse else 1


def target_groups(lengths: Ints, coarse: bool = False) -> Iterator[Ints]:
    """The targets of each call. Sorted by length, so that tiles have little padding."""
    order, lanes = np.argsort(lengths, kind="stable"), lanes_for(len(lengths), coarse)
    widths = np.maximum.reduceat(lengths[order], np.arange(0, len(order), lanes))
    for tiles in runs(widths, COLUMNS >> memory.pressure(), _TILES):
        yield order[tiles.start * lanes : tiles.stop * lanes]


def score_units(
    scheme: Scheme, queries: Sequence[Query], ends: Ends, targets: Tracks, chosen: Ints
) -> Ints:
    """Scores in cost units, as [query, chosen], for one of the `target_groups`."""
    tiles, found = lay_tiles(targets, chosen, lanes_for(len(chosen), scheme.coarse)), []
    for group in query_groups(queries):
        laid = lay_queries(scheme, queries[group], ends, int(targets.lengths[chosen[-1]]))
        units = np.asarray(kernel(False)(laid, tiles))[: tiles.tile_count, : len(queries[group])]
        found.append(units.swapaxes(0, 1).reshape(len(queries[group]), -1)[:, : len(chosen)])
    return np.concatenate(found)


def _tile_paths(
    scheme: Scheme, query: Query, ends: Ends, targets: Tracks, chosen: Ints, lanes: int
) -> Iterator[Path]:
    n, m = len(query.rows), int(targets.lengths[chosen[-1]])
    shape = capacity(n * m, _TRACED_CELLS, 2), lanes
    memory.require(shape[0] * lanes, f"aligning {n:,} with {m:,} nt")
    arguments = lay_queries(scheme, [query], ends, m), lay_tiles(targets, chosen, lanes)
    found = workspaces.using(
        ("profile", shape),
        shape[0] * lanes,
        lambda: profile.Paths(workers.zeros(shape, np.int8), None, None),  # type: ignore[arg-type]
        lambda work: kernel(True)(work.moves, *arguments),
    )
    scores, rows, columns = (np.asarray(array)[: len(chosen)] for array in found.best)
    backwards = np.ascontiguousarray(np.asarray(found.steps)[: n + m, : len(chosen)].T)
    counts = np.count_nonzero(backwards != STOP, axis=1)
    i, j = (
        stop - counts + np.count_nonzero(backwards == other, axis=1)
        for stop, other in ((rows, TARGET_BASE), (columns, QUERY_BASE))
    )
    for lane, (score, count, *start) in enumerate(np.column_stack([scores, counts, i, j]).tolist()):
        yield Path(score, (start[0], start[1]), backwards[lane, :count][::-1])


def paths(scheme: Scheme, query: Query, ends: Ends, targets: Tracks) -> list[Path]:
    """An optimal alignment with each target."""
    order = np.argsort(targets.lengths, kind="stable")
    found: dict[int, Path] = {}
    small = targets.lengths[order] * len(query.rows) <= _TRACED_CELLS * (not memory.pressure())
    tiles = [order[small][k : k + LANES] for k in range(0, small.sum(), LANES)]
    for tile in [*tiles, *order[~small, None]]:
        lanes = lanes_for(len(tile))
        for chosen in [tile] if lanes > 1 else tile[:, None]:
            traced = _tile_paths(scheme, query, ends, targets, chosen, lanes)
            found.update(zip(chosen.tolist(), traced, strict=True))
    return [found[k] for k in range(len(targets))]

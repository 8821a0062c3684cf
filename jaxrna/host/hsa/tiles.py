"""Cut rooted trees into tiles of independent subtrees, children before parents."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxrna.host.hsa.grid import NO_LETTER, NO_PAIR
from jaxrna.host.hsa.packing import pack
from jaxrna.host.hsa.subtrees import distinct_subtrees
from jaxrna.host.hsa.trees import Trees
from jaxrna.host.ragged import Ints, bounds, spans
from jaxrna.host.runtime import workers
from jaxrna.kernels.hsa_layout import EXTERIOR, NO_LOOP, Tile, Tiles


class Schedule(NamedTuple):
    """The lanes' side of a call. These arrays are part of the database format."""

    headers: Ints
    symbols: Ints
    links: Ints
    exterior: Ints  # per record: its place among the lanes of the tiles of exterior loops
    census: Ints

    @property
    def table_rows(self) -> int:
        return int(Tile(*self.headers.T).row.max()) + self.links.shape[1]

    @property
    def outputs(self) -> int:
        """The tiles of exterior loops."""
        return int(Tile(*self.headers[-1]).out) + 1

    def tiles(self, room: int) -> Tiles:
        """With `room` for so many vectors of each sort."""
        runs, count = np.count_nonzero(Tile(*self.headers.T).letters), len(self.headers)
        return Tiles(
            workers.staged(self.headers, room // 2),  # a tile has two vectors of some sort
            workers.staged(self.symbols, room, np.uint8),
            workers.staged(self.links, room),
            *map(workers.scalar, (runs, count, self.outputs, self.table_rows)),
        )

    @property
    def vectors(self) -> int:
        """The least `room`."""
        return max(len(self.symbols), len(self.links), 2 * len(self.headers))

    def net_costs(self, results: Ints) -> Ints:
        """[tree in the columns, record], from the kernel's [tree, output, lane]."""
        return results.reshape(len(results), -1).take(self.exterior, axis=1)


def joined(parts: Sequence[Schedule]) -> Schedule:
    """Several schedules as one call of the narrow kernel.

    The parts take turns in the table's rows.
    """
    whole = Schedule._make(map(np.concatenate, zip(*parts, strict=True)))
    tiles, lanes = Tile(*whole.headers.T), whole.links.shape[1]
    sizes = np.array([[*map(len, part), part.outputs] for part in parts], np.int32)
    (counts, _, _, records, _, _), starts = sizes.T, (sizes.cumsum(axis=0) - sizes).T
    tiles.symbols[:] += np.repeat(starts[1], counts)
    tiles.links[:] += np.repeat(starts[2], counts)
    tiles.out[:] += np.repeat(starts[-1], counts) * (tiles.out >= 0)
    whole.exterior[:] += np.repeat(starts[-1] * lanes, records)
    return whole


class Places(NamedTuple):
    """Where each branch, and then each run, lies in the table."""

    row: Ints  # of its loop or run
    stride: Ints  # rows from one pair of its stem to the next, if they are kept


def schedule(
    trees: Trees, lanes: int, keep_all: bool = False, with_care: bool = False
) -> tuple[Schedule, Places]:
    """Deal the subtrees of some trees into tiles.

    With `keep_all` the table keeps a row for every node, as traceback needs.
    """
    items = distinct_subtrees(trees)
    order, place = pack(items, lanes, with_care)
    firsts = np.flatnonzero(place == 0)
    tile, lane = np.empty_like(order), np.empty_like(order)
    tile[order], lane[order] = np.cumsum(place == 0) - 1, place

    def largest(values: Ints) -> Ints:
        return np.maximum.reduceat(values[order], firsts)

    used = np.diff(firsts, append=len(order))
    exterior = items.kind[order[firsts]] == EXTERIOR
    letters, degree = largest(items.letters), largest(items.degree)
    steps = np.where(exterior, 0, largest(items.pairs) + 1)
    stride = used * keep_all
    first_row = 1 + bounds(np.where(exterior, 0, used + stride * (steps - 1)))[:-1]
    row = first_row[tile] + lane

    def write(vectors: Ints, first: Ints, counts: Ints, values: Ints, step: int = 1) -> None:
        """Each item's values go down its lane, one to a vector."""
        vectors.ravel()[spans(first * lanes + lane, counts, step * lanes)] = values

    counts = np.stack([0 * used + 1, letters, steps], axis=1)
    padding = np.tile(np.array([NO_LOOP, NO_LETTER, NO_PAIR], np.uint8), len(used))
    symbols = np.repeat(padding, counts.ravel())[:, None] + np.zeros((1, lanes), np.uint8)
    first_symbol, first_link = bounds(counts.sum(axis=1))[:-1], bounds(1 + degree)
    symbols[first_symbol[tile], lane] = items.kind
    write(symbols, first_symbol[tile] + 1, items.letters, items.codes)
    write(symbols, first_symbol[tile] + 1 + items.pairs, items.pairs, items.labels, -1)

    links, top_row = np.zeros((first_link[-1], lanes), np.int32), row + (stride * (steps - 1))[tile]
    links[first_link[tile], lane] = items.degree + items.letters
    write(links, first_link[tile] + 1, items.degree, top_row[items.children])

    kinds = np.bitwise_or.reduceat(1 << items.kind[order], firsts)
    fields = first_symbol, first_link[:-1], used, letters, degree, steps, kinds, first_row, stride
    run_rows = 0 * used + first_row[np.count_nonzero(letters)]
    out = np.where(exterior, np.cumsum(exterior) - 1, -1)
    tops = items.of_item[trees.first_branch[:-1]]
    made = Schedule(
        headers=np.stack(Tile(*fields, run_rows, out), axis=1).astype(np.int32),
        symbols=symbols,
        links=links,
        exterior=(out[tile[tops]] * lanes + lane[tops]).astype(np.int32),
        census=trees.census.astype(np.int32),
    )
    return made, Places(row[items.of_item], stride[tile[items.of_item]])

"""Deal targets into streams for the wide schedule of the profile kernel, and run it."""

from collections.abc import Iterator, Sequence

import numpy as np

from jaxrna.host.profile.launch import Query, Room, lay_queries, runs
from jaxrna.host.profile.scheme import Ends, Scheme
from jaxrna.host.ragged import Ints, bucket, capacity, cut, padded
from jaxrna.host.runtime import dispatch, memory, workers
from jaxrna.host.runtime.dispatch import Devices
from jaxrna.host.runtime.executables import compiled
from jaxrna.host.tracks import Tracks
from jaxrna.kernels import profile_wide
from jaxrna.kernels.profile import Queries
from jaxrna.kernels.profile_wide import Streams

_ROWS, _QUERIES = 8192, 64  # in a call, unless one query is longer
_FEWEST_ROWS, _FEWEST_LANES = 64, 8
_CELLS = 1 << 20  # in a step: its state then stays in a GPU's cache
_STREAM = 4  # times the steps that it takes to fill and drain the rows
_BYTES_FOR_A_BASE = 64  # with its target's share of the results
_BYTES_FOR_A_CELL = 64  # two diagonals of six arrays, and a step's own


def target_groups(lengths: Ints, devices: Devices) -> Iterator[Ints]:
    """The targets of each call."""
    most = min(memory.on_devices(devices) // _BYTES_FOR_A_BASE, lengths.sum() / len(devices))
    return (np.arange(some.start, some.stop) for some in cut(lengths, most))


def lay_streams(targets: Tracks, chosen: Ints, rows: int, height: int) -> tuple[Streams, Ints]:
    """The targets' streams for a call of so many `rows`, whose longest query has this `height`.

    Also each one's seat.
    """
    lengths = targets.lengths[chosen]
    wanted = min((lengths + 1).sum() // (_STREAM * (height + lengths.max())), _CELLS // rows)
    lanes = capacity(wanted, _FEWEST_LANES, 2)
    # Dealt by length, to and fro, so that the lanes end together.
    turn, lane = np.divmod(np.argsort(np.argsort(-lengths, kind="stable")), lanes)
    seats = turn * lanes + np.where(turn % 2, lanes - 1 - lane, lane)
    starts, sizes = np.zeros((2, capacity(int(turn.max()) + 2, 16) * lanes), np.int32)
    first, last = targets.offsets[[chosen.min(), chosen.max() + 1]]
    starts[seats], sizes[seats] = targets.offsets[chosen] - first, lengths
    steps = np.bincount(seats % lanes, lengths + 1).max() + height
    letters = padded(targets.letters[first:last], capacity(last - first, 1 << 16))
    tables = starts.reshape(-1, lanes), sizes.reshape(-1, lanes)
    return Streams._make([letters, *tables, workers.scalar(steps)]), seats


def _needed_bytes(queries: Queries, streams: Streams) -> int:
    cells, results = len(queries.row) * streams.lengths.shape[1], streams.lengths.size
    given = sum(array.nbytes for array in (*queries, *streams))
    return given + _BYTES_FOR_A_CELL * cells + 8 * len(queries.bounds) * results


def score_units(
    scheme: Scheme,
    queries: Sequence[Query],
    ends: Ends,
    targets: Tracks,
    chosen: Ints,
    devices: Devices,
) -> Ints:
    """Scores in cost units, as [query, chosen], for one of the `target_groups`."""
    heights, width = np.array([len(q.rows) + 1 for q in queries]), targets.lengths[chosen].max()

    def one_call(group: slice) -> Ints:
        count = group.stop - group.start
        room = Room(bucket(int(heights[group].sum()), _FEWEST_ROWS), capacity(count, 4))
        laid = lay_queries(scheme, queries[group], ends, int(width), room)
        streams, seats = lay_streams(targets, chosen, room.rows, int(heights[group].max()))
        memory.require(_needed_bytes(laid, streams), "these profile alignments")
        kernel = compiled(profile_wide.scores, False)
        found = dispatch.run_on(devices, lambda: dispatch.fetched(kernel(laid, streams)))
        return found[:, :count].swapaxes(0, 1).reshape(count, -1)[:, seats]

    return np.concatenate([*map(one_call, runs(heights, _ROWS, _QUERIES))])

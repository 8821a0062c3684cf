"""Align two reduced alignment graphs: Equations 1 to 6 of Varón and Wheeler (2012), corrected.

A column is a set of bases, as bits. It is *gappy* if it holds the indel too, and then it may be
dropped for free; but to drop only part of an indel block splits it, and pays another gap opening.
The columns that are kept are aligned by Gotoh's recurrence. With no opening cost this is DO.

For column i of the first graph, with a to open and b to extend; and the same for the second:

    gap[i, j]   = min(gap[i-1, j], best[i-1, j] + a) + b
    drop[i, j]  = min(drop[i-1, j], best[i-1, j] + split(i))        if column i is gappy
    best[i, j]  = min(best[i-1, j-1] + substitution(i, j), gap[i, j], drop[i, j] + split(i+1), ...)

Only a band of diagonals is filled. As in Ukkonen (1985), it is widened until every path that leaves
it costs more than the best one in it, so the cost and the path are those of the whole table.

An anti-diagonal meets every other diagonal. So a *lane* is two diagonals, an even and an odd, and a
*turn* two anti-diagonals. The narrow schedule takes one pair, in blocks of lanes, and widens the
band itself. The wide one takes all pairs and all lanes at once, and leaves that to the host.
"""

from functools import partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Int

from jaxrna.kernels.native import ROUND, in_rounds, loop, put_window, take, window

BASES, GAPPY, CONTINUES = 15, 16, 32  # CONTINUES: in the same indel block as the column before
# Steps of an alignment: a match; a column of the first or second against a gap; or dropped.
MATCH, GAP_FIRST, DROP_FIRST, GAP_SECOND, DROP_SECOND = range(5)

MOVES = 8  # of a traceback, in a wide step
NO_LIMIT = 2**31 - 1
_EDGE = 32  # places before the first lane and after the last, so that blocks fill cache lines
_TURNS_A_LOOK = 16  # at whether a pair is past its limit
_MOST_GROWTH = 8  # a band that is far too narrow gives a cost that is far too high


def infinity(dtype: Any) -> int:
    """The cost of an impossible cell.

    The host keeps every cost below this, and any one step below an eighth of it.
    """
    return int(np.iinfo(dtype).max) // 4 * 3


class Tiling(NamedTuple):
    """The static sizes of a call."""

    longest: int  # columns of a graph
    batch: int  # pairs per call
    together: int  # pairs per sweep: one, or all
    block: int  # lanes per step
    lanes: int  # of the widest band: whole blocks

    @property
    def width(self) -> int:
        """Of a graph, with the columns that a band overhangs."""
        return self.longest + self.lanes + ROUND + 2

    @property
    def cells(self) -> int:
        """Of a pair's moves, with room for the wide steps after the last."""
        return 2 * (self.longest + ROUND + 1) * self.lanes

    @property
    def steps(self) -> int:
        return 2 * self.longest + MOVES


class GraphPairs(NamedTuple):
    """The pairs of graphs of one call."""

    columns: Int[Array, " column"]  # the graphs end to end, with `Tiling.width` zeros at each end
    starts: Int[Array, "pair 2"]
    lengths: Int[Array, "pair 2"]
    gappy: Int[Array, "pair 2"]  # columns
    limits: Int[Array, " pair"]  # a higher cost may be given as any cost above the limit
    pair_count: Int[Array, ""]


class Prices(NamedTuple):
    """The edit costs, as integers."""

    opening: Int[Array, ""]
    extension: Int[Array, ""]
    substitution: Int[Array, "4 4"]


Spelling = Int[Array, "5 2 32 32"]
"""What a traceback writes for a step: by its kind; whether the step before is of the same run; and
its column in each graph, or 0. These are gappy only where they are a whole indel block."""


class Results(NamedTuple):
    """What a call finds for each pair."""

    costs: Int[Array, " pair"]
    wanted: Int[Array, " pair"]  # lanes; with more than the tiling has, the rest is not proved
    spelt: Int[Array, "pair step"]  # a row ends with the last step; what is no step is 0
    steps: Int[Array, " pair"]  # at most


class Cells(NamedTuple):
    """The latest cells of the even or the odd diagonals. The edges are never reached."""

    best: Int[Array, "together place"]
    # By kind of step: the match if there is a traceback, and the runs if a gap's opening costs.
    endings: tuple[Int[Array, "together place"] | None, ...]


class Tables(NamedTuple):
    """The cells and the moves of the pairs that are being aligned."""

    cells: tuple[Cells, Cells]
    moves: Int[Array, "together cell"]  # the best step into each cell; a bit per run that goes on


class Band(NamedTuple):
    """The diagonals that are filled.

    Lane k has the cells whose j - i is 2 (k - `origin`), or one more.
    """

    origin: Int[Array, " together"]
    lanes: Int[Array, ""]

    def lane(self, i: Array, j: Array) -> Array:
        return ((j - i) >> 1) + self.origin


def _band(lengths: Array, lanes: Array) -> Band:
    """With each pair's corners in its middle."""
    n, m = lengths.T
    return Band((2 * lanes - 1 + n - m) >> 2, lanes)


def _lanes_for(costs: Array, lengths: Array, gappy: Array, prices: Prices) -> Array:
    """Of a band outside which each pair's paths have more than these costs.

    To leave it, a path passes over so many columns in each graph, and pays for all but the gappy.
    """
    (opening, extension, _), (n, m) = prices, lengths.T
    paid = jnp.minimum(jnp.maximum(costs - opening, 0) // jnp.maximum(extension, 1), n + m)
    passed = jnp.where(extension > 0, paid, n + m) + gappy[:, 0] + gappy[:, 1]
    return (jnp.clip(passed, abs(n - m), n + m) >> 1) + 2


def _substitution(first: Array, second: Array, matrix: Array, uniform: bool) -> Array:
    if uniform:
        return jnp.where(first & second & BASES, 0, matrix[0, 1])
    cost = jnp.full_like(first, matrix.max())
    for x, y in np.ndindex(4, 4):
        cost = jnp.where((first >> x) & (second >> y) & 1, jnp.minimum(cost, matrix[x, y]), cost)
    return cost


class _Sweep:
    """Fills the bands of a group of pairs."""

    def __init__(
        self,
        pairs: GraphPairs,
        band: Band,
        prices: Prices,
        tiling: Tiling,
        uniform: bool,
        trace: bool,
    ) -> None:
        self.pairs, self.band, self.prices, self.tiling = pairs, band, prices, tiling
        self.uniform, self.trace, self.never = uniform, trace, infinity(prices.extension.dtype)
        self.turns = (pairs.lengths.sum(axis=1, dtype=jnp.int32) + 1) >> 1
        # In turn t, lane k has row t + origin - k. The first graph is reversed, so both run with k.
        cut = jax.vmap(lambda k: window(pairs.columns, (k,), (tiling.width,)))
        first = cut(pairs.starts[:, 0] + band.origin - tiling.lanes)[:, ::-1]
        second = cut(pairs.starts[:, 1] - band.origin - 1)
        self.graphs = [graph.astype(prices.extension.dtype) for graph in (first, second)]

    def start(self, moves: Array, affine: bool) -> Tables:
        shape = self.tiling.together, self.tiling.lanes + 2 * _EDGE
        empty = jnp.full(shape, self.never, self.prices.extension.dtype)
        endings = empty if self.trace else None, *[empty if affine else None] * 4
        corner = jnp.arange(shape[1], dtype=jnp.int32)[None] == self.band.origin[:, None] + _EDGE
        return Tables((Cells(jnp.where(corner, 0, empty), endings), Cells(empty, endings)), moves)

    def _split(self, column: Array) -> Array:
        return jnp.where(column & CONTINUES, self.prices.opening, 0)

    def _extended(self, kind: int, run: Array | int, before: Array, column: Array) -> Array:
        if kind in (GAP_FIRST, GAP_SECOND):
            return jnp.minimum(run, before + self.prices.opening) + self.prices.extension
        return jnp.where(column & GAPPY, jnp.minimum(run, before + self._split(column)), self.never)

    def _cut(self, array: Array, place: Array) -> Array:
        return window(array, (0, place), (self.tiling.together, self.tiling.block))

    def _block(self, odd: int, turn: Array, lane: Array, tables: Tables) -> Tables:
        """Of the anti-diagonal 2 `turn` + `odd`."""
        own, other, cut = tables.cells[odd], tables.cells[1 - odd], self._cut
        places = self.tiling.width - self.tiling.lanes - turn + lane, turn + odd + lane
        columns = [*map(cut, self.graphs, places)]
        onward = [*map(cut, self.graphs, (places[0] - 1, places[1] + 1))]

        def extended(kind: int, runs: Array | None) -> Array:
            side = int(kind >= GAP_SECOND)
            before = lane + _EDGE + odd - side
            run = self.never if runs is None else cut(runs, before)
            return self._extended(kind, run, cut(other.best, before), columns[side])

        def put(array: Array, values: Array) -> Array:
            return put_window(array, (0, lane + _EDGE), values)

        costs = _substitution(columns[0], columns[1], self.prices.substitution, self.uniform)
        found = [cut(own.best, lane + _EDGE) + costs]
        found += [extended(kind, other.endings[kind]) for kind in range(1, 5)]
        kept = [x if x is None else put(x, y) for x, y in zip(own.endings, found, strict=True)]
        found = [y if x is None else cut(x, lane + _EDGE) for x, y in zip(kept, found, strict=True)]
        options = [*found]
        options[DROP_FIRST] += self._split(onward[0])
        options[DROP_SECOND] += self._split(onward[1])
        lowest = jnp.minimum(reduce(jnp.minimum, options), self.never)
        best, moves = put(own.best, lowest), tables.moves
        if self.trace:
            move = jnp.full_like(costs, MATCH)
            for kind in (GAP_SECOND, GAP_FIRST, DROP_SECOND, DROP_FIRST, MATCH):
                move = jnp.where(options[kind] == cut(best, lane + _EDGE), kind, move)
            for kind in (kind for kind in range(1, 5) if kept[kind] is not None):
                goes_on = found[kind] < extended(kind, None)
                move |= jnp.where(goes_on, 4 << kind, 0).astype(move.dtype)
            cell = (2 * turn + odd) * self.band.lanes + lane
            moves = put_window(moves, (0, cell), move.astype(jnp.int8))
        own = Cells(best, tuple(kept))
        return Tables((other, own) if odd else (own, other), moves)

    def _corners(self, tables: Tables) -> Array:
        """The pairs' costs, just after their last turns."""
        n, m = self.pairs.lengths.T
        even, odd = (_pick(cells.best, self.band.lane(n, m) + _EDGE) for cells in tables.cells)
        return jnp.where((n + m) & 1, odd, even)

    def narrow(self, tables: Tables) -> tuple[Tables, Array]:
        """One pair, which is given up once all its paths are past the limit."""
        (n, m), (origin,), (last,) = self.pairs.lengths[0], self.band.origin, self.turns
        block = jnp.int32(self.tiling.block)

        def some_turns(carry: tuple[Any, ...]) -> tuple[Any, ...]:
            start, tables, _ = carry
            stop = jnp.minimum(start + _TURNS_A_LOOK, last)
            # The blocks that have cells of the table in any of these turns.
            low = jnp.maximum(origin + jnp.maximum(start - n, -stop), 0)
            high = jnp.minimum(origin + jnp.minimum(stop, m - start), self.band.lanes - 1)

            def over_blocks(body: Any, carry: Any) -> Any:
                blocks = lax.div(low, block), lax.div(high, block) + 1
                return loop(*blocks, lambda k, carry: body(k * block, carry), carry)

            def one_turn(turn: Array, tables: Tables) -> Tables:
                tables = over_blocks(partial(self._block, 1, turn), tables)
                return over_blocks(partial(self._block, 0, turn + 1), tables)

            def lower(lane: Array, least: Array) -> Array:
                both = jnp.minimum(*(self._cut(cells.best, lane + _EDGE) for cells in tables.cells))
                return jnp.minimum(least, both.min())

            tables = loop(start, stop, one_turn, tables)
            if self.trace:
                return stop, tables, carry[2]
            # A drop that goes on may be an opening cheaper than its cell.
            least = over_blocks(lower, jnp.int32(self.never)) - self.prices.opening
            return stop, tables, least <= self.pairs.limits[0]

        first = jnp.int32(0), tables, jnp.bool_(True)
        turn, tables, _ = lax.while_loop(lambda c: (c[0] < last) & c[2], some_turns, first)
        return tables, jnp.where(turn == last, self._corners(tables), self.never)

    def wide(self, tables: Tables) -> tuple[Tables, Array]:
        def one_turn(turn: Array, carry: tuple[Tables, Array]) -> tuple[Tables, Array]:
            lane = jnp.int32(0)
            tables = self._block(0, turn + 1, lane, self._block(1, turn, lane, carry[0]))
            return tables, jnp.where(turn + 1 == self.turns, self._corners(tables), carry[1])

        return in_rounds(self.turns.max(), one_turn, (tables, jnp.zeros_like(self.turns)))


def _pick(rows: Array, places: Array) -> Array:
    return jax.vmap(lambda row, k: window(row, (k,), (1,))[0])(rows, places).astype(jnp.int32)


def align(
    moves: Int[Array, "together cell"],
    pairs: GraphPairs,
    prices: Prices,
    spelling: Spelling | None,
    *,
    tiling: Tiling,
    uniform: bool,
    affine: bool,
) -> tuple[Int[Array, "together cell"], Results]:
    """Align pairs of graphs, and return the buffer of moves again with the results. With no
    `spelling` there is no traceback.

    `uniform` says that all substitutions cost the same, and `affine` that a gap's opening costs.
    """
    together, block, trace = tiling.together, tiling.block, spelling is not None
    if not affine:
        prices = prices._replace(opening=jnp.zeros_like(prices.opening))

    def one_group(group: Array, carry: tuple[Array, Results]) -> tuple[Array, Results]:
        (moves, results), start = carry, group * together
        own = (window(x, (start,), (together,)) for x in pairs[1:-1])
        some = GraphPairs._make([pairs.columns, *own, pairs.pair_count])

        def swept(lanes: Array, moves: Array) -> tuple[Array, ...]:
            sweep = _Sweep(some, _band(some.lengths, lanes), prices, tiling, uniform, trace)
            schedule = sweep.narrow if together == 1 else sweep.wide
            tables, costs = schedule(sweep.start(moves, affine))
            wanted = _lanes_for(jnp.minimum(costs, some.limits), some.lengths, some.gappy, prices)
            return lanes, jnp.minimum(wanted, _MOST_GROWTH * lanes), tables.moves, costs

        def widened(carry: Any) -> Any:
            return swept(carry[1][0] + -carry[1][0] % block, carry[2])

        if together == 1:
            guesses = jnp.where(some.limits < NO_LIMIT, some.limits, 0)
            first = jnp.int32(0), _lanes_for(guesses, some.lengths, some.gappy, prices)
            lanes, wanted, moves, costs = lax.while_loop(
                lambda c: c[0] < c[1][0], widened, (*first, moves, guesses)
            )
        else:
            lanes, wanted, moves, costs = swept(jnp.int32(block), moves)
        results = results._replace(
            costs=put_window(results.costs, (start,), costs),
            wanted=put_window(results.wanted, (start,), wanted),
        )
        if spelling is not None:
            results = _trace_back(moves, _band(some.lengths, lanes), some, spelling, results, start)
        return moves, results

    numbers = jnp.zeros(tiling.batch, jnp.int32)
    spelt = jnp.zeros((tiling.batch, tiling.steps * trace), jnp.int8)
    groups = (pairs.pair_count + together - 1) // together
    return loop(0, groups, one_group, (moves, Results(numbers, numbers, spelt, numbers)))


def _trace_back(
    moves: Array, band: Band, pairs: GraphPairs, spelling: Spelling, results: Results, start: Array
) -> Results:
    def entries(array: Array, places: Array) -> Array:
        return take(array, places).astype(jnp.int32)

    def lone(place: Array, is_used: Array) -> Array:
        column = entries(pairs.columns, place - 1)
        joined = (column | entries(pairs.columns, place)) & CONTINUES
        return jnp.where(is_used, column & (BASES | GAPPY) & ~(joined >> 1), 0)

    def move_at(i: Array, j: Array) -> Array:
        return _pick(moves, (i + j) * band.lanes + band.lane(i, j))

    def back(carry: tuple[Array, ...], is_match: bool = False) -> tuple[Array, ...]:
        count, i, j, run, spelt = carry
        move, is_step = move_at(i, j), i + j > 0
        kind = jnp.full_like(run, MATCH) if is_match else jnp.where(run > 0, run, move & 7)
        goes_on = (kind > MATCH) & ((move >> (2 + kind)) & 1 == 1)
        up = (i > 0) & (kind <= DROP_FIRST)
        left = (j > 0) & ((kind == MATCH) | (kind >= GAP_SECOND))
        a, b = lone(pairs.starts[:, 0] + i, up), lone(pairs.starts[:, 1] + j, left)
        letters = take(spelling.ravel(), ((2 * kind + goes_on) * CONTINUES + a) * CONTINUES + b)
        place = start, spelt.shape[1] - 1 - count
        spelt = put_window(spelt, place, jnp.where(is_step, letters, 0)[:, None])
        return count + 1, i - up, j - left, jnp.where(goes_on, kind, 0), spelt

    def some_back(_: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        return reduce(lambda carry, _: back(carry), range(MOVES), carry)

    def is_match(carry: tuple[Array, ...]) -> Array:
        _, i, j, run, _ = carry
        return ((i > 0) & (run == 0) & (move_at(i, j) & 7 == MATCH))[0]

    def over_matches(carry: tuple[Array, ...]) -> tuple[Array, ...]:
        """A processor predicts a loop's test, and so need not wait for each move."""
        return lax.while_loop(is_match, partial(back, is_match=True), back(carry))

    n, m = pairs.lengths.T
    begin: tuple[Array, ...] = jnp.int32(0), n, m, jnp.zeros_like(n), results.spelt
    if len(n) == 1:
        count, *_, spelt = lax.while_loop(lambda c: (c[1] + c[2]).max() > 0, over_matches, begin)
    else:
        count, *_, spelt = loop(0, ((n + m).max() + MOVES - 1) // MOVES, some_back, begin)
    steps = put_window(results.steps, (start,), jnp.full_like(n, count))
    return results._replace(spelt=spelt, steps=steps)

"""Inside's wide schedule: a step is thousands of nodes of one depth, from the windows of any model.

Within a step, a move from one band to another, an insertion and a bifurcation are batched matrix
products. A *task* is one node of one window.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxrna.kernels import scaling
from jaxrna.kernels import windows as w
from jaxrna.kernels.covariance import (
    FIRST_SLOT,
    INSERT_LEFT,
    INSERT_RIGHT,
    NEITHER,
    NO_SLOT,
    Job,
    Models,
    Nodes,
    WindowModel,
    emits,
)
from jaxrna.kernels.inside import WHOLE_BITS, excess_of, lowest_exponent, own_exponent
from jaxrna.kernels.inside_ends import NEGLIGIBLE, NOTHING, best_cell, bias_of, chosen_ends
from jaxrna.kernels.inside_step import Step, empty_table, end_table
from jaxrna.kernels.inside_trace import UNUSED, Choice, first_entry
from jaxrna.kernels.native import Carry, at, in_rounds, owners, shifted, take, window

_product = partial(jnp.matmul, precision="highest")
_SHARE_GRID = 1 << 20  # shares of a total are rounded to this, so that their order is no matter
ROUND = 16


class Batch(NamedTuple):
    """One call, with its windows end to end.

    Places count from the start of them all. Past the last window, each of the offsets is where that
    stops.
    """

    models: Models
    depths: Int[Array, " node"]
    model: Int[Array, " window"]
    first: Int[Array, " window"]  # the contig
    last: Int[Array, " window"]
    least: Float[Array, " window"]  # bits: a window with fewer gets no parse
    tasks: Int[Array, " window"]  # the offsets of its nodes, its columns, its tables and its places
    columns: Int[Array, " window"]
    slots: Int[Array, " window"]
    places: Int[Array, " window"]
    bands: Int[Array, " column"]  # there is room for as many tasks as columns
    jumps: Int[Array, " column"]


class _Lane(WindowModel):
    """Under `vmap`. Its slots are among the tables of all windows."""

    @staticmethod
    def apart(compute: Callable[[], Carry]) -> Carry:
        return compute()

    @staticmethod
    def place_of_largest(values: Array) -> Array:
        return scaling.peaks(values.reshape(-1))[0]

    @staticmethod
    def when(condition: Any, body: Callable[[Any, Carry], Carry], carry: Carry) -> Carry:
        return jax.tree.map(partial(jnp.where, condition), body(0, carry), carry)

    def __init__(self, batch: Batch, number: Array) -> None:
        unused: Any = None
        windows = w.Windows(batch.model, *[unused] * 5)
        job = Job(batch.models, unused, windows, batch.bands, batch.jumps, unused, unused)
        self.slot, self.task = at(batch.slots, number), at(batch.tasks, number)
        super().__init__(job, number, at(batch.columns, number))

    def node(self, number: Array) -> Nodes:
        node = super().node(number.clip(0, self.size - 1))
        return node._replace(slots=node.slots + (node.slots != NO_SLOT) * self.slot)


class _Filled(NamedTuple):
    tables: Float[Array, "slot cell"]
    exponents: Int[Array, " task"]
    excess: Int[Array, " task"]
    odds: Float[Array, " task"]  # of the hits that begin there, less the exponent


class _Tasks:
    """Those of a batch, in steps."""

    def __init__(self, batch: Batch, band: int, lanes: int, steps: int | None) -> None:
        self.batch, self.band, self.lanes, self.room = batch, band, lanes, len(batch.bands)
        self.every = jnp.arange(self.room, dtype=jnp.int32)
        self.owner, self.count = owners(batch.tasks, self.room), batch.tasks[-1]
        self.number = self.every - take(batch.tasks, self.owner)
        nodes = take(batch.models.starts, take(batch.model, self.owner)) + self.number
        self.is_real = self.every < self.count
        depths = jnp.where(self.is_real, take(batch.depths, nodes * self.is_real), self.room)
        self.depths, self.order = lax.sort((depths, self.every), num_keys=1)
        counts = jnp.zeros(self.room, jnp.int32).at[depths].add(1, mode="drop")
        self.steps = steps or ((counts + lanes - 1) // lanes).sum(dtype=jnp.int32)

    def lane(self, task: Array) -> tuple[_Lane, Array]:
        """Its window's model, and its node in that."""
        return _Lane(self.batch, at(self.owner, task)), at(self.number, task)

    def sweep(self, way: int, body: Callable[[Array, Array, Carry], Carry], carry: Carry) -> Carry:
        """From the roots down if `way` is 1, or else up. The body gets a step's tasks, and whether
        each lane has one."""

        def one_step(_: Array, state: tuple[Array, Carry]) -> tuple[Array, Carry]:
            done = state[0] + jnp.arange(self.lanes, dtype=jnp.int32)
            ranks = (done if way > 0 else self.count - 1 - done).clip(0, self.room - 1)
            depths = take(self.depths, ranks)
            is_used = (done < self.count) & (depths == depths[0])
            carry = body(take(self.order, ranks) * is_used, is_used, state[1])
            return state[0] + is_used.sum(dtype=jnp.int32), carry

        return in_rounds(self.steps, one_step, (jnp.int32(0), carry), size=ROUND)[1]

    def by_window(self, join: Callable[..., Array], values: Array) -> Array:
        owner = jnp.where(self.is_real, self.owner, len(self.batch.model))
        return join(values, owner, len(self.batch.model), indices_are_sorted=True)


def _put(array: Array, indices: Array, is_wanted: Array, values: Array) -> Array:
    indices = jnp.where(is_wanted, indices, len(array))
    return array.at[indices].set(values, mode="drop", unique_indices=True)


def _mixed(weights: Array, tables: Array) -> Array:
    return (weights[:, None, None] * tables).sum(axis=0)


def _node_tables(step: Step, children: Array, bases: Array, unit: Array) -> Array:
    """The six states of a node that emits, from its child's first four."""
    node, moves = step.node, step.node.moves
    apart_by = step.places[None] - step.places[:, None]
    down, across = apart_by - step.down, apart_by + step.across  # from one place to the other
    left_odds, right_odds = (step.model.insert_odds(node, *x) for x in enumerate((down, across)))
    right = _product(_mixed(moves[INSERT_RIGHT, :INSERT_LEFT], children), right_odds)
    right *= node.slots[INSERT_RIGHT] != NO_SLOT
    # In the node's stops, and then in its starts too.
    onward = jnp.concatenate([_product(children, (across == 0).astype(unit.dtype)), right[None]])
    to_onward = jnp.delete(moves, INSERT_LEFT, axis=1)
    left = _product(left_odds, _mixed(to_onward[INSERT_LEFT], onward))
    left *= node.slots[INSERT_LEFT] != NO_SLOT
    onward = _product((down == 0).astype(unit.dtype), onward)
    ends, tables = end_table(step.model, step.band), []
    for state in range(INSERT_LEFT):
        emitted = emits(state)
        table = _mixed(to_onward[state], onward) + moves[state, INSERT_LEFT] * left
        table = shifted(shifted(table, emitted[0]), -emitted[1], 1)
        odds = *step.base_odds(bases, *emitted), step.end_odds(state, unit)
        tables.append(step.emitted(state, table, bases, ends, odds))
    return jnp.stack([*tables, left, right])


def _fill(tasks: _Tasks, bases: Array, slots: int, at_best_ends: bool) -> _Filled:
    band = tasks.band

    def one_task(task: Array, filled: _Filled) -> tuple[Array, ...]:
        model, number = tasks.lane(task)
        step = Step(model, number, band)
        node, other = step.node, jnp.maximum(step.node.other, 0)
        below, beside = (at(filled.exponents, model.task + x) for x in (number + 1, other))
        exponent = jnp.maximum(below + at(filled.excess, task + 1), lowest_exponent(model))
        wanted = jnp.append(step.child.slots[:INSERT_LEFT], model.node(other).slots[NEITHER])
        given = take(filled.tables, wanted).reshape(-1, band, band)
        scaled = given[:-1] * jnp.where(node.other == 0, scaling.power_of_two(below - exponent), 0)
        tables = _node_tables(step, scaled, bases, scaling.power_of_two(-exponent))
        joined = jnp.where(node.other > 0, _product(given[NEITHER], given[-1]), empty_table(band))
        tables = jnp.where(node.other == 0, tables, joined[None])
        weighted = step.weighted(at(tables, node.main), bases)
        return (
            node.slots,
            tables.reshape(len(tables), -1),
            own_exponent(node, exponent, below, beside),
            excess_of(tables[NEITHER].max()),
            node.begin * (weighted.max() if at_best_ends else weighted.sum()),
        )

    def one_step(some: Array, is_used: Array, filled: _Filled) -> _Filled:
        slots, tables, *rest = jax.vmap(one_task, (0, None))(some, filled)
        return _Filled(
            _put(filled.tables, slots, is_used[:, None] & (slots != NO_SLOT), tables),
            *(_put(x, some, is_used, new) for x, new in zip(filled[1:], rest, strict=True)),
        )

    whole = jnp.zeros(tasks.room, jnp.int32)
    tables = jnp.zeros((FIRST_SLOT + slots, band**2), bases.dtype)
    return tasks.sweep(-1, one_step, _Filled(tables, whole, whole, whole.astype(bases.dtype)))


def _bits(odds: Array, exponents: Array) -> Array:
    """With a gradient of 0 where there are no odds."""
    return jnp.where(odds > 0, jnp.log2(jnp.where(odds > 0, odds, 1)) + exponents, NOTHING)


def _summed(tasks: _Tasks, bits: Array) -> tuple[Array, Array, Array]:
    """As `inside_ends.summed`, by window."""
    most = jnp.maximum(tasks.by_window(jax.ops.segment_max, lax.stop_gradient(bits)), NOTHING)
    below = jnp.minimum(bits - take(most, tasks.owner), 1)
    best = tasks.by_window(jax.ops.segment_min, jnp.where(below >= 0, tasks.number, tasks.room))
    shares = jnp.exp2(below)
    shares += lax.stop_gradient(jnp.rint(shares * _SHARE_GRID) / _SHARE_GRID - shares)
    total = jnp.maximum(tasks.by_window(jax.ops.segment_sum, shares), 0.5)
    return jnp.log2(total) + most, jnp.where(best < tasks.room, best, 0), most


def _narrowed(tasks: _Tasks, filled: _Filled, bases: Array, known: Array) -> tuple[Array, Array]:
    """As `inside_ends.narrowed`. Returns the bases, and each task's bits."""
    batch, band, tables = tasks.batch, tasks.band, filled.tables.reshape(-1)
    assert batch.models.bias_bits is not None
    _, best, most = _summed(tasks, bits := _bits(filled.odds, filled.exponents))
    before = jnp.cumsum(known, axis=1) - known

    def one_window(number: Array, node: Array, prior: Array) -> tuple[Array, ...]:
        step = Step(_Lane(batch, number), node, band)
        starts, stops = (window(before, (0, x), (4, band)) for x in (step.a, step.b))
        bias = bias_of(starts, stops, prior)
        cell = best_cell(step, tables, bases, bias)
        return step.a + cell // band, step.b + cell % band, at(bias, cell)

    windows, places = (jnp.arange(n, dtype=jnp.int32) for n in (len(best), bases.shape[1]))
    i, j, bias = jax.vmap(one_window)(windows, best, take(batch.models.bias_bits, batch.model))
    owner = owners(batch.places, len(places))
    chosen = chosen_ends(places, *(take(x, owner) for x in (i, j, batch.first, batch.last)))
    bases = bases.at[w.START :].multiply(jnp.stack(chosen).astype(bases.dtype), unique_indices=True)

    def one_task(task: Array) -> Array:
        step = Step(*tasks.lane(task), band)
        table = at(filled.tables, at(step.node.slots, step.node.main)).reshape(band, band)
        return step.node.begin * step.weighted(table, bases).sum()

    again = _bits(jax.vmap(one_task)(tasks.every), filled.exponents) - take(bias, tasks.owner)
    return bases, jnp.where(bits > take(most, tasks.owner) - NEGLIGIBLE, again, NOTHING)


def _traced(tasks: _Tasks, filled: _Filled, bases: Array, first: Array, is_wanted: Array) -> Array:
    """As `inside_trace.trace`, for the parses that begin at the `first` node of each window."""
    batch, band, tables = tasks.batch, tasks.band, filled.tables.reshape(-1)

    def one_task(task: Array, entry: Array) -> tuple[Any, ...]:
        (model, number), own = tasks.lane(task), tuple(entry)
        choice = Choice(
            model, number, tables, [at(filled.exponents, task + k) for k in (0, 1)], band
        )
        other, is_used = choice.node.other, entry[0] != UNUSED
        left, right = choice.after_splitting(own)
        is_emitted, columns, places = map(jnp.stack, zip(*choice.matched(own), strict=True))
        entries = jnp.stack([jnp.where(other == 0, choice.after_emitting(own), left), right])
        children = jnp.stack([task + 1, model.task + other])
        return (
            (children, is_used & jnp.stack([other >= 0, other > 0]), entries),
            (columns, is_used & (other == 0) & (is_emitted > 0), places),
        )

    def one_step(some: Array, is_used: Array, carry: list[Array]) -> list[Array]:
        each = zip(carry, jax.vmap(one_task)(some, take(carry[0], some)), strict=True)
        return [_put(x, where, is_used[:, None] & wanted, new) for x, (where, wanted, new) in each]

    def entered(number: Array, node: Array) -> Array:
        return first_entry(_Lane(batch, number), tables, bases, node, band)

    begun = jax.vmap(entered)(jnp.arange(len(first), dtype=jnp.int32), first)
    entries = _put(jnp.full((tasks.room, 3), UNUSED, "i4"), batch.tasks + first, is_wanted, begun)
    return tasks.sweep(1, one_step, [entries, jnp.full(tasks.room, -1, jnp.int32)])[1]


def inside(
    batch: Batch,
    bases: Float[Array, "6 place"],
    known: Float[Array, "4 place"],
    *,
    band: int,
    lanes: int,
    slots: int,
    at_best_ends: bool,
    steps: int | None = None,
) -> tuple[Float[Array, " window"], Int[Array, " column"]]:
    """Run Inside and its traceback, in steps of so many `lanes`, with room for so many `slots`.

    `known` has the share of each base at each place. With the number of `steps`, it can be
    differentiated.
    """
    tasks = _Tasks(batch, band, lanes, steps)
    filled = _fill(tasks, bases, slots, at_best_ends)
    if at_best_ends:
        bases, bits = _narrowed(tasks, filled, bases, known)
    else:
        bits = _bits(filled.odds, filled.exponents)
    totals, best, most = _summed(tasks, bits)
    best *= most > take(bits, jnp.minimum(batch.tasks, tasks.room - 1)) + WHOLE_BITS
    totals = jnp.where(most > NOTHING / 2, totals, -jnp.inf)
    is_wanted = (totals >= batch.least) & (batch.tasks < tasks.count)
    return totals, _traced(tasks, *lax.stop_gradient((filled, bases)), best, is_wanted)

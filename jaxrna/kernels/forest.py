"""Forest alignment: Figure 12 of Höchsmann et al. (2003), over closed subforests.

Tables hold *gains*: a score minus the score of deleting both subforests. Indels then add nothing,
a gain never falls when a subforest grows, and 0 is a harmless value for an impossible step.

One forest, F, is walked loop by loop, a *loop* being the children of a P node or the roots. The
other forests lie along the vectors: each loop takes a position per child and one for its end, and
the widest loops come first. For the forest of (.). with P as its pair:

    position   0  1  2  3     4  5  6
    node       (  .  )  end   P  .  end
    room       3  2  1  0     2  1  0        siblings from here on

Only two kinds of entry are needed (Jiang, Wang and Zhang 1995). For children s to e of a loop of F:

    chain[s, e, k]    against the siblings from position k on
    cell[s, n, k]     with e at the loop's end, against n siblings from k
    under[s, e, k]    against the children of the P node at k: the best chain at a head below it

    chain[s, e, k] = max(gain(s, k) + chain[s+1, e, k+1],  chain[s+1, e, k],  chain[s, e, k+1],
                         under[s, t, k] + chain[t, e, k+1]             for s < t <= e,
                         cell of s's children[n, k] + chain[s+1, e, k+n]    for 0 < n <= room)

A cell has the same terms. A local alignment is one more chain, in which either side may stop.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Int

LETTERS = 26
# Rows of a pool's values. After them come the gains of each letter, then of each kind of pair.
ROOM, INNER_ROOM, FREE_ROOM, POTENTIAL, GAINS = range(5)


class Siblings(NamedTuple):
    """One row of `Walk.loops`."""

    first: Any  # child
    degree: Any
    label: Any  # of the pair above them
    slot: Any  # where their results wait for the parent
    first_row: Any  # in `under`


class Child(NamedTuple):
    """One row of `Walk.children`. A loop has one for its end too."""

    slot: Any  # of a P node's children, or -1
    letter: Any
    potential: Any  # the score of deleting the siblings before it
    local_start: Any  # of the local chains that end here


class Walk(NamedTuple):
    """F, children before parents."""

    loops: Int[Array, "loop 5"]
    children: Int[Array, "child 4"]
    loop_count: Int[Array, ""]
    root_cells: Int[Array, ""]  # 1 if the roots need cells
    joint: Int[Array, ""]  # 1 if a pair's bases are matched with it


class Tables(NamedTuple):
    chain: Array
    under: Array
    cells: Array  # by distance from the loop's end
    slots: Array  # letters' gains; then per finished loop, match gains and cells


class Loop(ABC):
    """The terms for one loop of F. A schedule says where entries lie, and how many go together."""

    def __init__(
        self, walk: Walk, index: Array, values: Array, stride: Any, cell_count: Any
    ) -> None:
        self.walk, self.values, self.stride, self.cell_count = walk, values, stride, cell_count
        self.own = Siblings(*self.row(walk.loops, index))
        self.degree, self.is_root = self.own.degree, index == walk.loop_count - 1
        self.inset = walk.joint * ~self.is_root  # children at each end that go with the pair
        self.wants_cells = ~self.is_root | (walk.root_cells > 0)

    @abstractmethod
    def row(self, table: Array, index: Any) -> Array:
        """Field by field."""

    @abstractmethod
    def get(self, array: Array, row: Any, k: Any, ahead: Any = 0) -> Array:
        """From a row of positions. What `k` is depends on the schedule."""

    @abstractmethod
    def get_cells(self, array: Array, row: Any, length: Any, k: Any, ahead: Any = 0) -> Array:
        """From a row of cells, without the first `ahead` of these siblings."""

    @abstractmethod
    def get_prefixes(self, array: Array, row: Any, length: Any, k: Any) -> Array:
        """The same for the first `length` siblings, of a cell that may be longer."""

    @abstractmethod
    def chain_at(self, start: Any, end: Any) -> Array: ...

    @abstractmethod
    def maximum(self, count: Array, term: Callable[[Array], Array], best: Array) -> Array:
        """With the terms from 1 to `count`."""

    def child(self, place: Array) -> Child:
        return Child(*self.row(self.walk.children, self.own.first + place))

    def value(self, row: Any, k: Any) -> Array:
        return self.get(self.values, row * self.stride, k)

    def slot_at(self, slot: Array) -> Array:
        return LETTERS * self.stride + slot * (self.stride + self.cell_count)

    def under_at(self, start: Array, end: Array) -> Array:
        return (self.own.first_row + (end * (end - 1) >> 1) + start) * self.stride

    def gain(self, t: Tables, child: Child, k: Any) -> Array:
        row = jnp.where(child.slot >= 0, self.slot_at(child.slot), child.letter * self.stride)
        return self.get(t.slots, row, k)

    def inside(self, t: Tables, child: Child, length: Array, k: Any) -> Array:
        """A P node's children against `length` siblings."""
        return self.get_prefixes(t.slots, self.slot_at(child.slot) + self.stride, length, k)

    def floor(self, child: Child, k: Any, room: Array) -> Array:
        """The gain of stopping here. `room` says how the chain's suffixes end."""
        stop = self.value(POTENTIAL, k) + child.potential.astype(self.values.dtype)
        return jnp.where(room == FREE_ROOM, stop, 0)

    def chain_entry(
        self, t: Tables, start: Array, end: Array, k: Any, room: Array, size: Array
    ) -> Array:
        """All but the deleted pair and the terms on the entry's own row. `size` is end - start."""
        child, rest = self.child(start), self.chain_at(start + 1, end)

        def inserted(taken: Array) -> Array:
            after = self.get(t.chain, self.chain_at(start + taken, end), k, 1)
            return self.get(t.under, self.under_at(start, start + taken), k) + after

        best = self.get(t.chain, rest, k, 1) + self.gain(t, child, k)
        best = self.maximum(size - (room == ROOM), inserted, best)
        floor = jnp.maximum(self.floor(child, k, room), self.get(t.chain, rest, k))
        return jnp.where(self.value(room, k) > 0, jnp.maximum(best, floor), floor)

    def chain_deleted(self, t: Tables, start: Array, end: Array, length: Array, k: Any) -> Array:
        """Only where there is room for `length`."""
        after = self.get(t.chain, self.chain_at(start + 1, end), k, length)
        return self.inside(t, self.child(start), length, k) + after

    def _cell(self, t: Tables, start: Array, *place: Any) -> Array:
        return self.get_cells(t.cells, (self.degree - start) * self.cell_count, *place)

    def cell_entry(self, t: Tables, start: Array, length: Array, k: Any) -> Array:
        """All but the deleted pair, and the term on the entry's own row."""

        def inserted(taken: Array) -> Array:
            after = self._cell(t, start + taken, length, k, 1)
            return self.get(t.under, self.under_at(start, start + taken), k) + after

        best = self._cell(t, start + 1, length, k, 1) + self.gain(t, self.child(start), k)
        best = jnp.maximum(best, self._cell(t, start + 1, length, k))
        return self.maximum(self.degree - start, inserted, best)

    def cell_deleted(self, t: Tables, start: Array, length: Array, k: Any, taken: Array) -> Array:
        after = self._cell(t, start + 1, length, k, taken)
        return self.inside(t, self.child(start), taken, k) + after

    def match_gains(self, inside: Array, head: Array, k: Any) -> Array:
        """This loop's pair against the one at k, whose children start at `head`, or -1."""
        return jnp.where(head >= 0, inside + self.value(GAINS + self.own.label, k), 0)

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

With affine gaps (Schirmer and Giegerich 2011), an indel adds an *opening* to the gain, unless its
parent or its left sibling in the alignment is an indel of the same kind. So an entry has a *state*
for what its left sibling was, and each of the terms above reads the state that it leads to. The
parent needs no more tables: the chains that `under` is made of lie below an insertion, the cells of
a P node lie below a deletion, and all others below neither. Linear gaps have one state.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Int

LETTERS = 26
# Rows of a pool's values. After them come the gains of each letter, then of each kind of pair.
# A chain's room also says what it is for: ROOM is below an insertion, and TOP_ROOM is not.
ROOM, TOP_ROOM, INNER_ROOM, FREE_ROOM, POTENTIAL, OPENING, GAINS = range(7)
FRESH, DELETING, INSERTING = range(3)  # states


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
    opening: Any


class Walk(NamedTuple):
    """The forest F, children before parents."""

    loops: Int[Array, "loop 5"]
    children: Int[Array, "child 5"]
    loop_count: Int[Array, ""]
    root_cells: Int[Array, ""]  # 1 if the roots need cells
    joint: Int[Array, ""]  # 1 if a pair's bases are matched with it
    useless: Int[Array, ""]  # the gain of an impossible step: no more than that of indels


class Tables(NamedTuple):
    """The tables of the recurrence."""

    chain: Array  # by state
    under: Array
    cells: Array  # by state, and by distance from the loop's end
    slots: Array  # letters' gains; then per finished loop, match gains and cells


class Loop(ABC):
    """The terms for one loop of F. A schedule says where entries lie, and how many go together."""

    def __init__(
        self, walk: Walk, index: Array, values: Array, stride: Any, cell_count: Any, affine: bool
    ) -> None:
        self.walk, self.values, self.stride, self.cell_count = walk, values, stride, cell_count
        self.affine, self.useless = affine, walk.useless.astype(values.dtype) if affine else 0
        self.deleting, self.inserting = DELETING * affine, INSERTING * affine
        self.own = Siblings(*self.row(walk.loops, index))
        self.degree, self.is_root = self.own.degree, index == walk.loop_count - 1
        self.inset = walk.joint * ~self.is_root  # children at each end that go with the pair
        # With linear gaps and no inset, the chain for the match gains is one of those for `under`.
        self.has_inner = (self.inset > 0) | affine
        self.wants_cells = ~self.is_root | (walk.root_cells > 0)

    @abstractmethod
    def row(self, table: Array, index: Any) -> Array:
        """Field by field."""

    @abstractmethod
    def get(self, array: Array, row: Any, k: Any, ahead: Any = 0, state: int = FRESH) -> Array:
        """From a row of positions. What `k` is depends on the schedule."""

    @abstractmethod
    def get_cells(
        self, array: Array, row: Any, length: Any, k: Any, ahead: Any = 0, state: int = FRESH
    ) -> Array:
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
        """The gain of stopping here, or 0 if the chain is not local."""
        stop = self.value(POTENTIAL, k) + child.potential.astype(self.values.dtype)
        return jnp.where(room == FREE_ROOM, stop, 0)

    def opening(self, k: Any, room: Any = TOP_ROOM) -> Any:
        """Of an insertion at k."""
        return jnp.where(room == ROOM, 0, self.value(OPENING, k)) if self.affine else 0

    def paid(self, opening: Any, state: int, like: Array) -> Array | int:
        """An opening by state, on an axis before those of `like`. One state does not pay it."""
        if not self.affine:
            return 0
        states = jnp.arange(3, dtype=jnp.int32).reshape(-1, *[1] * like.ndim)
        return jnp.where(states == state, 0, jnp.asarray(opening, like.dtype)[None])

    def _by_state(self, matched: Array, deleted: Array, inserted: Array, openings: Any) -> Any:
        """The best that takes a node of the other forest; and the deletion."""
        inserted = inserted[None] + self.paid(openings[1], INSERTING, inserted)
        deletion = jnp.broadcast_to(jnp.asarray(openings[0]).astype(deleted.dtype), deleted.shape)
        return (
            jnp.maximum(matched[None], inserted) if self.affine else inserted,
            deleted[None] + self.paid(deletion, DELETING, deleted),
        )

    def chain_entry(
        self, t: Tables, start: Array, end: Array, k: Any, room: Array, size: Array, deleted: Array
    ) -> Array:
        """By state, all but the terms on the entry's own row. `size` is end - start, and `deleted`
        the best `chain_deleted`."""
        child, rest = self.child(start), self.chain_at(start + 1, end)
        opening = self.opening(k, room)

        def under(taken: Array) -> Array:
            after = self.get(t.chain, self.chain_at(start + taken, end), k, 1, self.inserting)
            return self.get(t.under, self.under_at(start, start + taken), k) + after

        matched = self.get(t.chain, rest, k, 1) + self.gain(t, child, k)
        # The maximum starts where no opening can lift it above the match.
        inserted = self.maximum(size - (room == ROOM), under, matched - abs(opening))
        taking, best = self._by_state(matched, deleted, inserted, (child.opening, opening))
        best = jnp.where((self.value(room, k) > 0)[None], jnp.maximum(taking, best), best)
        stopped = jnp.maximum(best, self.floor(child, k, room)[None])
        return jnp.where(room == FREE_ROOM, stopped, best)

    def last_entry(self, end: Array, k: Any, room: Array) -> Array:
        """The same where F has no more children. Inserting the rest is a term on its own row."""
        floor = self.floor(self.child(end), k, room)
        goes_on = (room != FREE_ROOM) & (self.value(room, k) > 0)
        opening = jnp.where(goes_on, self.opening(k, room), 0)
        return floor[None] + self.paid(opening, INSERTING, floor)

    def chain_deleted(
        self, t: Tables, start: Array, end: Array, k: Any, length: Any = None
    ) -> Array:
        """The child alone; or above `length` siblings, only where there is room for them."""
        rest = self.chain_at(start + 1, end)
        if length is None:
            return self.get(t.chain, rest, k, 0, self.deleting)
        after = self.get(t.chain, rest, k, length, self.deleting)
        return self.inside(t, self.child(start), length, k) + after

    def with_insertion(
        self, entry: Array, inserted: Array, room: Array, k: Any, kind: Any
    ) -> Array:
        """An entry by state, with the best insertion on its own row."""
        inserted = inserted[None] + self.paid(self.opening(k, kind), INSERTING, inserted)
        return jnp.where((room > 0)[None], jnp.maximum(entry, inserted), entry)

    def _cell(self, t: Tables, start: Array, *place: Any) -> Array:
        return self.get_cells(t.cells, (self.degree - start) * self.cell_count, *place)

    def cell_entry(self, t: Tables, start: Array, length: Array, k: Any, deleted: Array) -> Array:
        """By state, all but the term on its own row. `deleted` is the best `cell_deleted`."""
        child, opening = self.child(start), self.opening(k)

        def under(taken: Array) -> Array:
            after = self._cell(t, start + taken, length, k, 1, self.inserting)
            return self.get(t.under, self.under_at(start, start + taken), k) + after

        matched = self._cell(t, start + 1, length, k, 1) + self.gain(t, child, k)
        inserted = self.maximum(self.degree - start, under, matched - abs(opening))
        openings = child.opening * self.is_root, opening
        return jnp.maximum(*self._by_state(matched, deleted, inserted, openings))

    def empty_cell(self, start: Array, like: Array) -> Array:
        """By state, against no siblings."""
        zeros, opening = jnp.zeros_like(like), self.child(start).opening * self.is_root
        return zeros[None] + self.paid(zeros + opening.astype(like.dtype), DELETING, like)

    def cell_deleted(
        self, t: Tables, start: Array, length: Array, k: Any, taken: Any = None
    ) -> Array:
        if taken is None:
            return self._cell(t, start + 1, length, k, 0, self.deleting)
        after = self._cell(t, start + 1, length, k, taken, self.deleting)
        return self.inside(t, self.child(start), taken, k) + after

    def match_gains(self, inside: Array, head: Array, k: Any) -> Array:
        """This loop's pair against the one at k, whose children start at `head`, or -1."""
        return jnp.where(head >= 0, inside + self.value(GAINS + self.own.label, k), self.useless)

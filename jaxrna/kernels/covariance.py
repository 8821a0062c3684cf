"""Covariance models as the Inside kernel and its traceback read them.

A node has up to six states, as in Infernal. The first four emit both of its columns, the left one,
the right one or neither, and the last two insert on the left and on the right.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxrna.kernels import scaling
from jaxrna.kernels.native import Carry, apart, at, loop, window
from jaxrna.kernels.windows import Target, Windows

BOTH, LEFT_ONLY, RIGHT_ONLY, NEITHER, INSERT_LEFT, INSERT_RIGHT = range(6)
STATES = INSERT_RIGHT + 1
NO_SLOT, FIRST_SLOT = 1, 2
"""The table of a state that does not exist is zeros. Shifted reads may reach the slot before it."""


class Nodes(NamedTuple):
    """The nodes of all models, parents first. A node's only or left child is the next node."""

    left: Int[Array, " node"]  # the columns whose bands hold its two ends
    right: Int[Array, " node"]
    other: Int[Array, " node"]  # a bifurcation's right child; -1 for an end node; else 0
    slots: Int[Array, "node 6"]  # of its states' tables
    main: Int[Array, " node"]  # the state that emits all of its columns
    moves: Float[Array, "node 6 6"]  # to the child's first four states, and to its own inserts
    begin: Float[Array, " node"]  # that a hit starts in its main state
    end: Float[Array, " node"]  # that its main state goes on to a local end
    singles: Float[Array, "node 2 4"]  # the odds of a base in its left and its right column
    pairs: Float[Array, "node 4 4"]
    # [side, short or long]: the probability of one inserted base, and the factor for each further.
    inserts: Float[Array, "node 2 2 2"]


class Models(NamedTuple):
    """The covariance models of a library."""

    nodes: Nodes
    starts: Int[Array, " model"]  # among the nodes; and where the last model stops
    end_extend: Float[Array, " model"]  # the factor for each base of a local end
    # For `at_best_ends`: the log prior of a null with the hit's own composition.
    bias_bits: Float[Array, " model"] | None = None


class Job(NamedTuple):
    """One call of Inside: some windows with their bands."""

    models: Models
    target: Target
    windows: Windows
    # For each column of each window, end to end: its band's first place, and may a long
    # insertion come before or after it?
    bands: Int[Array, " column"]
    jumps: Int[Array, " column"]
    least: Float[Array, " window"]  # bits: a window with fewer gets no parse
    window_count: Int[Array, ""]


class WindowModel:
    """The model of one window, with its bands. Nodes count from its root.

    It also has the primitives that differ by schedule, here the narrow ones.
    """

    apart = staticmethod(apart)
    place_of_largest = staticmethod(scaling.place_of_largest)

    @staticmethod
    def when(condition: Array, body: Callable[[Any, Carry], Carry], carry: Carry) -> Carry:
        """The body's first argument is 0."""
        return loop(0, condition, body, carry)

    def __init__(self, job: Job, number: Array, offset: Array) -> None:
        self.job, self.number, self.offset = job, number, offset
        model = at(job.windows.model, number)
        self.first, stop = window(job.models.starts, (model,), (2,))
        self.size, self.end_extend = stop - self.first, at(job.models.end_extend, model)
        self.length = self.node(jnp.int32(0)).right + 1

    def node(self, number: Array) -> Nodes:
        return Nodes(*(at(field, self.first + number) for field in self.job.models.nodes))

    def corner(self, node: Nodes) -> tuple[Array, Array]:
        """The start and the stop that the first cell of its tables stands for."""
        return at(self.job.bands, self.offset + node.left), at(
            self.job.bands, self.offset + node.right
        )

    def insert_kinds(self, node: Nodes, side: int) -> Array:
        """How many terms its insertions on this side have."""
        jumps = at(self.job.jumps, self.offset + (node.left, node.right)[side])
        return jnp.where(node.slots[INSERT_LEFT + side] == NO_SLOT, 0, 1 + jumps)

    def insert_odds(self, node: Nodes, side: int, lengths: Array) -> Array:
        """Of insertions with these numbers of bases, on a side that can insert."""
        short, long = (x[0] * jnp.exp((lengths - 1) * jnp.log(x[1])) for x in node.inserts[side])
        return jnp.where(lengths > 0, short + (self.insert_kinds(node, side) - 1) * long, 0)


def emits(state: Any) -> tuple[Any, Any]:
    """How many bases a state emits, on the left and on the right."""
    return 1 - state // 2, 1 - state % 2

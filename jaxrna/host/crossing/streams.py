"""One sequence as either side of the wide schedule: a stream of rows, or cells."""

from typing import Any, NamedTuple

import numpy as np

from jaxrna.host.crossing.arcs import Arcs
from jaxrna.host.ragged import Bools, Ints, bounds, expand
from jaxrna.kernels.crossing_wide import AGAIN, ARCS, EMPTY_ROW, NONE, Links, Rows


class Fragments(NamedTuple):
    """The cells of a second sequence.

    For each left end of an arc, the last first: the prefixes of its longest inside.
    """

    column: Ints  # the base after each prefix
    is_start: Bools
    closing: Any
    insides: Any


def _fragments(arcs: Arcs) -> Fragments:
    left, right = arcs.left, arcs.right
    starts, fragment = np.unique(-1 - left, return_inverse=True)
    starts, ends = -starts, np.zeros(len(starts), np.int64)
    np.maximum.at(ends, fragment, right)
    owner, place = expand(ends - starts + 1)
    origin = bounds(ends - starts + 1)[:-1] - starts

    by_end = np.argsort(right[:-1], kind="stable")
    holder, k = np.nonzero((left[by_end] >= starts[:, None]) & (right[by_end] < ends[:, None]))
    arc, every = by_end[k], np.arange(len(left))
    closing = origin[holder] + right[arc] + 1, arc, right[arc] + 1 - left[arc]
    insides = origin[fragment] + right, every, 0 * every
    return Fragments(starts[owner] + place, place == 0, Links._make(closing), Links._make(insides))


def fragments(arcs: Arcs) -> Fragments:
    """A sequence's cells, when it is the second of a pair."""
    return arcs.memo("fragments", lambda: _fragments(arcs))


def _stream(arcs: Arcs) -> Any:
    column, is_start, closing, insides = fragments(arcs)
    closed, finished = (np.bincount(x.cell, minlength=len(column)) for x in (closing, insides))
    # An inside is complete only after the last arc that ends in its row.
    for_arcs = np.maximum(-(-closed // ARCS), 1)
    first = 1 + bounds(for_arcs + np.maximum(finished - 1, 0))
    base, done = np.full(first[-1] + 1, AGAIN), np.full(first[-1] + 1, NONE)
    base[first[:-1]] = np.where(is_start, EMPTY_ROW, column - 1)
    order, (cell, rank) = np.argsort(insides.cell, kind="stable"), expand(finished)
    done[first[cell] + for_arcs[cell] - 1 + rank] = order

    ending, back = np.full((ARCS, len(base)), NONE), np.zeros((ARCS, len(base)), np.int64)
    later, slot = np.divmod(expand(closed)[1], ARCS)
    row = first[closing.cell] + later
    ending[slot, row] = closing.arc
    back[slot, row] = row - (first[closing.cell - closing.span + 1] - 1)
    return Rows._make([base, ending, back, done])


def stream(arcs: Arcs) -> Any:
    """A sequence's stream of rows, when it is the first of a pair."""
    return arcs.memo("stream", lambda: _stream(arcs))

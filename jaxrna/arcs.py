"""Align two arc-annotated sequences under any γ, β and α, as in Section 3 of Backofen et al."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaxrna.costs.settings import check_path
from jaxrna.errors import InputError
from jaxrna.host.crossing.arcs import Arcs
from jaxrna.host.crossing.instance import Instance, check_size
from jaxrna.host.crossing.solvers import solver_for
from jaxrna.host.crossing.traceback import trace_back
from jaxrna.host.ragged import Ints
from jaxrna.records.brackets import Pair
from jaxrna.records.record import COMPARED

__all__ = ["ArcAlignment", "align"]


class ArcAlignment(NamedTuple):
    """A cheapest alignment: its cost, its matched bases, and its matched arcs by their indices."""

    cost: int
    bases: list[Pair]  # matched positions that are in no matched arc
    arcs: list[Pair]  # the consensus, as indices into the two lists of arcs


def _integers(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Ints:
    array = np.asarray(values)
    if array.size and (array.dtype.kind not in "iu" or np.abs(array).max() > 1 << 24):
        raise InputError(f"{name} must hold integers of at most 2^24")
    try:
        return np.broadcast_to(array, shape).astype(np.int64)
    except ValueError:
        raise InputError(f"{name} must have the shape {shape}, not {array.shape}") from None


def _sorted_arcs(given: ArrayLike, length: int) -> tuple[Arcs, Ints]:
    COMPARED.check(length, False)
    count = len(np.asarray(given))
    left, right = _integers("arcs", given if count else 0, (count, 2)).T
    if not ((left >= 0) & (left < right) & (right < length)).all():
        raise InputError(f"an arc must be (i, j) with 0 <= i < j < {length}")
    order = np.lexsort((right, left))
    return Arcs(length, left[order], right[order]), order


def align(
    arcs1: ArrayLike,
    arcs2: ArrayLike,
    gamma1: ArrayLike,
    gamma2: ArrayLike,
    beta: ArrayLike,
    alpha: ArrayLike,
    *,
    gap_open: int = 0,
    path: str = "auto",
) -> ArcAlignment:
    """Find a cheapest alignment with a nested consensus.

    Costs are integers, and may be negative.

    Args:
        arcs1: The first sequence's arcs, as (i, j) from 0.
        arcs2: The second sequence's.
        gamma1: The cost of each base of the first against a gap.
        gamma2: The same for the second.
        beta: The cost of matching two bases, as [i, j]. It sets both lengths.
        alpha: The cost of matching two arcs, as [p, q].
        gap_open: What each run of gaps adds.
        path: "general", "staged" or "sparse" forces that exact algorithm.

    Returns:
        The cost, and the bases and arcs that are matched.

    Examples:
        >>> found = jaxrna.arcs.align([(0, 3)], [(0, 2)], 2, 2, beta=[[1] * 3] * 4, alpha=-5)
        >>> found.cost, found.arcs
        (-2, [(0, 0)])
    """
    check_path(path)
    shape = np.shape(beta)
    if len(shape) != 2 or not all(shape) or _integers("gap_open", gap_open, ()) < 0:
        raise InputError("beta must be a matrix that is not empty, and gap_open at least 0")
    (a, first), (b, second) = _sorted_arcs(arcs1, shape[0]), _sorted_arcs(arcs2, shape[1])
    check_size(a, b)
    scale = 1 + gap_open % 2  # half of the opening must be whole
    instance = Instance(
        (a, b),
        (
            scale * _integers("gamma1", gamma1, shape[:1]),
            scale * _integers("gamma2", gamma2, shape[1:]),
        ),
        scale * _integers("beta", beta, shape),
        scale * _integers("alpha", alpha, (a.root, b.root))[np.ix_(first, second)],
        scale * gap_open // 2,
    )
    solver = solver_for(instance, path, traceback=True)
    cost = solver.solve() // scale
    bases, arcs, _ = trace_back(solver)
    return ArcAlignment(
        cost, sorted(bases), sorted((int(first[p]), int(second[q])) for p, q in arcs)
    )

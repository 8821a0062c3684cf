"""Batched min-cost bipartite matching (MCM), as in Milo et al. (2013).

Every function takes `weights[..., n, m]`, the cost of pairing row i with column j (`inf` forbids
it), and the costs of leaving a row or a column unmatched, which broadcast to `[..., n]` and
`[..., m]`. Leading axes are a batch. Results are NumPy arrays, computed in double precision.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import ArrayLike

from jaxrna.errors import InputError
from jaxrna.host.ragged import Floats, Ints, capacity
from jaxrna.kernels.matching import UNMATCHED, assign, cavities
from jaxrna.kernels.ordered_matching import assign_cyclic, assign_linear

__all__ = [
    "Cavities",
    "Matching",
    "all_cavity_mcm",
    "all_pairs_cavity_mcm",
    "cyclic_mcm",
    "linear_mcm",
    "mcm",
]


class Matching(NamedTuple):
    """A cheapest matching: its cost, and each row's column or -1."""

    cost: Floats  # [...]
    columns: Ints  # [..., n]: each row's column, or -1


class Cavities(NamedTuple):
    """The cost of a cheapest matching without each row, and without each column."""

    without_row: Floats  # [..., n]
    without_column: Floats  # [..., m]


@cache
def _batched(kernel: Callable[..., Any]) -> Callable[..., Any]:
    return jax.jit(jax.vmap(kernel))


class _Instances:
    def __init__(self, weights: ArrayLike, rows: ArrayLike, columns: ArrayLike) -> None:
        given = np.asarray(weights, float)
        if given.ndim < 2:
            raise InputError("weights need a row axis and a column axis")
        self.batch, (self.n, self.m) = given.shape[:-2], given.shape[-2:]
        try:
            self.rows = np.broadcast_to(np.asarray(rows, float), (*self.batch, self.n))
            self.columns = np.broadcast_to(np.asarray(columns, float), (*self.batch, self.m))
        except ValueError:
            raise InputError(f"the unmatched costs do not fit weights of {given.shape}") from None
        self.effective = np.minimum(given - self.rows[..., None] - self.columns[..., None, :], 0)
        self.unmatched = self.rows.sum(axis=-1) + self.columns.sum(axis=-1)
        if not (np.isfinite(self.effective).all() and np.isfinite(self.unmatched).all()):
            raise InputError("costs must be finite, except that a weight may be +inf")
        self.turned = self.n > self.m

    def solve(self, kernel: Callable[..., Any]) -> Any:
        """Run with the smaller side as rows. Zero weights pad to few shapes and change nothing."""
        weights = self.effective.swapaxes(-1, -2) if self.turned else self.effective
        shape = (int(np.prod(self.batch)), *weights.shape[-2:])
        room = [
            (0, capacity(size, least, 2) - size)
            for size, least in zip(shape, (1, 4, 4), strict=True)
        ]
        with jax.enable_x64(True):
            result = np.asarray(_batched(kernel)(np.pad(weights.reshape(shape), room)))
        return result[: shape[0]].reshape(*self.batch, *result.shape[1:])

    def matching(self, kernel: Callable[..., Any]) -> Matching:
        mates = self.solve(kernel)[..., : min(self.n, self.m)]
        *batch, small = np.nonzero(mates != UNMATCHED)
        large = mates[(*batch, small)]
        row, column = (large, small) if self.turned else (small, large)
        columns, paid = np.full((*self.batch, self.n), UNMATCHED), np.zeros((*self.batch, self.n))
        columns[(*batch, row)], paid[(*batch, row)] = column, self.effective[(*batch, row, column)]
        return Matching(self.unmatched + paid.sum(axis=-1), columns)

    def cavities(self) -> Floats:
        """[..., n + 1, m + 1], where the last index leaves out nothing."""
        costs = self.solve(cavities)
        costs = costs.swapaxes(-1, -2) if self.turned else costs
        costs = costs[..., [*range(self.n), -1], :][..., [*range(self.m), -1]]
        costs[..., :-1, :] -= self.rows[..., None]
        costs[..., :-1] -= self.columns[..., None, :]
        return costs + self.unmatched[..., None, None]


def mcm(
    weights: ArrayLike, unmatched_rows: ArrayLike = 0, unmatched_columns: ArrayLike = 0
) -> Matching:
    """Find a cheapest matching, in O(n³ + nm) with n the smaller side.

    Args:
        weights: The cost of pairing each row with each column, as [..., n, m].
        unmatched_rows: The cost of leaving each row unmatched.
        unmatched_columns: The cost of leaving each column unmatched.

    Returns:
        The cost, and each row's column.

    Examples:
        >>> jaxrna.matching.mcm([[-1, -3], [-3, -1]]).columns.tolist()
        [1, 0]
    """
    return _Instances(weights, unmatched_rows, unmatched_columns).matching(assign)


def linear_mcm(
    weights: ArrayLike, unmatched_rows: ArrayLike = 0, unmatched_columns: ArrayLike = 0
) -> Matching:
    """Find a cheapest matching that keeps the order of both sides, in O(nm).

    Args:
        weights: The cost of pairing each row with each column, as [..., n, m].
        unmatched_rows: The cost of leaving each row unmatched.
        unmatched_columns: The cost of leaving each column unmatched.

    Returns:
        The cost, and each row's column.

    Examples:
        >>> jaxrna.matching.linear_mcm([[-2, -3], [-3, -2]]).columns.tolist()
        [0, 1]
    """
    return _Instances(weights, unmatched_rows, unmatched_columns).matching(assign_linear)


def cyclic_mcm(
    weights: ArrayLike, unmatched_rows: ArrayLike = 0, unmatched_columns: ArrayLike = 0
) -> Matching:
    """Find a cheapest matching that keeps the cyclic order of both sides, in O(n²m).

    Args:
        weights: The cost of pairing each row with each column, as [..., n, m].
        unmatched_rows: The cost of leaving each row unmatched.
        unmatched_columns: The cost of leaving each column unmatched.

    Returns:
        The cost, and each row's column.

    Examples:
        >>> jaxrna.matching.cyclic_mcm([[-2, -3], [-3, -2]]).columns.tolist()
        [1, 0]
    """
    return _Instances(weights, unmatched_rows, unmatched_columns).matching(assign_cyclic)


def all_cavity_mcm(
    weights: ArrayLike, unmatched_rows: ArrayLike = 0, unmatched_columns: ArrayLike = 0
) -> Cavities:
    """Find the cost of `mcm` without each one row, and each one column, in O(n³ + nm).

    Args:
        weights: The cost of pairing each row with each column, as [..., n, m].
        unmatched_rows: The cost of leaving each row unmatched.
        unmatched_columns: The cost of leaving each column unmatched.

    Returns:
        Both sets of costs.

    Examples:
        >>> jaxrna.matching.all_cavity_mcm([[-1, -3], [-4, -1]]).without_row.tolist()
        [-4.0, -3.0]
    """
    costs = _Instances(weights, unmatched_rows, unmatched_columns).cavities()
    return Cavities(costs[..., :-1, -1], costs[..., -1, :-1])


def all_pairs_cavity_mcm(
    weights: ArrayLike, unmatched_rows: ArrayLike = 0, unmatched_columns: ArrayLike = 0
) -> Floats:
    """Find the cost of `mcm` without each row and column together, all in O(n³ + nm).

    Args:
        weights: The cost of pairing each row with each column, as [..., n, m].
        unmatched_rows: The cost of leaving each row unmatched.
        unmatched_columns: The cost of leaving each column unmatched.

    Returns:
        The cost without row i and column j, as [..., i, j].

    Examples:
        >>> jaxrna.matching.all_pairs_cavity_mcm([[-1, -3], [-4, -2]]).tolist()
        [[-2.0, -4.0], [-3.0, -1.0]]
    """
    return _Instances(weights, unmatched_rows, unmatched_columns).cavities()[..., :-1, :-1]

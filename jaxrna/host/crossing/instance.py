"""One alignment problem of Backofen et al.'s Section 3, in integers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxrna.errors import LimitError
from jaxrna.host.crossing.arcs import Arcs
from jaxrna.host.ragged import Ints, bounds
from jaxrna.host.runtime import memory
from jaxrna.kernels.crossing import infinity

_PAIR_BYTES = 96  # per arc pair and per pair of bases, on the host and on the device


@dataclass(frozen=True)
class Instance:
    """Two arc-annotated sequences, with the costs of their gaps, bases and arcs.

    `alpha` is by arc of each side, without the roots.
    """

    arcs: tuple[Arcs, Arcs]
    gamma: tuple[Ints, Ints]
    beta: Ints
    alpha: Ints
    half_open: int = 0
    scope: str = "global"  # in small-in-large, the first is the small one

    @property
    def gaps(self) -> int:
        """The cost of putting every base against a gap. The kernels' costs are net of it."""
        return int(self.gamma[0].sum() + self.gamma[1].sum())

    @cached_property
    def net_beta(self) -> Ints:
        return self.beta - self.gamma[0][:, None] - self.gamma[1]

    @cached_property
    def net_alpha(self) -> Ints:
        first, second = (
            gamma[arcs.left[:-1]] + gamma[arcs.right[:-1]]
            for gamma, arcs in zip(self.gamma, self.arcs, strict=True)
        )
        return self.alpha - first[:, None] - second

    @cached_property
    def deleted(self) -> tuple[Ints, Ints]:
        """The cost of each prefix against a gap, without its opening."""
        return bounds(self.gamma[0]), bounds(self.gamma[1])

    @property
    def free_columns(self) -> tuple[int, int]:
        """In how many of the first columns an alignment may start: in row 0, and in the others.

        It may stop in as many of the last columns: of the last row, and of the others.
        """
        every = self.beta.shape[1] + 1
        later = {"local": every, "overlap": 1}.get(self.scope, 0)
        return 1 if self.scope == "global" else every, later

    def starts_at(self, table: Ints, i: int, j: int) -> bool:
        """Whether this cell's net cost is that of leaving out all the bases before it."""
        left_out = self.deleted[0][i] + self.deleted[1][j]
        return j < self.free_columns[i > 0] and table[i, j] == -left_out

    def best_end(self, table: Ints) -> tuple[int, int, int]:
        """From the net costs of all prefixes: the least cost, and its row and column."""
        (n, m), (last, others) = self.beta.shape, self.free_columns
        i, j = 0 if others else n, m + 1 - last
        costs = table[i:, j:] + self.deleted[0][i:, None] + self.deleted[1][j:]
        costs[:-1, : last - others] = np.iinfo(costs.dtype).max
        down, across = divmod(int(costs.argmin()), costs.shape[1])
        return int(costs[down, across]), i + down, j + across

    def narrowest(self) -> np.dtype:
        """Each base of the first gains at most its best match, or half its best arc pair."""
        first, beta, alpha = self.arcs[0], self.net_beta, self.net_alpha
        gains = -beta.min(axis=1, initial=0) * 2
        for ends in (first.left[:-1], first.right[:-1]):
            np.maximum.at(gains, ends, -alpha.min(axis=1, initial=0))
        step = max(beta.max(initial=0), alpha.max(initial=0)) + 8 * self.half_open
        if self.scope != "global":  # a prefix that is left out gains its gaps
            gains = np.append(gains, 2 * sum(np.abs(gamma).sum() for gamma in self.gamma))
        for dtype in (np.int16, np.int32):
            if gains.sum() // 2 + 2 * step < infinity(dtype) and step < infinity(dtype) // 16:
                return np.dtype(dtype)
        raise LimitError("these costs could overflow 32-bit sums; scale them down")


def check_size(query: Arcs, target: Arcs) -> None:
    """Refuse a pair whose cost matrices would not fit in memory, before any is made."""
    entries = query.root * target.root + query.length * target.length
    memory.require(_PAIR_BYTES * entries, f"aligning {query.length:,} with {target.length:,} nt")

"""Section 3's problem in integers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxrna.errors import LimitError
from jaxrna.host import memory
from jaxrna.host.crossing.arcs import Arcs
from jaxrna.host.ragged import Ints
from jaxrna.kernels.crossing import infinity

_PAIR_BYTES = 96  # per arc pair and per pair of bases, on the host and on the device


@dataclass(frozen=True)
class Instance:
    """`alpha` is by arc of each side, without the roots."""

    arcs: tuple[Arcs, Arcs]
    gamma: tuple[Ints, Ints]
    beta: Ints
    alpha: Ints
    half_open: int = 0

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

    def narrowest(self) -> np.dtype:
        """Each base of the first gains at most its best match, or half its best arc pair."""
        first, beta, alpha = self.arcs[0], self.net_beta, self.net_alpha
        gains = -beta.min(axis=1, initial=0) * 2
        for ends in (first.left[:-1], first.right[:-1]):
            np.maximum.at(gains, ends, -alpha.min(axis=1, initial=0))
        step = max(beta.max(initial=0), alpha.max(initial=0)) + 8 * self.half_open
        for dtype in (np.int16, np.int32):
            if gains.sum() // 2 + 2 * step < infinity(dtype) and step < infinity(dtype) // 16:
                return np.dtype(dtype)
        raise LimitError("these costs could overflow 32-bit sums; scale them down")


def check_size(query: Arcs, target: Arcs) -> None:
    """Before any matrix over bases or arcs is made."""
    entries = query.root * target.root + query.length * target.length
    memory.require(_PAIR_BYTES * entries, f"aligning {query.length:,} with {target.length:,} nt")

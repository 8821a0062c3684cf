"""HSA costs as integer tables, each net of the pruning that it saves."""

from functools import cached_property

import numpy as np

from jaxrna.costs.hsa import LOOPS
from jaxrna.costs.model import BASES, PAIRS, Costs
from jaxrna.errors import LimitError
from jaxrna.host.batch import UNKNOWN_PAIR
from jaxrna.host.ragged import Ints
from jaxrna.host.runtime import workers
from jaxrna.kernels.hsa_layout import EXTERIOR, HAIRPIN, INF, KINDS, NO_LOOP, RUN, NodeCosts

PAIR_LABELS = UNKNOWN_PAIR + 1
NO_PAIR = PAIR_LABELS
NO_LABEL = 2 * PAIR_LABELS  # of an edge: a pair's label, the same turned round, or this
NO_LETTER = 5
TURNED = np.array([*(4 * (label % 4) + label // 4 for label in range(16)), UNKNOWN_PAIR])


class Grid:
    """One cost scheme under one mode and scope. Integers give the same ties on every device."""

    def __init__(self, costs: Costs, rooted: bool, ordered: bool, local: bool) -> None:
        self.rooted, self.ordered = rooted, ordered
        self.oriented = bool(costs.options["oriented"])
        # A mean of two costs needs half hundredths.
        self.scale = 200 if self.oriented else 100

        def units(values: object) -> Ints:
            scaled = np.rint(np.asarray(values, float) * self.scale)
            return np.minimum(scaled, INF).astype(np.int64)

        def prune(name: str) -> int:
            return 0 if local else int(units(costs[f"prune.{name}"]))

        def net(cost: Ints, saved: Ints | int) -> Ints:
            return np.where(cost >= INF, INF, cost - saved)

        self.prune_base, self.prune_pair = prune("base"), prune("pair")
        self.prune_loop = np.array([*map(prune, LOOPS), 0, 0])
        self.gap = int(units(costs["gap"]))
        self.length_difference = 0 if local else int(units(costs["length_difference"]))
        self.overhang = self.gap - self.prune_base
        self.smooth_pair = int(units(costs["smooth.pair"])) - self.prune_pair
        self.smooth_loop = np.full(NO_LOOP + 1, INF)
        for kind in range(HAIRPIN + 1, EXTERIOR + 1):
            cost = units(costs[f"smooth.{LOOPS[kind]}"])
            self.smooth_loop[kind] = net(cost, self.prune_loop[kind])

        self.loop = np.full((NO_LOOP + 1, KINDS), INF)
        saved = self.prune_loop[:4, None] + self.prune_loop[None, :4]
        self.loop[:4, :4] = net(units(costs.matrix("loop", LOOPS)), saved)
        if rooted:
            self.loop[EXTERIOR, :EXTERIOR] = self.loop[:EXTERIOR, EXTERIOR] = INF

        # Net of two gaps, which makes the alignment of two runs an ordered matching.
        self.base = np.zeros((NO_LETTER, NO_LETTER + 1), np.int64)
        self.base[:4, :4] = units(costs.matrix("base", BASES))
        self.base[:, :NO_LETTER] -= 2 * self.gap

        same = np.zeros((PAIR_LABELS, PAIR_LABELS), np.int64)
        same[:16, :16] = units(costs.matrix("pair", PAIRS))
        opposite = (same[TURNED] + same[:, TURNED]) // 2 if self.oriented else same
        # Indexed by [runs the opposite way, label, label].
        self.pair = np.stack([same, opposite]) - 2 * self.prune_pair

        def largest(*names: str) -> float:
            values = (abs(x) for key, x in costs.values.items() if key.startswith(names))
            return max(filter(np.isfinite, values), default=0)

        # A base pays for its share of one node and of half a loop, and of pruning both.
        own = (
            largest("base") / 2 + largest("gap"),
            largest("pair") / 4,
            largest("smooth.pair", "prune.pair") / 2,
        )
        pruned = largest("prune.base", "prune.pair") + largest("prune") / 2
        self._per_base = max(*own, largest("prune.base")) + largest("loop", "smooth", "prune") / 2
        self._per_base, self._largest = self._per_base + pruned, largest("")

    @cached_property
    def pair_rows(self) -> Ints:
        """[edge's label, lane's pair]: costs for each label, and last of smoothing the pair."""
        rows = np.full((NO_LABEL + 2, NO_PAIR + 1), INF, np.int32)
        rows[:NO_LABEL, :NO_PAIR] = self.pair.reshape(NO_LABEL, -1)
        rows[-1] = [self.smooth_pair] * NO_PAIR + [0]
        return rows

    @cached_property
    def node_costs(self) -> NodeCosts:
        by_kind = np.vstack([self.loop.T, self.smooth_loop])
        by_kind[RUN, RUN] = 0
        partners = (by_kind[:KINDS] < INF) @ (1 << np.arange(NO_LOOP + 1))
        by_kind, partners, letters = map(workers.staged, (by_kind, partners, self.base))
        return NodeCosts(by_kind, partners, workers.scalar(self.overhang), letters)

    def prune_all(self, census: Ints) -> Ints:
        """Per record, the cost of pruning every node, from `Trees.census`."""
        return census @ np.array([*self.prune_loop[:RUN], self.prune_base, self.prune_pair])

    def check_range(self, bases: int) -> None:
        """Refuse a pair of this total length if a sum could be mistaken for INF."""
        if min(self._per_base, 3 * self._largest) * self.scale * (bases + 4) >= INF // 2:
            raise LimitError(
                f"costs up to {self._largest:g} on {bases} nt could overflow "
                "32-bit sums; scale the costs down"
            )

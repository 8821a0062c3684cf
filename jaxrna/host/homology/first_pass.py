"""The profile method in `homologs`: in 8 bits to find candidates, and exactly to place hits."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from jaxrna.costs.model import Costs
from jaxrna.host import devices, workers
from jaxrna.host.method import WORTH_A_CARD
from jaxrna.host.profile import launch, schedules
from jaxrna.host.profile.launch import Query
from jaxrna.host.profile.scheme import Ends, Path, Scheme
from jaxrna.host.ragged import Ints
from jaxrna.host.tracks import Tracks
from jaxrna.methods import PROFILE


class FirstPass:
    """Alignments are local, but reaching an end earns a bonus, which suits whole molecules too."""

    def __init__(self, costs: Costs) -> None:
        self.coarse, self.exact = Scheme(costs, coarse=True), Scheme(costs)
        gap = costs["gap_open"] + costs["gap"]
        self.scan_ends, self.hit_ends = Ends(gap / 2, gap), Ends(gap / 2, 2 * gap)

    def scan(self, queries: Sequence[Query], targets: Tracks) -> Ints:
        """[query, target], for queries in the coarse units."""
        found = np.empty((len(queries), len(targets)), np.int8)
        cells = sum(len(query.rows) for query in queries) * int(targets.offsets[-1])
        cards = devices.cards_for(PROFILE.name, cells >= WORTH_A_CARD * schedules.FILLING_CELLS)
        groups = list(schedules.target_groups(self.coarse, targets.lengths, cards))
        score = partial(schedules.score_units, self.coarse, queries, self.scan_ends, targets)
        for chosen, units in zip(
            groups, workers.run(partial(score, g, cards) for g in groups), strict=True
        ):
            found[:, chosen] = units
        return found

    def paths(self, query: Query, targets: Tracks) -> list[Path]:
        """For a query in the exact units."""
        return launch.paths(self.exact, query, self.hit_ends, targets)

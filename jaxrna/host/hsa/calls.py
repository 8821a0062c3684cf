"""Cut a comparison into calls: pools of trees in the columns, by chunks of trees in the lanes."""

import numpy as np

from jaxrna.host import workers
from jaxrna.host.devices import Cards
from jaxrna.host.hsa import launch, wide
from jaxrna.host.hsa.grid import Grid
from jaxrna.host.hsa.launch import Columns, Lanes
from jaxrna.host.hsa.tiles import Schedule
from jaxrna.host.hsa.trees import Trees
from jaxrna.host.hsa.wide_program import WidePlan
from jaxrna.host.ragged import Ints, cut

_FEW_ROWS = 512  # planning a call then costs more than running it
_NARROWEST, _WIDEST = 1 / 4, 4  # pools, as shares of the usual columns
_TILES_FOR_A_WORKER = 128  # with fewer, sharing the rows out would leave too many lanes empty
_WORTH_CARE = 4  # pools that a chunk's tiles are used for
_EVEN = 1.02  # lets a last few rows join the last chunk


class NarrowCalls:
    """For trees with these `counts` of columns, and with about so many `rows`."""

    def __init__(self, grid: Grid, counts: Ints, rows: Ints) -> None:
        self.grid, self.sizes, self.crew = grid, launch.sizes_now(), workers.idle()
        sizes, crew, total = self.sizes, self.crew, rows.sum()
        cells = sizes.rows * sizes.columns
        # Many rows come first: they fill the lanes better, and share more runs.
        width = np.clip(cells * crew // total, _NARROWEST * sizes.columns, sizes.columns)
        if total <= _FEW_ROWS and crew == 1:
            width *= _WIDEST
        budget = cells / max(width, counts.max())
        if total > crew * _TILES_FOR_A_WORKER * sizes.lanes:
            budget = total / (crew * np.ceil(total / (crew * budget))) * _EVEN
        self.pools, self.chunks = list(cut(counts, width)), list(cut(rows, budget))

    def columns(self, trees: Trees) -> Columns:
        return Columns(trees, self.grid, self.sizes)

    def lanes(self, trees: Trees) -> Lanes:
        return Lanes(trees, self.grid, self.sizes, with_care=len(self.pools) >= _WORTH_CARE)

    def net_costs(self, lanes: Lanes, columns: Columns) -> Ints:
        return lanes.schedule.net_costs(launch.fill(lanes, columns).results())


class WideCalls:
    sizes = None

    def __init__(self, grid: Grid, counts: Ints, rows: Ints, cards: Cards) -> None:
        self.grid, self.cards, self.crew = grid, cards, len(cards)
        self.pools = list(cut(counts, wide.COLUMNS))
        fit = wide.cells_in_a_call(cards) / max(counts[pool].sum() for pool in self.pools)
        self.chunks = list(cut(rows, min(fit, rows.sum() / self.crew * _EVEN)))

    def columns(self, trees: Trees) -> WidePlan:
        launch.check_states(trees, self.grid, wide.FEWEST_LANES)
        return WidePlan(trees, self.grid)

    def lanes(self, trees: Trees) -> Schedule:
        return wide.wide_schedule(trees, self.grid)

    def net_costs(self, lanes: Schedule, columns: WidePlan) -> Ints:
        return lanes.net_costs(wide.results(lanes, columns, self.cards))

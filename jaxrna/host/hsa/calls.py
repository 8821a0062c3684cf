"""Cut a comparison into calls: groups of trees in the columns, by chunks of trees in the lanes."""

from collections.abc import Callable

import numpy as np

from jaxrna.host.hsa import launch, wide
from jaxrna.host.hsa.grid import Grid
from jaxrna.host.hsa.launch import Columns, Lanes
from jaxrna.host.hsa.tiles import Schedule, schedule
from jaxrna.host.hsa.trees import Trees
from jaxrna.host.hsa.wide_program import WidePlan
from jaxrna.host.ragged import Ints, cut
from jaxrna.host.runtime import workers
from jaxrna.host.runtime.dispatch import Devices

_BASES_PER_ROW = 12
_ALONE = 2  # pools' worth of columns
_NARROWEST = 3 / 8  # pools, as a share of the usual columns
_TILES_FOR_A_WORKER = 128  # with fewer, sharing the rows out would leave too many lanes empty
_WORTH_CARE = 4  # pools that a chunk's tiles are used for
_EVEN = 1.02  # lets a last few rows join the last chunk
_CELLS_IN_A_CALL = 8  # as a multiple of the table's: a tenth of a second


def _rows(lengths: Ints) -> Ints:
    """An estimate, since workers flatten their own chunks."""
    return lengths // _BASES_PER_ROW + 2


class NarrowCalls:
    """The narrow calls for trees with these `counts` of columns, against lanes of these `lengths`.

    Their `stored` tiles serve if the table has room for them.
    """

    def __init__(self, grid: Grid, counts: Ints, lengths: Ints, stored: Schedule | None) -> None:
        self.grid, self.sizes, self.crew = grid, launch.sizes_now(), workers.idle()
        sizes, crew = self.sizes, self.crew
        cells, narrowest = sizes.rows * sizes.columns, _NARROWEST * sizes.columns
        fits = stored and stored.table_rows * max(narrowest, counts.max()) <= cells
        self.stored = stored if stored and fits and stored.links.shape[1] == sizes.lanes else None
        # Many rows come first: they fill the lanes better, and share more subtrees.
        if self.stored:
            self.width = min(cells // self.stored.table_rows, sizes.columns)
            self.chunks, in_a_call = [slice(0, len(lengths))], self.stored.table_rows
        else:
            total = (rows := _rows(lengths)).sum()
            self.width = int(np.clip(cells * crew // total, narrowest, sizes.columns))
            budget = cells / max(self.width, counts.max())
            if total > crew * _TILES_FOR_A_WORKER * sizes.lanes:
                budget = total / (crew * np.ceil(total / (crew * budget))) * _EVEN
            self.chunks, in_a_call = list(cut(rows, budget)), int(min(total, budget))
        most = min(launch.POOLS * self.width, _CELLS_IN_A_CALL * cells / in_a_call)
        if len(self.chunks) < crew:
            most = min(most, counts.sum() / crew * _EVEN)
        # A large tree goes alone, or its loops would set the solver's width for all the others.
        most = int(max(most, self.width))
        shares = np.where(counts > _ALONE * sizes.columns, most, counts)
        if not self.stored:
            # More results than usual would take a second kernel, and a second set of buffers.
            outputs = -(-max(x.stop - x.start for x in self.chunks) // sizes.lanes)
            shares = np.maximum(shares, -(-most * outputs // sizes.results))
        self.groups = list(cut(shares, most))
        self.with_care = counts.sum() >= _WORTH_CARE * sizes.columns

    def columns(self, trees: Trees) -> Columns:
        return Columns(trees, self.grid, self.sizes, self.width)

    def lanes(self, trees: Callable[[], Trees]) -> Lanes:
        made = self.stored or schedule(trees(), self.sizes.lanes, with_care=self.with_care)[0]
        return Lanes(made, self.sizes)

    def results(self, lanes: Lanes, columns: Columns) -> tuple[Schedule, Ints]:
        return lanes.schedule, launch.fill(lanes, columns).results()


class WideCalls:
    """As `NarrowCalls`, for the wide schedule."""

    sizes = width = None

    def __init__(self, grid: Grid, counts: Ints, lengths: Ints, devices: Devices) -> None:
        rows = _rows(lengths)
        self.grid, self.devices, self.crew = grid, devices, len(devices)
        self.groups = list(cut(counts, wide.COLUMNS))
        fit = wide.cells_in_a_call(devices) / max(counts[group].sum() for group in self.groups)
        self.chunks = list(cut(rows, min(fit, rows.sum() / self.crew * _EVEN)))

    def columns(self, trees: Trees) -> WidePlan:
        launch.check_states(trees, self.grid, wide.FEWEST_LANES)
        return WidePlan(trees, self.grid)

    def lanes(self, trees: Callable[[], Trees]) -> Schedule:
        return wide.wide_schedule(trees())

    def results(self, lanes: Schedule, columns: WidePlan) -> tuple[Schedule, Ints]:
        return lanes, wide.results(lanes, columns, self.devices)

"""Cut a job into calls of the wide schedule of HSA, and run one."""

from typing import Any, NamedTuple

from jaxrna.host import devices, memory
from jaxrna.host.devices import Cards
from jaxrna.host.executables import Kernel, compiled
from jaxrna.host.hsa.grid import Grid
from jaxrna.host.hsa.tiles import Schedule, schedule
from jaxrna.host.hsa.trees import Trees
from jaxrna.host.hsa.wide_program import WidePlan
from jaxrna.host.ragged import Ints, bucket, capacity
from jaxrna.kernels import hsa_wide
from jaxrna.kernels.hsa_layout import Tiles
from jaxrna.kernels.hsa_wide import Shape

COLUMNS = 8192  # in a call, unless one tree has more
_TILES = 240  # at least: the upper levels of the trees then leave a small share of lanes empty
FEWEST_LANES, _FEWEST_VECTORS, _FEWEST_ROWS, _FEWEST_OUTPUTS = 8, 4096, 1024, 64
_SLACK = 3  # for the buckets of the table's two sides, and the buffers beside it
_STEP_ROWS = 6  # what a step holds, in arrays as large as its largest section


def cells_in_a_call(cards: Cards) -> int:
    """Of H, as `launch.column_counts` and an estimate of the rows count them."""
    return memory.on_cards(cards) // (4 * _SLACK)


def wide_schedule(trees: Trees, grid: Grid) -> Schedule:
    items = len(trees.kind) + len(trees.distinct_runs[0])
    return schedule(trees, grid, capacity(items // (2 * _TILES), FEWEST_LANES, 2))


class Call(NamedTuple):
    tiles: Tiles
    plan: WidePlan
    shape: Shape

    @classmethod
    def of(cls, made: Schedule, plan: WidePlan) -> "Call":
        shape = Shape(
            table_rows=bucket(made.table_rows, _FEWEST_ROWS),
            outputs=capacity(made.outputs + 1, _FEWEST_OUTPUTS, 2),
            trees=capacity(len(plan.edges.trees), 1, 2),
            loop_passes=plan.loop_passes,
            run_passes=plan.run_passes,
        )
        return cls(made.tiles(capacity(len(made.vectors), _FEWEST_VECTORS)), plan, shape)

    @property
    def kernel(self) -> Kernel:
        return compiled(hsa_wide.fill, False, shape=self.shape)

    @property
    def bytes(self) -> int:
        (vectors, lanes), program, shape = self.tiles.vectors.shape, self.plan.program, self.shape
        sections = [
            len(x) for m in (program.loops, program.runs) for x in (m.match.state, m.before)
        ]
        large: Any = program.large.neighbours.size if program.large else 0
        step = _STEP_ROWS * (self.plan.columns + max(sections) + 2 * large)
        rows = vectors + 2 * shape.outputs * shape.trees + step
        return 4 * (shape.table_rows * self.plan.columns + lanes * rows)


def results(made: Schedule, plan: WidePlan, cards: Cards) -> Ints:
    """[output, tree in the columns, lane]."""
    call = Call.of(made, plan)
    memory.require(call.bytes, "this comparison")
    if call.shape.table_rows * plan.columns >= 1 << 31:
        memory.refuse(call.bytes, "this comparison")
    found = devices.run_on(cards, lambda: devices.fetched(call.kernel(call.tiles, plan.program)))
    return found[:, : len(plan.edges.trees)]

"""Cut a job into calls of the wide schedule of HSA, and run one."""

from typing import Any, NamedTuple

from jaxrna.host.hsa.tiles import Schedule, schedule
from jaxrna.host.hsa.trees import Trees
from jaxrna.host.hsa.wide_program import WidePlan
from jaxrna.host.ragged import Ints, bucket, capacity
from jaxrna.host.runtime import dispatch, memory
from jaxrna.host.runtime.dispatch import Devices
from jaxrna.host.runtime.executables import Kernel, compiled
from jaxrna.kernels import hsa_wide
from jaxrna.kernels.hsa_layout import Tiles
from jaxrna.kernels.hsa_wide import Shape

COLUMNS = 8192  # in a call, unless one tree has more
_TILES = 240  # at least: the upper levels of the trees then leave a small share of lanes empty
FEWEST_LANES, _FEWEST_VECTORS, _FEWEST_ROWS, _FEWEST_OUTPUTS = 8, 4096, 1024, 64
_SLACK = 3  # for the buckets of the table's two sides, and the buffers beside it
_STEP_ROWS = 6  # what a step holds, in arrays as large as its largest section


def cells_in_a_call(devices: Devices) -> int:
    """How many cells of H fit one call, as `launch.column_counts` and an estimate of rows count."""
    return memory.on_devices(devices) // (4 * _SLACK)


def wide_schedule(trees: Trees) -> Schedule:
    """Tiles with enough lanes for wide steps."""
    items = len(trees.kind) + len(trees.distinct_runs[0])
    return schedule(trees, capacity(items // (2 * _TILES), FEWEST_LANES, 2))[0]


class Call(NamedTuple):
    """The arguments and the shape of one call of the wide kernel."""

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
        return cls(made.tiles(capacity(made.vectors, _FEWEST_VECTORS)), plan, shape)

    @property
    def kernel(self) -> Kernel:
        return compiled(hsa_wide.fill, False, shape=self.shape)

    @property
    def bytes(self) -> int:
        (vectors, lanes), program, shape = self.tiles.links.shape, self.plan.program, self.shape
        sections = [
            len(x) for m in (program.loops, program.runs) for x in (m.match.state, m.before)
        ]
        large: Any = program.large.neighbours.size if program.large else 0
        step = _STEP_ROWS * (self.plan.columns + max(sections) + 2 * large)
        rows = 2 * vectors + 2 * shape.outputs * shape.trees + step
        return 4 * (shape.table_rows * (self.plan.columns + shape.trees) + lanes * rows)


def results(made: Schedule, plan: WidePlan, devices: Devices) -> Ints:
    """Run one call, and return its costs as [tree in the columns, output, lane]."""
    call = Call.of(made, plan)
    memory.require(call.bytes, "this comparison")
    if call.shape.table_rows * plan.columns >= 1 << 31:
        memory.refuse(call.bytes, "this comparison")
    found = dispatch.run_on(
        devices, lambda: dispatch.fetched(call.kernel(call.tiles, plan.program))
    )
    return found[:, : len(plan.edges.trees)].swapaxes(0, 1)

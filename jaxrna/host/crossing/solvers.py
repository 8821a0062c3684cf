"""Choose the exact algorithm for one instance."""

from jaxrna.errors import LimitError
from jaxrna.host.crossing.instance import Instance
from jaxrna.host.crossing.launch import Solver
from jaxrna.host.crossing.sparse import SparseSolver, table_bytes
from jaxrna.host.runtime import memory

_STEP_CELLS = 1.0  # of the sparse path, in the time of a step of the others
_PLANNING_CELLS, _PLANNING_TABLES = 100_000, 4  # planning one of those takes about the larger


def solver_for(instance: Instance, path: str, traceback: bool) -> Solver | SparseSolver:
    """The solver that `path` names, or else the quickest that fits.

    Only the sparse path has the scopes other than global.
    """
    if path == SparseSolver.path or instance.scope != "global":
        return SparseSolver(instance)
    if path != "auto" or 2 * table_bytes(*instance.beta.shape) > memory.available():
        return Solver(instance, path, traceback)
    sparse = SparseSolver(instance)
    if sparse.work() < max(_PLANNING_CELLS, _PLANNING_TABLES * instance.beta.size):
        return sparse
    try:
        other = Solver(instance, path, traceback)
    except LimitError:
        return sparse
    return sparse if sparse.work() < _STEP_CELLS * other.plan.work() else other

"""Each kernel lowers for CUDA with no call back to the host, and is compiled whole on CPU."""

import re

import jax
import numpy as np
import pytest

import jaxrna
from jaxrna.api.inputs import as_settings
from jaxrna.api.tree_inputs import edit_costs
from jaxrna.host.batch import Batch
from jaxrna.host.crossing import launch as crossing
from jaxrna.host.ensembles import ensembles_of
from jaxrna.host.folding import launch as folding
from jaxrna.host.folding.energies import energies
from jaxrna.host.forest import forests
from jaxrna.host.forest import launch as forest
from jaxrna.host.homology import launch as forward
from jaxrna.host.homology.model import shipped, transitions
from jaxrna.host.hsa import launch
from jaxrna.host.hsa.trees import flatten
from jaxrna.host.method import method_for
from jaxrna.host.phylogeny.aligner import Call
from jaxrna.host.phylogeny.graphs import Scores
from jaxrna.host.profile import launch as profile
from jaxrna.host.profile.scheme import SCOPE_ENDS, Scheme
from jaxrna.kernels import matching, ordered_matching, three_way
from jaxrna.kernels.hsa_layout import Workspace


def assert_lowers_for_cuda(kernel, *args):
    text = jax.export.export(getattr(kernel, "jitted", kernel), platforms=["cuda"])(
        *args
    ).mlir_module()
    assert "stablehlo.while" in text
    assert "callback" not in text


def assert_compiled_whole(kernel, *args):
    text = kernel.jitted.lower(*args).compile().as_text()
    assert "xla_cpu_small_call" in text
    # A copy of a large buffer inside a loop would cost a hundredfold. New zeros are copied once.
    shapes = re.findall(r"\[([\d,]+)\]\S* copy\((?!%wrapped_broadcast)", text)
    assert [shape for shape in shapes if np.prod([*map(int, shape.split(","))]) > 1 << 15] == []


def hsa_call(mode, sizes):
    grid = method_for(as_settings("hsa", mode, "global", None)).grid
    trees = flatten(Batch([jaxrna.Record("star", "GACA" * 6, "(.)." * 6)]))
    lanes, columns = launch.Lanes(trees, grid, sizes), launch.Columns(trees, grid, sizes)
    shapes = launch.workspace_shapes(lanes, columns)
    work = Workspace(*(jax.ShapeDtypeStruct(shape, np.int32) for shape in shapes))
    return launch.kernel(columns), work, lanes.tiles(), columns.program()


@pytest.mark.parametrize("mode", ["RO", "RU", "UO", "UU"])
def test_hsa(mode):
    assert_lowers_for_cuda(*hsa_call(mode, launch.ACCELERATOR))
    assert_compiled_whole(*hsa_call(mode, launch.CPU))


@pytest.mark.parametrize("dtype", [np.int16, np.int32])
@pytest.mark.parametrize("cpu", [False, True])
def test_forest(monkeypatch, dtype, cpu):
    monkeypatch.setattr("jaxrna.host.workers.on_cpu", lambda: cpu)
    grid = method_for(as_settings("forest", None, "local", None)).grid
    one = forests.flatten(Batch([jaxrna.Record("a", "GAC", "(.)")]))
    walked, pooled = forest.Walked(one, grid, "local", False), forest.Pooled(one, grid, dtype)
    types = [dtype] * 5 + [np.int32] * 2
    work = forest.Workspace(
        *map(jax.ShapeDtypeStruct, zip(forest.workspace_sizes(walked, pooled)), types)
    )
    check = assert_compiled_whole if cpu else assert_lowers_for_cuda
    check(forest.kernel(pooled), work, walked.walk(), pooled.pool())


@pytest.mark.parametrize("cpu", [False, True])
def test_crossing(monkeypatch, cpu):
    monkeypatch.setattr("jaxrna.host.workers.on_cpu", lambda: cpu)
    engine = method_for(as_settings("crossing", None, "global", "edit"))
    (one,) = engine.annotated(Batch([jaxrna.Record("a", "GAC", "(.)")]))
    solver = crossing.Solver(engine.scheme.instance(one, one), "staged", False)
    work = crossing.Workspace(
        *(jax.ShapeDtypeStruct(s, solver.dtype) for s in solver.shapes(solver.plan))
    )
    check = assert_compiled_whole if cpu else assert_lowers_for_cuda
    check(crossing.kernel(solver.tiling), work, solver.schedule(), solver.problem)


@pytest.mark.parametrize("cpu", [False, True])
@pytest.mark.parametrize("trace", [False, True])
def test_affine_do(monkeypatch, cpu, trace):
    monkeypatch.setattr("jaxrna.host.workers.on_cpu", lambda: cpu)
    monkeypatch.setattr("jaxrna.host.workers.zeros", jax.ShapeDtypeStruct)
    call = Call([(b"\1", b"\2")], Scores(edit_costs(2, 1, 1)), trace)
    check = assert_compiled_whole if cpu else assert_lowers_for_cuda
    check(call.kernel, call.allocate(), call.pairs)


@pytest.mark.parametrize("cpu", [False, True])
def test_profile_and_forward(monkeypatch, cpu):
    monkeypatch.setattr("jaxrna.host.workers.on_cpu", lambda: cpu)
    check = assert_compiled_whole if cpu else assert_lowers_for_cuda
    tracks = ensembles_of([jaxrna.Record("a", "GAC", "(.)")]).tracks
    tiles = profile.lay_tiles(tracks, np.arange(1), profile.LANES)
    for coarse in (True, False):
        scheme = Scheme(jaxrna.load_costs(method="profile"), coarse)
        query = profile.Query(tracks.letters, scheme.table)
        queries = profile.lay_queries(scheme, [query], SCOPE_ENDS["local"], 3)
        check(profile.kernel(False), queries, tiles)
    moves = jax.ShapeDtypeStruct((1 << 12, profile.LANES), np.int8)
    check(profile.kernel(True), moves, queries, tiles)
    tables = (forward.lay_table(np.zeros((1, parts))) for parts in (20, 16))
    pairs = forward.lay_pairs(*tables, np.zeros((1, 2)), np.ones((1, 2)))
    check(forward.kernel(1), pairs, transitions(shipped().weights))


@pytest.mark.parametrize("cpu", [False, True])
def test_folding(monkeypatch, cpu):
    monkeypatch.setattr("jaxrna.host.workers.on_cpu", lambda: cpu)
    monkeypatch.setattr("jaxrna.host.workers.zeros", jax.ShapeDtypeStruct)
    shape = folding.shape_for(9, 9)
    plan = folding.Plan(*np.array([[1], [9], [1], [0]]))
    tiles = folding.lay_tiles(shape, plan, [np.zeros(9, int)], np.zeros(1), 9)
    check = assert_compiled_whole if cpu else assert_lowers_for_cuda
    check(folding.kernel(shape), folding.workspace(shape), energies(jax.devices()[0]), tiles)


def test_three_way():
    one = np.int32(1)
    assert_lowers_for_cuda(jax.jit(three_way.planes), np.zeros((3, 4, 32), np.int32), one, one)


@pytest.mark.parametrize(
    "kernel",
    [
        matching.assign,
        matching.cavities,
        ordered_matching.assign_linear,
        ordered_matching.assign_cyclic,
    ],
)
def test_matching(kernel):
    assert_lowers_for_cuda(jax.jit(jax.vmap(kernel)), np.zeros((2, 4, 8), np.float32))

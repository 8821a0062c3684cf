import random
import shutil
import subprocess
from math import inf

import numpy as np
import pytest

import jaxrna
from jaxrna import Record
from jaxrna.host.hsa import launch, subtrees
from jaxrna.host.hsa.calls import NarrowCalls
from jaxrna.host.hsa.grid import Grid
from jaxrna.host.runtime import workspaces
from tests.oracles.hsa import Tree, enumerate_cost, rescore
from tests.random_rna import random_records, random_structure, with_bases, write_dbn

MODES = ("RO", "RU", "UO", "UU")
VARIANTS = [(mode, scope) for mode in MODES for scope in ("global", "local")]


def random_costs(rng):
    """Nothing like the paper's: smoothing may pay, and any loops may match."""
    start = jaxrna.load_costs("paper")
    changes = {key: rng.randint(-400, 300) / 100 for key in start.values}
    forbidden = rng.choice(["loop.hairpin.hairpin", "loop.interior.multi", "smooth.multi"])
    return start.updated(changes | {forbidden: inf, "oriented": rng.random() < 0.5})


def stars(rng, count, arms):
    hairpins = ["(.)", "((..))", "()", "(.).", "((.))..", "(.(.))"]
    loops = ["".join(rng.choices(hairpins, k=rng.randint(2, arms))) for _ in range(count)]
    return [with_bases(rng, rng.choice(["{}", "(({})).", "(.)({})"]).format(x)) for x in loops]


@pytest.mark.parametrize(("mode", "scope"), VARIANTS)
def test_equals_enumeration(mode, scope):
    rng = random.Random(mode + scope)
    small = [r for r in random_records(rng, 300, 4, 11) if 5 <= len(Tree(r).around) <= 8]
    for costs in (
        jaxrna.load_costs("paper"),
        jaxrna.load_costs("oriented"),
        jaxrna.load_costs("learned"),
        random_costs(rng),
    ):
        first, second = rng.sample(small, 4), [*rng.sample(small, 4), Record("x", "GC", "()")]
        expected = [[-enumerate_cost(a, b, costs, mode, scope) for b in second] for a in first]
        found = jaxrna.scores(first, second, mode=mode, scope=scope, costs=costs)
        np.testing.assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize(("mode", "scope"), VARIANTS)
def test_tracebacks_rescore(mode, scope):
    rng = random.Random(scope + mode)
    records = random_records(rng, 30, 1, 60) + stars(rng, 6, 9)
    for costs in ("paper", "oriented", random_costs(rng), random_costs(rng)):
        options = {"mode": mode, "scope": scope, "costs": costs}
        table = jaxrna.scores(records, records, **options)
        np.testing.assert_array_equal(table, table.T)
        for _ in range(15):
            i, j = rng.randrange(len(records)), rng.randrange(len(records))
            alignment = jaxrna.align(records[i], records[j], **options)
            assert alignment.score == table[i, j]
            assert rescore(alignment) == pytest.approx(-alignment.score)
            used = alignment.settings.costs
            total = sum(used[key] * count for key, count in alignment.features.items())
            assert total == pytest.approx(-alignment.score)


@pytest.mark.parametrize(("mode", "scope"), VARIANTS)
def test_relative_uses_true_self_scores(mode, scope):
    rng = random.Random(3)
    records = random_records(rng, 120, 1, 50)
    cheap_smoothing = {"preset": "paper", "smooth": {"multi": -9, "interior": -3, "pair": 0}}
    for costs in ("paper", "oriented", cheap_smoothing, random_costs(rng)):
        options = {"mode": mode, "scope": scope, "costs": costs}
        table = jaxrna.scores(records, records, **options)
        total = table.diagonal()[:, None] + table.diagonal()
        relative = jaxrna.matrix(records, relative=True, **options)
        np.testing.assert_allclose(relative * total, np.where(total, 2 * table, 0), atol=1e-9)


@pytest.fixture(scope="session")
def scalar(tmp_path_factory):
    """The C++ baseline as a function, with its matrix file written from the preset."""
    if not shutil.which("g++"):
        pytest.skip("the scalar baseline needs g++")
    from bench.peers import ScalarHsa

    peer = ScalarHsa(tmp_path_factory.mktemp("scalar"))

    def run(first, second, mode, scope):
        files = [write_dbn(peer.folder / f"{k}.dbn", x) for k, x in enumerate((first, second))]
        text = subprocess.check_output(peer.command(mode, scope, *files), text=True)
        return -np.array([float(line.split("\t")[2]) for line in text.splitlines()])

    return run


@pytest.mark.parametrize(("mode", "scope"), VARIANTS)
def test_equals_scalar_on_random_and_wide_trees(scalar, mode, scope):
    rng = random.Random(5)
    first = random_records(rng, 15, 1, 120) + stars(rng, 6, 12)
    second = random_records(rng, 90, 1, 120) + stars(rng, 10, 12)
    second += [Record("one", "A", "."), Record("open", "ACGUN" * 9, "." * 45), first[0]]
    found = jaxrna.scores(first, second, mode=mode, scope=scope, costs="paper")
    np.testing.assert_allclose(found.ravel(), scalar(first, second, mode, scope), atol=1e-9)


@pytest.mark.parametrize("mode", MODES)
def test_awkward_shapes(scalar, mode):
    rng = random.Random(7)
    shapes = [".", "....", "()", "(" + "(.)." * 39 + "(.))", "(" * 2000 + "..." + ")" * 2000]
    for structure in shapes:
        first, second = with_bases(rng, structure), with_bases(rng, structure)
        others = [second, with_bases(rng, random_structure(rng, 40))]
        found = jaxrna.scores(first, others, mode=mode, costs="paper")[0]
        np.testing.assert_allclose(found, scalar([first], others, mode, "global"), atol=1e-9)
        alignment = jaxrna.align(first, second, mode=mode, costs="paper")
        assert rescore(alignment) == pytest.approx(-found[0])


@pytest.mark.parametrize("mode", MODES)
def test_equals_scalar_on_real_rnas(shared, scalar, mode):
    records = jaxrna.read(shared / "rnasep.dbn")[::12] + jaxrna.read(shared / "hammerhead.dbn")[::5]
    found = jaxrna.scores(records, records, mode=mode, costs="paper")
    np.testing.assert_allclose(found.ravel(), scalar(records, records, mode, "global"), atol=1e-9)


@pytest.mark.parametrize("mode", MODES)
def test_tile_sizes_change_nothing(monkeypatch, mode):
    rng = random.Random(11)
    records = random_records(rng, 20, 1, 60) + stars(rng, 4, 9)
    expected = jaxrna.scores(records[-9:], records, mode=mode)
    monkeypatch.setattr(launch, "USUAL", launch.Sizes(lanes=8, block=16, columns=128, rows=256))
    np.testing.assert_array_equal(jaxrna.scores(records[-9:], records, mode=mode), expected)


def test_a_collision_of_hashes_shares_no_subtree(monkeypatch):
    records = random_records(random.Random(13), 30, 10, 60) * 2
    expected = jaxrna.scores(records[:5], records)
    monkeypatch.setattr(subtrees, "_scrambled", lambda values: values.astype(np.uint64) & 1)
    np.testing.assert_array_equal(jaxrna.scores(records[:5], records), expected)


@pytest.mark.parametrize("length", [155, 157])
def test_runs_on_either_side_of_16_bits(scalar, length):
    """Two As gain 4.22 under these costs."""
    first = [Record("a", "A" * length, "." * length)]
    second = [*first, with_bases(random.Random(0), "(" + "." * 170 + ")")]
    found = jaxrna.scores(first, second, mode="RO", costs="paper")
    np.testing.assert_allclose(found.ravel(), scalar(first, second, "RO", "global"), atol=1e-9)


def test_long_runs_and_other_modes_take_no_buffers_of_their_own():
    workspaces.drop()
    for length, mode in ((5, "RO"), (400, "UU")):
        run = Record("a", "A" * length, "." * length)
        jaxrna.scores([run], [run], mode=mode, costs="paper")
    assert len(workspaces._idle) == 1


def test_the_results_of_many_small_trees_fit_the_usual_buffer():
    sizes, grid = launch.sizes_now(), Grid(jaxrna.load_costs("paper"), True, True, False)
    calls = NarrowCalls(grid, np.full(1000, 10), np.full(20_000, 30), None)
    trees, records = (max(x.stop - x.start for x in cuts) for cuts in (calls.groups, calls.chunks))
    assert sizes.results / 2 < trees * -(-records // sizes.lanes) <= sizes.results


def circular_permutation(record, cut):
    moved = [sorted((position - cut) % len(record) for position in pair) for pair in record.pairs]
    marks = ["."] * len(record)
    for left, right in moved:
        marks[left], marks[right] = "()"
    return Record("permuted", record.sequence[cut:] + record.sequence[:cut], "".join(marks))


def test_oriented_finds_a_circular_permutation(shared):
    rna = jaxrna.read(shared / "rnasep.dbn")[0]
    other = circular_permutation(rna, rna.structure.index("(....)", len(rna) // 2) + 3)
    oriented = jaxrna.align(rna, other, mode="UO", costs="oriented").relative
    assert oriented >= 0.9
    assert oriented > jaxrna.align(rna, other, mode="UO", costs="paper").relative


def test_costs_that_could_overflow_are_refused():
    rna = Record("long", "A" * 3000, "." * 3000)
    with pytest.raises(jaxrna.LimitError, match="overflow"):
        jaxrna.scores(rna, rna, costs={"gap": 900})


def test_empty_sets_give_empty_matrices():
    assert jaxrna.scores([], Record("a", "A", "."), relative=True).shape == (0, 1)
    assert jaxrna.matrix([]).shape == (0, 0)

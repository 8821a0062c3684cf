import io
import json
import random

import numpy as np
import pytest

import jaxrna
from jaxrna import Record, arcs
from jaxrna.host.crossing import launch
from jaxrna.host.crossing.arcs import Arcs
from jaxrna.host.crossing.instance import Instance
from jaxrna.host.crossing.solvers import solver_for
from jaxrna.host.crossing.traceback import trace_back
from jaxrna.host.runtime import workspaces
from jaxrna.kernels.crossing_narrow import Tiling
from jaxrna.records.pseudoknots import brackets_for
from tests.oracles.crossing import edit_problem, least_cost, least_cost_of_fragments, rescore
from tests.random_rna import random_records
from tests.test_profile import with_dot_plots

PATHS = ("general", "staged", "sparse")


def nested(rng, n):
    return random_records(rng, 1, n, n)[0].pairs


def free(rng, n):
    return sorted({tuple(sorted(rng.sample(range(n), 2))) for _ in range(n if n > 1 else 0)})


def d_crossing(rng, n, d=3):
    """Nested arcs and shifted copies, kept while every crossing stays within d."""
    kept = nested(rng, n)[:: rng.choice([1, 2])]
    for i, j in rng.choices(kept, k=3 * len(kept)):
        x, y = i + rng.randint(1 - d, d - 1), j + rng.randint(1 - d, d - 1)
        crossed = [(a, b) for a, b in kept if a <= x <= b <= y or x <= a <= y <= b]
        if (
            0 <= x < y < n
            and (x, y) not in kept
            and all(abs(a - x) < d > abs(b - y) for a, b in crossed)
        ):
            kept.append((x, y))
    return kept


def problem(rng, make, n, m, gap_open, size=1):
    first, second = make(rng, n), rng.choice([nested, free, d_crossing])(rng, m)
    numbers = np.random.default_rng(rng.randrange(1 << 30))
    gammas = [size * numbers.integers(0, 5, length) for length in (n, m)]
    beta, alpha = (
        numbers.integers(-3, 9, (n, m)),
        numbers.integers(-12, 6, (len(first), len(second))),
    )
    return first, second, *gammas, size * beta, size * alpha, size * gap_open


@pytest.mark.parametrize("make", [nested, d_crossing, free])
@pytest.mark.parametrize("gap_open", [0, 3])
def test_each_path_equals_the_four_index_recurrence(make, gap_open):
    rng = random.Random(gap_open)
    for trial in range(25):
        given = problem(
            rng, make, rng.randint(1, 26), rng.randint(1, 14), gap_open, 1 + 999 * (trial % 2)
        )
        expected = least_cost(*given)
        for path in PATHS:
            found = arcs.align(*given[:-1], gap_open=given[-1], path=path)
            assert found.cost == expected == rescore(found.bases, found.arcs, *given)


@pytest.mark.parametrize("tiling", [None, Tiling(8, 3)], ids=["usual", "small"])
def test_paths_agree_over_many_blocks(monkeypatch, tiling):
    rng, sizes = random.Random(1), (40, 70) if tiling else (130, 200)
    problems = [
        problem(rng, d_crossing, rng.randint(*sizes), rng.randint(*sizes), k % 3) for k in range(12)
    ]
    expected = [
        arcs.align(*given[:-1], gap_open=given[-1], path="general").cost for given in problems
    ]
    if tiling:
        monkeypatch.setattr(launch, "tiling_for", lambda _: tiling)
    for given, cost in zip(problems, expected, strict=True):
        for path in PATHS:
            found = arcs.align(*given[:-1], gap_open=given[-1], path=path)
            assert found.cost == cost == rescore(found.bases, found.arcs, *given)


def instance_of(first, second, gamma1, gamma2, beta, alpha, gap_open, scope="global"):
    sides = zip((first, second), beta.shape, strict=True)
    both = [Arcs(n, *np.array(pairs, int).reshape(-1, 2).T) for pairs, n in sides]
    return Instance(tuple(both), (gamma1, gamma2), beta, alpha, gap_open // 2, scope)


@pytest.mark.parametrize("scope", ["local", "small-in-large", "overlap"])
def test_the_other_scopes_equal_the_best_of_all_fragments(scope):
    rng = random.Random(scope)
    for trial in range(20):
        given = problem(rng, free, rng.randint(1, 7), rng.randint(1, 8), 2 * (trial % 3))
        given = *map(sorted, given[:2]), *given[2:]
        solver = solver_for(instance_of(*given, scope), "auto", traceback=True)
        assert solver.solve() == least_cost_of_fragments(scope, *given)


@pytest.mark.parametrize("scope", ["global", "local", "small-in-large", "overlap"])
@pytest.mark.parametrize("costs", ["detailed", "local"])
def test_an_alignment_has_its_score(scope, costs):
    rng = random.Random(scope)
    records = with_dot_plots(rng, random_records(rng, 12, 1, 60))
    for a, b in zip(records, [*records[1:], records[-1]], strict=True):
        found = jaxrna.align(a, b, method="crossing", scope=scope, costs=costs)
        total = sum(found.settings.costs[key] * count for key, count in found.features.items())
        assert -total == pytest.approx(found.score)
        assert found.score == jaxrna.scores(a, b, method="crossing", scope=scope, costs=costs)
        for record, span, row in zip((a, b), found.rows.spans, found.rows.sequences, strict=True):
            assert row.replace("-", "") == record.sequence[span.start : span.stop]
    assert found.relative == 1


def test_a_local_alignment_leaves_the_flanks_out(examples):
    rng, rna = random.Random(0), jaxrna.read(examples / "queries.fa")[0]
    a, b = (
        Record("", "".join(rng.choices("ACGU", k=60)).join([x, y]))
        for x, y in (("", rna.sequence), (rna.sequence, ""))
    )
    for query, scope in ((a, "local"), (rna, "small-in-large")):
        span = jaxrna.align(query, b, method="crossing", scope=scope).rows.spans[1]
        assert span == range(len(rna))


@pytest.mark.parametrize("path", ["general", "sparse"])
def test_a_traceback_outlives_its_buffers(path):
    given = problem(random.Random(3), nested, 40, 40, 2)
    given = *map(sorted, given[:2]), *given[2:]
    solver = solver_for(instance_of(*given), path, traceback=True)
    cost = solver.solve()
    workspaces.drop()
    assert rescore(*trace_back(solver)[:2], *given) == cost


def test_least_d_and_tree_arcs():
    stems = sorted((k + shift, 30 - k + shift) for k in range(3) for shift in (0, 2))
    shifted = Arcs(40, *np.array(stems).T)
    assert shifted.d == 5
    (node,) = shifted.tree.children
    assert (node.group, node.children) == ([*range(6)], [])
    assert Arcs(9, np.array([0, 1]), np.array([8, 7])).d == 1


def knotted(rng, length):
    ends = rng.sample(range(length), 2 * rng.randint(0, length // 2))
    pairs = [tuple(sorted(ends[k : k + 2])) for k in range(0, len(ends), 2)]
    return Record("k", "".join(rng.choices("ACGUN", k=length)), brackets_for(length, pairs))


@pytest.mark.parametrize("path", PATHS)
def test_edit_preset(path):
    rng = random.Random(4)
    for _ in range(15):
        a, b = knotted(rng, rng.randint(1, 14)), knotted(rng, rng.randint(1, 14))
        given = edit_problem(a, b)
        found = jaxrna.align(a, b, method="crossing", costs="edit", path=path)
        assert found.score == pytest.approx(-least_cost(*given) / 100)
        assert found.relative == pytest.approx(
            1 + 100 * found.score / (sum(given[2]) + sum(given[3]))
        )
        assert [row.replace("-", "") for row in found.rows.sequences] == [a.sequence, b.sequence]


def test_a_pseudoknot_costs_something_against_itself():
    knot = Record("k", "GGCCAACCGG", "(([[..))]]")
    assert jaxrna.scores(knot, knot, method="crossing", costs="edit")[0, 0] == -4 * 1.5


def test_bare_sequences_use_the_ensemble(cli, examples):
    records = [
        *jaxrna.read(examples / "queries.dbn")[:1],
        *jaxrna.read(examples / "targets.dbn")[:3],
    ]
    fasta = "".join(f">{r.name}\n{r.sequence}\n" for r in records)
    bare = jaxrna.read(io.BytesIO(fasta.encode()))
    table = jaxrna.matrix(bare, method="crossing", relative=True)
    assert table.diagonal().tolist() == [1] * 4
    assert table[0, 1] > table[0, 3]
    for costs in ("ensemble", "edit"):
        found = jaxrna.align(*bare[:2], method="crossing", costs=costs)
        total = sum(found.settings.costs[key] * count for key, count in found.features.items())
        assert total == pytest.approx(-found.score)
    pair = "\n".join(fasta.split("\n")[:4])
    report = json.loads(
        cli("align", "-", "--method", "crossing", "--format", "json", stdin=pair).stdout
    )
    assert report["rows"] == [record.sequence for record in records[:2]]
    assert report["consensus"].startswith("(((((((.")  # the acceptor stem
    assert report["probability_threshold"] > 0


def test_a_set_of_structures_gives_all_its_arcs():
    sequence = "GGAAACCAGGAAACC"
    halves = [Record("a", sequence, s) for s in ("((...))........", "........((...))")]
    both = Record("b", sequence, "((...)).((...))")
    assert jaxrna.align(halves, both, method="crossing", costs="edit").score == 0


def test_a_job_too_large_is_refused_with_its_estimate(monkeypatch):
    monkeypatch.setenv("JAXRNA_MEMORY", "200M")
    rna = Record("long", "GAC" * 400, "(.)" * 400)
    with pytest.raises(jaxrna.LimitError, match=r"needs about \d\.\d\d GB"):
        jaxrna.align(rna, rna, method="crossing")

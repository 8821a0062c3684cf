import random
from functools import partial

import chex
import jax
import numpy as np
import pytest

import jaxrna
from jaxrna.learning.objectives import mean_average_precision

METHODS = ("hsa", "forest", "crossing", "profile")


@pytest.mark.parametrize("relative", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_gradients_equal_finite_differences_of_the_kernels(examples, method, relative):
    a, b = jaxrna.read(examples / "hammerheads.dbn")
    rng = random.Random(1)
    # Large uneven costs put ties far apart, compared with a step of 0.01.
    start = {
        k: round(20 * v + rng.random(), 2) for k, v in jaxrna.parameters(method=method).items()
    }
    costs = jaxrna.load_costs(method=method).updated(start)

    def exact(changes):
        return jaxrna.scores(a, b, costs=costs.updated(changes), relative=relative)[0, 0]

    value, gradient = jax.value_and_grad(
        lambda p: jaxrna.differentiable_scores(p, [(a, b)], costs=costs, relative=relative)[0]
    )(start)
    assert float(value) == pytest.approx(exact({}), rel=1e-4, abs=1e-5)
    used = [key for key in start if gradient[key]]
    checked = 0
    for key in [*rng.sample(used, 8), *rng.sample(sorted(start), 3)]:
        up, down = (exact({key: round(start[key] + step, 2)}) for step in (0.01, -0.01))
        if up - exact({}) == pytest.approx(exact({}) - down, rel=1e-3, abs=1e-10):
            assert float(gradient[key]) == pytest.approx((up - down) / 0.02, rel=1e-2, abs=1e-7)
            checked += 1
    assert checked >= 8


@pytest.mark.parametrize("method", ["hsa", "crossing"])
def test_jit_and_vmap_align_anew_for_each_set_of_parameters(examples, method):
    pairs = [jaxrna.read(examples / name)[:2] for name in ("queries.fa", "hammerheads.dbn")]
    rng, start = random.Random(0), jaxrna.parameters(method=method)
    each = [start, {key: round(x * rng.uniform(0.3, 2), 2) for key, x in start.items()}]
    score = jax.value_and_grad(
        lambda p: jaxrna.differentiable_scores(p, pairs, method=method, relative=True).sum()
    )
    stacked, expected = (jax.tree.map(lambda *x: np.array(x), *y) for y in (each, map(score, each)))
    chex.assert_trees_all_close(jax.jit(jax.vmap(score))(stacked), expected, rtol=1e-4, atol=1e-6)
    assert any((x == 0).sum() == 1 for x in expected[1].values())  # the alignments differ


def test_a_wrong_parameter_is_named_under_jit():
    score = partial(jaxrna.differentiable_scores, pairs=[(jaxrna.Record("a", "GAC", "(.)"),) * 2])
    with pytest.raises(jaxrna.InputError, match="no parameter gapp"):
        jax.jit(score)({"gapp": 1.0})
    with pytest.raises(jaxrna.InputError, match="set threshold_percent in `costs`"):
        jax.jit(partial(score, method="crossing"))({"threshold_percent": 1.0})
    with pytest.raises(jax.errors.JaxRuntimeError, match="gap must be between"):
        float(jax.jit(score)({"gap": 1e9})[0])


def test_mean_average_precision():
    scores = np.array([[9, 2, 1, 0], [1, 9, 2, 0], [0, 0, 9, 0], [0, 0, 1, 9]])
    assert mean_average_precision(scores, np.array([0, 0, 1, 1])) == pytest.approx(
        (1 + 1 / 2 + 1 / 3 + 1) / 4
    )


@pytest.fixture(scope="module")
def seeds(tmp_path_factory):
    """Families that share their loops' sequence, and not the lengths of their stems."""
    rng, blocks = random.Random(0), []
    for family in range(16):
        loop, lines = "".join(rng.choices("ACGU", k=12)), []
        for member in range(3):
            pairs = rng.randint(2, 9)
            own = "".join(base if rng.random() < 0.85 else rng.choice("ACGU") for base in loop)
            lines.append(f"m{member} " + ("G" * pairs + own + "C" * pairs).center(30, "-"))
        structure = "#=GC SS_cons " + "<" * 9 + "." * 12 + ">" * 9
        blocks += ["# STOCKHOLM 1.0", f"#=GF AC F{family}", *lines, structure, "//"]
    path = tmp_path_factory.mktemp("seeds") / "seeds.sto"
    path.write_text("\n".join(blocks) + "\n")
    return path


def test_training_improves_the_ranking_and_is_seeded(seeds):
    options = {"costs": "paper", "rounds": 6, "batch": 5, "rate": 0.3, "predicted": 0}
    costs = jaxrna.train(seeds, **options)
    assert costs == jaxrna.train(jaxrna.read(seeds), **options)
    families = np.array([record.family for record in jaxrna.read(seeds)])
    before, after = (
        mean_average_precision(jaxrna.matrix(seeds, costs=c, relative=True), families)
        for c in ("paper", costs)
    )
    assert after > before + 0.1


def test_the_command_learns_from_alignments(cli, seeds, tmp_path):
    (tmp_path / "out.txt").write_text("F0 F1  # held out\n")
    flags = "--method", "forest", "--objective", "alignments", "--rounds", 2, "--batch", 4
    done = cli("train", seeds, *flags, "--exclude", tmp_path / "out.txt", "-o", tmp_path / "c.toml")
    assert "using 14 of 16 families" in done.stderr
    assert done.stderr.count("columns recovered") == 3
    assert jaxrna.load_costs(tmp_path / "c.toml").method == "forest"


def test_too_few_families(examples):
    with pytest.raises(jaxrna.InputError, match="needs 4 families"):
        jaxrna.train(examples / "targets.dbn")


def test_the_length_term_is_added_to_the_same_alignment(examples):
    a, b = jaxrna.read(examples / "hammerheads.dbn")
    costs = {"preset": "paper", "length_difference": 1.5}
    plain, charged = jaxrna.align(a, b, costs="paper"), jaxrna.align(a, b, costs=costs)
    assert charged.bases == plain.bases
    assert charged.score == pytest.approx(plain.score - 1.5 * abs(len(a) - len(b)))
    assert jaxrna.scores(a, b, costs=costs)[0, 0] == charged.score
    assert jaxrna.scores(a, b, costs=costs, scope="local") == jaxrna.scores(
        a, b, costs="paper", scope="local"
    )


def test_rescoring_ranks_the_candidates_by_their_ensembles(examples):
    query, targets = jaxrna.read(examples / "queries.dbn")[0], jaxrna.read(examples / "targets.dbn")
    first = jaxrna.search(query, targets, top=4, decoys=0)
    hits = jaxrna.search(
        query, targets, top=3, candidates=4, rescore="crossing", decoys=0, alignments=True
    )
    bare = [
        jaxrna.Record(r.name, r.sequence)
        for r in (query, *(targets[h.target_index] for h in first))
    ]
    expected = jaxrna.scores(bare[0], bare[1:], method="crossing", costs="learned", relative=True)[
        0
    ]
    assert [hit.relative for hit in hits] == sorted(expected, reverse=True)[:3]
    assert [hit.alignment.score for hit in hits] == [hit.score for hit in hits]
    assert {hit.scan_score for hit in hits} <= {hit.score for hit in first}


def test_learned_keeps_the_hammerhead_result(shared):
    path = shared / "hammerhead.dbn"
    types = np.array([line.split()[1] for line in path.read_text().splitlines() if line[0] == ">"])
    rooted, unrooted = (
        jaxrna.matrix(path, mode=mode, costs="learned", relative=True)[
            types[:, None] != types
        ].mean()
        for mode in ("RO", "UO")
    )
    assert unrooted > rooted + 0.02

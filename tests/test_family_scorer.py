"""A family's score as a JAX function."""

import random
from functools import partial

import jax
import numpy as np
import pytest

import jaxrna
from tests.random_rna import mutant, random_bases

LENGTH = 100  # of all sequences, so that one function is compiled


def one_hot(sequence):
    return np.eye(4, dtype=np.float32)[["ACGU".index(base) for base in sequence]]


@pytest.fixture(scope="module")
def sequences(examples):
    """Genes between flanks, one that the end cuts, one with an insertion, and a distant one."""
    rng = random.Random(0)
    genes = [x.sequence for x in jaxrna.read(examples / "trna.sto") if "N" not in x.sequence][:5]
    genes += [genes[0][:37] + random_bases(rng, 20) + genes[0][37:], mutant(rng, genes[1], 0.15)]
    found = [(random_bases(rng, 4) + x + random_bases(rng, 40))[:LENGTH] for x in genes]
    return [*found, genes[2][20:] + random_bases(rng, 120 - len(genes[2]))]


@pytest.fixture(scope="module", params=["trna.sto", "trna.cm"])
def scored(request, examples):
    family = examples / request.param
    score = jax.value_and_grad(jaxrna.family_scorer(family))
    # Under `vmap` it takes twice as long to compile, so one family stands for both.
    return family, jax.jit(
        partial(jax.lax.map, score) if "cm" in family.suffix else jax.vmap(score)
    )


def test_a_one_hot_sequence_has_the_search_s_score(scored, sequences):
    family, score = scored
    found, gradients = score(np.array([*map(one_hot, sequences)]))
    expected = [jaxrna.homologs(family, x, strand="plus")[0].score for x in sequences]
    np.testing.assert_allclose(found, expected, atol=0.02)
    assert np.isfinite(gradients).all()


def test_the_gradient_equals_finite_differences(scored, sequences):
    score, step = scored[1], 2e-3
    bases = 0.9 * np.array([*map(one_hot, sequences)]) + 0.025
    way = np.random.default_rng(0).normal(size=bases.shape).astype(np.float32)
    up, down = (score(bases + x * way)[0] for x in (step, -step))
    slopes = (score(bases)[1] * way).sum(axis=(1, 2))
    np.testing.assert_allclose(slopes, (up - down) / (2 * step), rtol=0.01, atol=0.1)
    assert (abs(slopes) > 5).sum() >= 5


def test_what_is_refused(examples):
    with pytest.raises(jaxrna.InputError, match="one family, not 3"):
        jaxrna.family_scorer(examples / "queries.fa")
    score = jaxrna.family_scorer(examples / "trna.sto")
    for shape in ((4, 73), (2, 73, 4), (0, 4)):
        with pytest.raises(jaxrna.InputError, match=r"shape \[length, 4\]"):
            score(np.zeros(shape))
    with pytest.raises(jaxrna.InputError, match=r"shape \[length, 4\]"):
        score("ACGU")
    with pytest.raises(jaxrna.LimitError, match="up to 2,073 nt"):
        score(np.zeros((2074, 4)))


def test_a_program_in_64_bits_can_fold_its_query(sequences):
    with jax.enable_x64(True):
        shape = jax.ShapeDtypeStruct((LENGTH, 4), np.float64)
        assert jax.eval_shape(jax.grad(jaxrna.family_scorer(sequences[0][:47])), shape) == shape

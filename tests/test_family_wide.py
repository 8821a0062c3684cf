"""The wide schedule of the kernels of `homologs`, against the oracles of the narrow one."""

from functools import partial

import jax
import numpy as np
import pytest

from jaxrna.homology.library import guide_depths
from jaxrna.host.ragged import bounds, expand, padded
from jaxrna.kernels import block_filter, block_filter_wide, hmm_wide, inside, inside_wide
from jaxrna.kernels.block_filter import DECAY, GAP, TILE, TOP, WORD
from tests.oracles import block_filter as filter_oracle
from tests.oracles import hmm as hmm_oracle
from tests.oracles import inside as inside_oracle
from tests.test_family_kernels import (
    PLACES,
    ROOM,
    WINDOWS,
    as_dicts,
    as_lists,
    check_best_ends,
    inside_job,
    profile_job,
    whole,
)


def rows_of(bases, start, stop):
    return np.vstack([np.transpose(bases), start, stop]).astype(np.float32)


def test_the_filter_equals_the_oracle():
    rng, blocks, steps = np.random.default_rng(0), 24, 19 * TILE
    table = rng.normal(0, 14, (50, blocks, 3)).clip(block_filter.LOWEST, block_filter.HIGHEST)
    codes = rng.integers(0, 50, WORD * steps)
    offsets = rng.choice([-68, -5, 0, 10], WORD * steps, p=[0.01, 0.3, 0.4, 0.29]).astype(np.int8)
    decays, step = rng.choice([DECAY, TOP], steps, p=[0.95, 0.05]), np.arange(steps)
    reaches = np.minimum(step - np.maximum.accumulate(step * (decays == TOP)), 99).astype(np.int8)
    by_phase = (x.reshape(-1, WORD).T for x in (codes, offsets))
    words, table = block_filter_wide.Words(*by_phase, reaches, *[None] * 3), table.astype(np.int8)
    found = jax.numpy.zeros((blocks, 19, 3), np.int8)
    found = block_filter_wide.sweep(table, words, blocks, lambda b, x, y: y.at[b].set(x), found)
    for lane in range(3):
        given = table[..., lane], np.zeros(blocks), codes, offsets, decays, WORD, TILE, GAP, TOP
        np.testing.assert_array_equal(found[..., lane].T, filter_oracle.margins(*given))
    assert found.max() == TOP


def lanes_of(job, cases, width):
    bases = np.stack([rows_of(*case[1:]) for case in cases], axis=2)
    return hmm_wide.Lanes(job.profiles, whole(range(len(cases))), bases[:, : 128 + width])


@pytest.mark.parametrize(("seed", "gain"), [(0, 3), (2, 60)])
def test_forward_equals_the_oracle(seed, gain):
    job, cases = profile_job(seed, gain)
    bits, diagonals = jax.jit(partial(hmm_wide.totals, width=64))(lanes_of(job, cases, 64))
    for number, case in enumerate(cases):
        endings = hmm_oracle.endings(*case, 64, False)
        assert bits[number] == pytest.approx(np.log2(endings.sum()), abs=1e-3)
        assert endings[diagonals[number]] > 0.999 * endings.max()


@pytest.mark.parametrize(("seed", "gain", "long"), [(3, 3, False), (5, 40, True)])
def test_bands_equal_the_oracle_s(seed, gain, long):
    job, cases = profile_job(seed, gain)
    kernel = jax.jit(partial(hmm_wide.bands, width=96, long=long, band=16))
    for case, *found in zip(cases, *kernel(lanes_of(job, cases, 96)), strict=True):
        roots = np.sqrt(hmm_oracle.posteriors(*case, 96, long))
        held = np.lib.stride_tricks.sliding_window_view(roots, 16, axis=1).sum(axis=2)[:, :-1]
        places, bits = (np.asarray(x)[: len(held)] for x in found)
        chosen = held[np.arange(len(held)), places]
        np.testing.assert_allclose(chosen, held.max(axis=1), rtol=2e-3)
        total = hmm_oracle.endings(*case, 96, long).sum()
        assert (abs(np.log2(chosen**2 * total) - 1 - bits) < 1.01).all()


def run_inside(job, models, band, at_best_ends=False):
    """With few lanes, so that a depth takes several steps. Each window's matches count from its
    own start."""
    count, nodes = len(models), job.models.nodes
    edges = job.models.starts[: count + 1]
    lengths, shifts = [len(x[2]) for x in models], PLACES * np.arange(count)
    depths = guide_depths(nodes.other[: edges[-1]], expand(np.diff(edges))[1] == 0)
    offsets = (
        edges,
        bounds(lengths),
        bounds(nodes.slots[edges[:-1]].max(axis=1)),
        bounds([PLACES] * count),
    )
    batch = inside_wide.Batch(
        *(job.models, whole(depths), job.windows.model),
        *(whole((x - job.windows.origin)[:count] + shifts, WINDOWS) for x in job.windows[-2:]),
        job.least,
        *(padded(x.astype(np.int32), WINDOWS, x[-1]) for x in offsets),
        *(whole(job.bands[: sum(lengths)] + shifts.repeat(lengths), 256), job.jumps[:256]),
    )
    bases = np.hstack([rows_of(*as_lists(job.target, job.windows, k)) for k in range(count)])
    sizes = {"band": band, "lanes": 3, "slots": ROOM // 2, "at_best_ends": at_best_ends}
    known = (bases[:4] > 0.5).astype(np.float32)
    bits, matches = jax.jit(partial(inside_wide.inside, **sizes))(batch, bases, known)
    each = np.split(np.asarray(matches), np.cumsum(lengths))[:-1]
    return bits, [np.maximum(x - shift, -1).tolist() for x, shift in zip(each, shifts, strict=True)]


@pytest.mark.parametrize(("seed", "band", "gain"), [(0, 16, 1), (2, 16, 5000), (3, 32, 1.5)])
def test_inside_and_its_parse_equal_the_oracle(seed, band, gain):
    job, models = inside_job(seed, band, gain)
    for k, (given, bits, found) in enumerate(
        zip(models, *run_inside(job, models, band), strict=False)
    ):
        case = *given[:2], *as_lists(job.target, job.windows, k), *given[2:], band
        assert bits == pytest.approx(np.log2(inside_oracle.total(*case)), abs=2e-3)
        case[0][0]["begin"] *= 2**inside.WHOLE_BITS
        assert found == ([-1] * len(found) if k == 1 else inside_oracle.parse(*case))


@pytest.mark.parametrize(("seed", "prior"), [(4, 2**-16), (5, 0.5)])
def test_inside_at_the_best_ends_equals_the_oracle(seed, prior):
    check_best_ends(partial(run_inside, band=16, at_best_ends=True), seed, prior)


def test_a_global_model_s_total_may_be_below_a_float_s_range():
    job, models = inside_job(7, 16, 1e-3)
    nodes, k = job.models.nodes, 2
    begin = np.isin(np.arange(ROOM), job.models.starts).astype(np.float32)
    nodes = nodes._replace(moves=nodes.moves * np.float32(1e-3), begin=begin, end=0 * nodes.end)
    bits, _ = run_inside(job._replace(models=job.models._replace(nodes=nodes)), models, 16)
    own = as_dicts(type(nodes)(*(x[slice(*job.models.starts[k:][:2])] for x in nodes)))
    case = own, models[k][1], *as_lists(job.target, job.windows, k), *models[k][2:], 16
    assert bits[k] == pytest.approx(np.log2(inside_oracle.total(*case)), abs=2e-3)

"""The kernels of `homologs` against oracles that were written from the recurrences alone."""

import random
from itertools import pairwise

import numpy as np
import pytest

from jaxrna.homology import model
from jaxrna.homology.guide_tree import guide_tree
from jaxrna.homology.prior import Prediction
from jaxrna.host.ragged import bounds, padded
from jaxrna.host.runtime.executables import compiled
from jaxrna.kernels import accuracy, block_filter, covariance, hmm, inside, outside
from jaxrna.kernels.windows import END_REACH, Target, Windows
from jaxrna.records.brackets import parse_pairs
from tests.oracles import block_filter as filter_oracle
from tests.oracles import hmm as hmm_oracle
from tests.oracles import inside as inside_oracle
from tests.random_rna import random_records

FIELDS = "enter leave mm md dm dd short short_extend long long_extend".split()  # noqa: SIM905
LONGEST, PLACES, ROOM, WINDOWS = 120, 600, 1024, 8


def whole(values, length=None):
    return padded(np.array(values, np.int32), length or len(values))


def random_windows(rng, count):
    """Each has a model of its own. Some reach past their contig, and some have limits."""
    target = Target(
        rng.choice(5, PLACES, p=[0.24] * 4 + [0.04]).astype(np.uint8),
        rng.uniform(0.6, 1.6, PLACES).astype(np.float32),
        rng.uniform(0.1, 3, 2 * END_REACH + 1).astype(np.float32),
    )
    origins = rng.integers(0, 100, count)
    low, first = (origins + rng.integers(-20, 8, count) for _ in range(2))
    high, last = (origins + rng.integers(50, 300, count) for _ in range(2))
    fields = np.arange(count), origins, low, high, first.clip(0), last
    return target, Windows(*(whole(field, WINDOWS) for field in fields))


def as_lists(target, windows, number):
    _, origin, low, high, first, last = (int(field[number]) for field in windows)
    bases, start, stop = [], [], []
    for x in range(origin, origin + PLACES):
        code, weight = (target.codes[x], target.weights[x]) if first <= x < last else (4, 1)
        bases.append(
            [
                float(weight) * (low <= x < high) * (0.25 if code == 4 else code == a)
                for a in range(4)
            ]
        )
        for ends, beyond in ((start, x - first), (stop, last - x)):
            ends.append(float(target.ends[END_REACH + max(-END_REACH, min(beyond, END_REACH))]))
    return bases, start, stop


@pytest.mark.parametrize("blocks", [32, 128])
def test_the_filter_equals_the_oracle(blocks):
    rng, steps = np.random.default_rng(blocks), 19 * block_filter.TILE
    table = rng.normal(-3, 14, (50, blocks)).clip(block_filter.LOWEST, block_filter.HIGHEST)
    codes, offsets = (
        rng.integers(0, 50, 5 * steps),
        rng.choice([-68, -5, 0, 10], 5 * steps, p=[0.01, 0.3, 0.4, 0.29]),
    )
    arrays = table, rng.integers(0, 60, blocks), offsets, rng.choice([5, 5, 5, 90], steps)
    table, least, offsets, decays = (array.astype(np.int8) for array in arrays)
    words = block_filter.Words(codes.astype(np.int16), offsets, decays, np.int32(19))
    found = compiled(block_filter.margins, True)(table, least, words)
    sizes = block_filter.WORD, block_filter.TILE, block_filter.GAP, block_filter.TOP
    expected = filter_oracle.margins(table, least, codes, offsets, decays, *sizes)
    np.testing.assert_array_equal(found, expected)
    assert (expected + least).max() == block_filter.TOP and expected.min() == 0


def test_no_chain_goes_on_into_the_next_model():
    table, least = np.full((2, 32), block_filter.HIGHEST, np.int8), np.zeros(32, np.int8)
    table[0, 8], table[0, 9:], least[8] = block_filter.LOWEST, 0, block_filter.TOP
    words = block_filter.Words(
        np.zeros(80, "i2"), np.zeros(80, "i1"), np.full(16, 8, "i1"), np.int32(2)
    )
    found = compiled(block_filter.margins, True)(table, least, words)
    assert found[1, 7] == block_filter.TOP and not found[:, 8:].any()


def profile_job(seed, gain):
    """With a high `gain`, the totals are beyond a float."""
    rng = np.random.default_rng(seed)
    lengths = [1, 8, *rng.integers(9, 45, 2)]
    columns = rng.uniform(0.01, 1, (sum(lengths), hmm.FIELDS)) ** 2
    columns[:, :4] *= gain
    columns[:, hmm.ENTER : hmm.MM] **= 4
    columns[:, hmm.LONG :] = 0.02, 0.97
    target, windows = random_windows(rng, len(lengths))
    table = padded(np.pad(columns, ((1, 0), (0, 0))).astype(np.float32), ROOM)
    job = hmm.Job(hmm.Profiles(table, whole(bounds(lengths) + 1)), target, windows, np.int32(4))
    each = np.split(table[1:], np.cumsum(lengths))[:-1]
    models = [[{"odds": x[:4], **dict(zip(FIELDS, x[4:], strict=True))} for x in m] for m in each]
    return job, [(one, *as_lists(target, windows, k)) for k, one in enumerate(models)]


@pytest.mark.parametrize(("seed", "gain"), [(0, 3), (1, 3), (2, 60)])
def test_forward_equals_the_oracle(seed, gain):
    job, cases = profile_job(seed, gain)
    bits, diagonals = compiled(hmm.forward, True, width=64, longest=LONGEST)(job)
    for number, case in enumerate(cases):
        endings = hmm_oracle.endings(*case, 64, False)
        assert bits[number] == pytest.approx(np.log2(endings.sum()), abs=1e-3)
        assert endings[diagonals[number]] > 0.999 * endings.max()
    assert (bits.max() > 128) == (gain > 3)


@pytest.mark.parametrize(("seed", "gain", "long"), [(3, 3, False), (4, 3, True), (5, 40, True)])
def test_bands_equal_the_oracle_s(seed, gain, long):
    job, cases = profile_job(seed, gain)
    found, bits = compiled(
        hmm.bands, True, width=96, longest=LONGEST, long=long, band=16, room=ROOM
    )(job)
    roots = np.sqrt(np.vstack([hmm_oracle.posteriors(*case, 96, long) for case in cases]))
    held = np.lib.stride_tricks.sliding_window_view(roots, 16, axis=1).sum(axis=2)[:, :-1]
    chosen = held[np.arange(len(held)), found[: len(held)]]
    np.testing.assert_allclose(chosen, held.max(axis=1), rtol=2e-3)
    totals = [hmm_oracle.endings(*case, 96, long).sum() for case in cases for _ in case[0]]
    assert (abs(np.log2(chosen**2 * totals) - 1 - np.asarray(bits)[: len(held)]) < 1.01).all()


@pytest.mark.parametrize(("seed", "gain"), [(6, 3), (7, 40)])
def test_the_match_tables_give_the_oracle_s_total_from_either_end(seed, gain):
    job, cases = profile_job(seed, gain)
    (columns, _, start, stop), width = cases[-1], 96
    found = compiled(hmm.match_tables, True, width=width, longest=LONGEST)(job)
    expected = hmm_oracle.endings(*cases[-1], width, True).sum()
    for table, powers, key, ends in ((*found[:2], "leave", stop[1:]), (*found[2:], "enter", start)):
        rows = (np.dot(np.array(table[k], float), ends[k:][:width]) for k in range(len(columns)))
        total = sum(x * columns[k][key] * 2.0 ** int(powers[k]) for k, x in enumerate(rows))
        assert total == pytest.approx(expected, rel=1e-3)


def random_nodes(rng, structure, gain):
    partner = np.full(len(structure), -1)
    for i, j in parse_pairs(structure):
        partner[i], partner[j] = j, i
    tree, length = guide_tree(partner), len(structure)
    moves = rng.uniform(0.02, 1, tree.moves.shape) ** 2 * tree.moves
    emissions = (
        rng.uniform(0.1, 1, (length, n)) ** 2 * gain**k * 2 / n for k, n in ((1, 4), (2, 16))
    )
    found = Prediction(*emissions, None, moves, *rng.uniform(0.1, 0.9, (2, length)))
    return model.covariance_nodes(found, tree)


def as_dicts(nodes):
    def one(node):
        kind = "end" if node.other < 0 else "bifurcation" if node.other else "plain"
        states = set(np.flatnonzero(node.slots != covariance.NO_SLOT).tolist())
        return {key: x.tolist() for key, x in node._asdict().items()} | {
            "kind": kind,
            "states": states,
        }

    return [one(covariance.Nodes(*fields)) for fields in zip(*nodes, strict=True)]


def inside_job(seed, band, gain):
    rng = np.random.default_rng(seed)
    structures = [".", "()()", ".((..).(.))..(...)."]
    structures += [x.structure for x in random_records(random.Random(seed), 32 // band, 12, 22)]
    each = [random_nodes(rng, structure, gain) for structure in structures]
    target, windows = random_windows(rng, len(each))
    # Bands that drift, step back, and now and then jump further than they are wide.
    steps = [rng.choice([-2, 0, 1, 1, 1, 1, 2, 5, band + 5], len(x)) for x in structures]
    bands = [np.maximum(np.cumsum(x), 0) + 1 for x in steps]
    jumps = [rng.integers(0, 2, len(x)) for x in structures]
    nodes = covariance.Nodes(*(padded(np.concatenate(x), ROOM) for x in zip(*each, strict=True)))
    extends = rng.uniform(0.8, 0.99, WINDOWS).astype(np.float32)
    models = covariance.Models(nodes, whole(bounds([len(x.main) for x in each]), WINDOWS), extends)
    laid = (whole(np.concatenate(x), ROOM) for x in (bands, jumps))
    least = np.where(np.arange(WINDOWS) == 1, np.inf, -np.inf).astype(np.float32)
    job = covariance.Job(models, target, windows, *laid, least, np.int32(len(each)))
    return job, [(as_dicts(x), float(extends[k]), bands[k], jumps[k]) for k, x in enumerate(each)]


def run_inside(job, band, at_best_ends):
    """The tables hold what an earlier call has left."""
    kernel = compiled(
        inside.inside, True, band=band, places=PLACES, nodes=64, at_best_ends=at_best_ends
    )
    return kernel(np.full(inside.table_cells(128, band), 7, np.float32), job)[1:]


@pytest.mark.parametrize(
    ("seed", "band", "gain"), [(0, 16, 1), (1, 16, 2), (2, 16, 5000), (3, 32, 1.5)]
)
def test_inside_and_its_parse_equal_the_oracle(seed, band, gain):
    job, models = inside_job(seed, band, gain)
    bits, matches = run_inside(job, band, False)
    each = np.split(np.asarray(matches), np.cumsum([len(model[2]) for model in models]))
    for k, (given, found) in enumerate(zip(models, each[:-1], strict=True)):
        case = *given[:2], *as_lists(job.target, job.windows, k), *given[2:], band
        assert bits[k] == pytest.approx(np.log2(inside_oracle.total(*case)), abs=2e-3)
        case[0][0]["begin"] *= 2**inside.WHOLE_BITS
        assert found.tolist() == ([-1] * len(found) if k == 1 else inside_oracle.parse(*case))
    assert (bits.max() > 128) == (gain > 2)


def check_best_ends(run, seed, prior):
    job, models = inside_job(seed, 16, 2)
    priors = np.full(WINDOWS, np.log2(prior), np.float32)
    job = job._replace(models=job.models._replace(bias_bits=priors))
    bits, _ = run(job, models)
    for k, given in enumerate(models):
        case = *given[:2], *as_lists(job.target, job.windows, k), *given[2:], 16
        contig = range(*(x[k] - job.windows.origin[k] for x in job.windows[-2:]))
        expected = inside_oracle.at_best_ends(*case, contig, prior)
        assert bits[k] == pytest.approx(np.log2(expected), abs=2e-3)


@pytest.mark.parametrize(("seed", "prior"), [(4, 2**-16), (5, 0.5), (6, 0.5)])
def test_inside_at_the_best_ends_equals_the_oracle(seed, prior):
    check_best_ends(lambda job, _: run_inside(job, 16, True), seed, prior)


def test_a_global_model_s_total_may_be_below_a_float_s_range():
    job, models = inside_job(7, 16, 1e-3)
    nodes, k = job.models.nodes, 2
    begin = np.isin(np.arange(ROOM), job.models.starts).astype(np.float32)
    moves = nodes.moves * np.float32(1e-3)
    nodes = nodes._replace(moves=moves, begin=begin, end=0 * nodes.end)
    bits, _ = run_inside(job._replace(models=job.models._replace(nodes=nodes)), 16, False)
    own = as_dicts(covariance.Nodes(*(x[slice(*job.models.starts[k:][:2])] for x in nodes)))
    case = own, models[k][1], *as_lists(job.target, job.windows, k), *models[k][2:], 16
    assert bits[k] == pytest.approx(np.log2(inside_oracle.total(*case)), abs=2e-3)
    assert -1e4 < bits[k] < -150


@pytest.mark.parametrize(("seed", "gain"), [(8, 1), (9, 5000)])
def test_the_posteriors_are_the_oracle_s_shares_of_the_total(seed, gain):
    (job, models), rng = inside_job(seed, 16, gain), np.random.default_rng(seed)
    job = job._replace(least=np.full(WINDOWS, -np.inf, np.float32))
    kernel = compiled(outside.posteriors, True, band=16, places=PLACES, nodes=64)
    _, bits, found = kernel(np.full(inside.table_cells(128, 16), 7, np.float32), job)
    each = np.split(np.asarray(found), np.cumsum([len(model[2]) for model in models]))
    for k, (given, rows) in enumerate(zip(models, each[:-1], strict=True)):
        case = *given[:2], *as_lists(job.target, job.windows, k), *given[2:], 16
        for column in rng.permutation(len(rows))[:5]:
            weights = rng.uniform(0, 20, PLACES)
            expected = inside_oracle.weighted_total(column, weights, *case) / 2 ** float(bits[k])
            share = 1 + rows[column] @ (weights[given[2][column] :][:16] - 1)
            assert share == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("band", [16, 32])
def test_the_best_matches_have_the_largest_sum(band):
    rng, edges = np.random.default_rng(band), bounds([1, 9, 30, 30, 30])
    steps = (rng.choice([-3, 0, 1, 1, 2, band + 5], n) for n in np.diff(edges))
    bands = np.concatenate([np.cumsum(x).clip(0) for x in steps]).astype(np.int32)
    gains = rng.integers(-9, 4, (len(bands), band), np.int32)
    kernel = compiled(accuracy.best_matches, True, places=PLACES)
    found = np.asarray(kernel(gains, bands, whole(edges), np.int32(len(edges) - 1)))
    for first, stop in pairwise(edges):
        table = np.zeros((stop - first, PLACES), int)
        for row, start, gain in zip(table, bands[first:stop], gains[first:stop], strict=True):
            row[start : start + band] = gain
        best = [0] * (PLACES + 1)
        for row in table.tolist():
            above, best = best, [0]
            for x, gain in enumerate(row):
                best.append(max(best[x], above[x + 1], above[x] + gain))
        own = np.flatnonzero(found[first:stop] >= 0)
        assert (np.diff(found[first + own]) > 0).all()
        assert table[own, found[first + own]].sum() == best[-1]

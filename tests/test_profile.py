import json
import random
import re

import numpy as np
import pytest

import jaxrna
from jaxrna.host import ensembles
from jaxrna.host.folding.probabilities import as_entries
from tests.oracles import profile as oracle
from tests.random_rna import random_records

SCOPES = ("global", "local", "small-in-large")


def with_dot_plots(rng, records):
    """Sums of these stay clear of the levels, whatever the rounding."""

    def plotted(record):
        entries = {
            (*sorted(rng.sample(range(len(record)), 2)),): rng.choice([0.01, 0.2, 0.4, 0.6])
            for _ in range(len(record) // 2)
        }
        entries = [(*pair, p) for pair, p in entries.items()]
        return jaxrna.Record(record.name, record.sequence, record.structure, probabilities=entries)

    return [plotted(record) if rng.random() < 0.6 else record for record in records]


def random_costs(rng, scale):
    names = jaxrna.parameters(method="profile")
    values = {k: rng.randint(-20, 15) if "." in k else rng.randint(0, 15) for k in names}
    values = {k: round(scale * v + 0.01 * (scale > 1), 2) for k, v in values.items()}
    return jaxrna.load_costs(method="profile").updated(values)


def rescored(found, costs):
    """From the gapped rows alone."""
    match, (i, j) = (
        oracle.match_costs(found.query, found.target, costs),
        (s.start for s in found.rows.spans),
    )
    kinds = "".join(
        "t" if a == "-" else "q" if b == "-" else "m"
        for a, b in zip(*found.rows.sequences, strict=True)
    )
    total = 0
    for block in re.finditer("m|[qt]+", kinds):
        if block[0] == "m":
            total, i, j = total + match[i][j], i + 1, j + 1
            continue
        sizes = block[0].count("q"), block[0].count("t")
        ends = (block.start() == 0) + (block.end() == len(kinds))
        total += min(
            sum(oracle.gap_cost(n, ends > k, costs) for k, n in enumerate(order) if n)
            for order in (sizes, sizes[::-1])
        )
        i, j = i + sizes[0], j + sizes[1]
    return -total


@pytest.mark.parametrize("scope", SCOPES)
@pytest.mark.parametrize("seed", range(6))
def test_scores_and_tracebacks_equal_the_oracle(scope, seed):
    rng = random.Random(seed)
    # The large costs need 32 bits, and few targets run one by one.
    costs = random_costs(rng, 20 if seed % 3 == 2 else 0.1)
    longest = {"global": 14, "small-in-large": 9, "local": 7}[scope]
    queries, targets = (
        with_dot_plots(rng, random_records(rng, count, 1, longest)) for count in (3, 3 + seed)
    )
    expected = [[oracle.score(a, b, costs, scope) for b in targets] for a in queries]
    np.testing.assert_allclose(
        jaxrna.scores(queries, targets, costs=costs, scope=scope), expected, atol=1e-6
    )
    for (i, j), score in np.ndenumerate(expected):
        found = jaxrna.align(queries[i], targets[j], costs=costs, scope=scope)
        own = (
            [oracle.score(r, r, costs, scope) for r in (queries[i], targets[j])] if i == 0 else None
        )
        assert found.score == pytest.approx(score, abs=1e-6)
        assert rescored(found, costs) == pytest.approx(score, abs=1e-6)
        assert -sum(costs[k] * n for k, n in found.features.items()) == pytest.approx(
            score, abs=1e-6
        )
        if own and abs(sum(own)) > 1e-6:
            assert found.relative == pytest.approx(2 * score / sum(own), abs=1e-6)


@pytest.mark.parametrize("scope", SCOPES)
def test_batches_of_many_tiles_equal_single_pairs(scope):
    rng = random.Random(0)
    queries, targets = random_records(rng, 50, 1, 90), random_records(rng, 300, 1, 200)
    options = {"method": "profile", "scope": scope}
    table = jaxrna.scores(queries, targets, **options)
    for i, j in ((rng.randrange(50), rng.randrange(300)) for _ in range(40)):
        found = jaxrna.align(queries[i], targets[j], **options)
        assert table[i, j] == found.score == pytest.approx(rescored(found, found.settings.costs))
    if scope != "small-in-large":
        np.testing.assert_array_equal(jaxrna.scores(targets, queries, **options), table.T)


def test_a_long_pair_does_not_overflow():
    record = jaxrna.Record("long", "GAUC" * 750, "." * 3000)
    costs = jaxrna.load_costs("simple", "profile").updated({"gap": 0.71})
    assert jaxrna.scores(record, record, costs=costs)[0, 0] == pytest.approx(3000 * 1.5)


def test_a_given_structure_is_used_and_a_bare_sequence_is_folded():
    bases = "GGGGGCAAAAGCCCCC"
    bare, right, wrong = (
        jaxrna.Record("r", bases, s) for s in (None, "((((((....))))))", "." * 16)
    )
    scores = jaxrna.scores(right, [right, bare, wrong], method="profile")[0]
    assert scores[0] == scores[1] > scores[2]


def test_windows_do_not_depend_on_the_stretch_folded_at_a_time(monkeypatch):
    rng = random.Random(0)
    hairpin = "GGCGCGCCGAGCGCAAGCUCGGCGCGCC"
    sides = ["".join(rng.choices("AAACU", k=k)) for k in (330, 400)]
    record = jaxrna.Record("long", hairpin.join(sides))
    whole = ensembles.ensembles_of([record])
    monkeypatch.setattr(ensembles, "_AT_A_TIME", 340)
    pieces = ensembles.ensembles_of([record])
    assert as_entries(pieces.pairs(0)) == as_entries(whole.pairs(0))
    np.testing.assert_array_equal(pieces.tracks.letters, whole.tracks.letters)
    left, right, probability = whole.pairs(0, 330, 358)
    assert {(k, 27 - k) for k in range(12)} <= set(
        zip(left[probability > 0.9], right[probability > 0.9], strict=True)
    )


def test_the_commands(cli, examples):
    pair, method = examples / "hammerheads.dbn", ("--method", "profile")
    found = json.loads(cli("align", pair, *method, "--format", "json").stdout)
    assert [row.replace("-", "") for row in found["rows"]] == [
        r.sequence for r in jaxrna.read(pair)
    ]
    assert "<svg" in cli("align", pair, *method, "--scope", "local", "--format", "svg").stdout
    assert f"\t{found['score']:.2f}\t" in cli("matrix", pair, *method).stdout
    groups = jaxrna.cluster(examples / "targets.dbn", method="profile", groups=6).groups
    assert groups[0] == groups[1] != groups[2] == groups[3]

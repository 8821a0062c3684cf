import csv
import io
import json
import random
import re

import numpy as np
import pytest

import jaxrna
from jaxrna import Record
from jaxrna.costs.forest import OPENINGS
from jaxrna.host.forest.clusters import progressive_clusters
from tests.oracles.forest import best_affine_score, best_score, rescore
from tests.random_rna import random_records

SCOPES = ("global", "local", "small-in-large")


def schemes(rng, scope):
    names = ["rnaforester", "paper", "ribosum", "learned"]
    names += ["rnaforester-distance", "paper-distance"] * (scope != "local")
    yield from (jaxrna.load_costs(name, "forest") for name in names)
    start = jaxrna.load_costs("paper", "forest")
    for joint, size in ((True, 1), (False, 1), (True, 50)):
        changes = {key: size * rng.randint(-4, 3) for key in start.values if key not in OPENINGS}
        yield start.updated(changes | {"joint_pairs": joint, "base.A.A": 0.01 * (size > 1)})


@pytest.mark.parametrize("scope", SCOPES)
def test_equals_enumeration(scope):
    rng = random.Random(scope)
    for costs in schemes(rng, scope):
        first, second = random_records(rng, 3, 1, 7), random_records(rng, 4, 2, 7)
        expected = [[best_score(a, b, costs, scope) for b in second] for a in first]
        found = jaxrna.scores(first, second, scope=scope, costs=costs)
        np.testing.assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize("scope", SCOPES)
def test_tracebacks_rescore_and_relative_is_true(scope):
    rng = random.Random(scope)
    for costs in schemes(rng, scope):
        records = random_records(rng, 12, 1, 70)
        table = jaxrna.scores(records, records, scope=scope, costs=costs)
        for i, j in [(rng.randrange(12), rng.randrange(12)) for _ in range(8)]:
            alignment = jaxrna.align(records[i], records[j], scope=scope, costs=costs)
            assert alignment.score == table[i, j] == pytest.approx(rescore(alignment))
            total = sum(costs[key] * count for key, count in alignment.features.items())
            assert total == pytest.approx(
                -table[i, j] if costs.options["distance"] else table[i, j]
            )
        if not costs.options["distance"]:
            own = table.diagonal()[:, None] + table.diagonal()
            relative = jaxrna.matrix(records, scope=scope, costs=costs, relative=True)
            np.testing.assert_allclose(relative * own, np.where(own, 2 * table, 0), atol=1e-6)


def affine_schemes(rng, scope):
    """Openings may be gains too, as they are in RNAforester when only -pd or -bd is given."""
    for costs in schemes(rng, scope):
        size = max(abs(costs["base_indel"]), 1) * (-1 if costs.options["distance"] else 1)
        for high in (0, 2):
            yield costs.updated(
                {key: round(size * rng.randint(-3, high) / 2, 1) for key in OPENINGS}
            )


@pytest.mark.parametrize("scope", SCOPES)
def test_affine_gaps_equal_their_oracle(scope):
    rng = random.Random(scope)
    for costs in affine_schemes(rng, scope):
        first, second = random_records(rng, 3, 1, 12), random_records(rng, 4, 2, 12)
        expected = [[best_affine_score(a, b, costs, scope) for b in second] for a in first]
        found = jaxrna.scores(first, second, scope=scope, costs=costs)
        np.testing.assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize("scope", SCOPES)
def test_affine_tracebacks_add_up_and_relative_is_true(scope):
    rng = random.Random(scope)
    for costs in affine_schemes(rng, scope):
        records, sign = random_records(rng, 6, 1, 60), -1 if costs.options["distance"] else 1
        table, linear = (
            jaxrna.scores(records, records, scope=scope, costs=costs),
            dict.fromkeys(OPENINGS, 0),
        )
        for i, j in [(rng.randrange(6), rng.randrange(6)) for _ in range(5)]:
            alignment = jaxrna.align(records[i], records[j], scope=scope, costs=costs)
            opened = sum(sign * costs[key] * alignment.features.get(key, 0) for key in linear)
            assert alignment.score == table[i, j] == pytest.approx(rescore(alignment) + opened)
        if sign > 0:
            own = table.diagonal()[:, None] + table.diagonal()
            relative = jaxrna.matrix(records, scope=scope, costs=costs, relative=True)
            np.testing.assert_allclose(relative * own, np.where(own, 2 * table, 0), atol=1e-6)


def test_relative_distance():
    a, b = Record("a", "GAC", "(.)"), Record("b", "AA", "..")
    found = jaxrna.align(a, b, method="forest", costs="rnaforester-distance")
    assert (found.score, found.relative) == (-6, pytest.approx(1 - 6 / (9 + 4)))


def test_hits_are_the_best_that_avoid_earlier_hits():
    rng, costs = (
        random.Random(2),
        jaxrna.load_costs({"preset": "rnaforester", "base_replacement": -9}, "forest"),
    )
    for _ in range(8):
        (a, b), used = random_records(rng, 2, 7, 9), (set(), set())
        for hit in jaxrna.local_hits(a, b, top=None, costs=costs):
            assert hit.score == best_score(a, b, costs, "local", used) == rescore(hit)
            for side, span in zip(used, hit.rows.spans, strict=True):
                assert side.isdisjoint(span)
                side.update(span)
        assert best_score(a, b, costs, "local", used) == 0


def test_equals_rnaforester(shared):
    records = {r.name: r for r in jaxrna.read(shared / "rfam-targets.dbn", shared / "rnasep.dbn")}
    columns = {
        "global": ("rnaforester", "global", 1),
        "local": ("rnaforester", "local", 1),
        "small_in_large": ("rnaforester", "small-in-large", 1),
        "distance": ("rnaforester-distance", "global", -1),
        "plain_distance": ("paper-distance", "global", -1),
    }
    with open(shared / "expected" / "rnaforester.tsv") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    assert len(rows) * len(columns) == 530
    for row in rows:
        pair = records[row["query"]], records[row["target"]]
        for column, (costs, scope, sign) in columns.items():
            found = jaxrna.scores(*pair, method="forest", scope=scope, costs=costs)
            assert sign * found[0, 0] == float(row[column])


PAIR = ">first one\nGGGAAACCCAUAUGGCAAAGCC\n(((...)))....(((...)))\n"
PAIR += ">b\nAGGCAAAGCCUUUUUGGAAACCC\n.(((...))).....((...))."


def test_forester_layout(cli):
    lines = cli("forester", "-l", "--noscale", stdin=PAIR).stdout.split("\n")
    assert lines[2] == "Scoring type: local similarity"
    assert lines[10:14] == [
        "local optimal score: 54",
        "starting at positions: 0,1",
        "",
        "first one                GGGAAACCCAUAUGGCAAAGCC",
    ]
    done = cli("forester", "--RIBOSUM", "-r", "--score", "--noscale", stdin=PAIR)
    assert done.stdout == "3134\n0.584102\n"


def test_forester_where_rnaforester_fails(cli):
    flags = "-l", "-br=-1", "--score", "--noscale"
    assert (
        cli("forester", *flags, stdin="AAA\n...\nCCC\n...\nGNC\n(.)\nGNC\n(.)").stdout == "0\n11\n"
    )
    assert "-sp is not supported" in cli("forester", "-sp=x", status=2).stderr
    assert "line 2: the last structure" in cli("forester", stdin="A\n.\n", status=2).stderr


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("-a -pdo=-8 -t", "-45"),
        ("-a -r -pdo=-7", "-44 -1.46667"),
        ("-a -d", "15"),
        ("-a --RIBOSUM", "790"),
        ("--RIBOSUM -br=3", "490"),
        ("-pm=2.5", "-57"),
        ("-pdo=3", "-42"),
    ],
)
def test_forester_has_rnaforester_s_scores(cli, flags, expected):
    pair = "GGGAAACCCAUAU\n(((...)))....\nGGAAACC\n((...))\n"
    done = cli("forester", *flags.split(), "--score", "--noscale", stdin=pair)
    assert done.stdout.split() == expected.split()
    assert ("no effect" in done.stderr) == (flags in ("-pdo=3", "--RIBOSUM -br=3"))


def test_forester_splits_unlike_structures_into_clusters(cli):
    hairpin, loop = "GGGGAAAACCCC\n((((....))))\n", "AUAUAUAUAUAUAUAUAUAU\n" + "." * 20 + "\n"
    given = hairpin + loop + hairpin + loop + hairpin + "CC\n..\n&\n"

    def sizes(*flags):
        printed = cli("forester", "-m", "--score", "--noscale", *flags, stdin=given).stdout
        return [int(size) for size in re.findall(r"Members: (\d+)", printed)]

    assert sizes("-r") == [3, 2, 1]
    assert sizes("-mc=-1000") == [6]
    assert sizes("-l", "-mc=10") == [3, 2, 1]


def test_above_the_threshold_pairs_are_joined_before_a_cluster_grows():
    scores = np.full((4, 4), -1.0)
    scores[:3, :3], scores[0, 1], scores[2, 3], scores[3, 2] = 0.9, 1, 0.8, 0.8
    assert progressive_clusters(scores, 0.7, 0) == [[0, 1], [2, 3]]
    assert progressive_clusters(scores, 0.99, 0) == [[0, 1, 2], [3]]


def test_forester_predicts_draws_and_reads_rnacast(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bare = ">a\nGGGGAAAACCCC\n>b\nGGGCAAAAGCCC\n&\n"
    assert (
        cli("forester", "-m", "-p", "-2d", "--fasta", stdin=bare).stdout.count("((((....))))") == 3
    )
    assert (tmp_path / "rnaprofile_1.ps").read_bytes().startswith(b"%!PS")
    member = "> {}\n  GGGAAACCC\n  -1.20  (((...)))  []  R = 1\n".format
    shapes = "1)  Shape: []  Score: -3.60\n" + "".join(map(member, "abc")) + "\n"
    done = cli("forester", "--anchor", "-2d", "--score", "--noscale", stdin=2 * shapes)
    assert done.stdout == "33\n33\n" and done.stderr.count("only the first two") == 2
    assert sorted(path.name for path in tmp_path.glob("x*")) == ["x_1.ps", "x_2.ps"]
    assert cli("forester", "-m", "--score", stdin=2 * shapes).stdout.count("Members: 3") == 2


def test_the_iron_responsive_element_comes_first(shared):
    pair = jaxrna.read(shared / "ferritin.fa")
    (hit,) = jaxrna.local_hits(*pair, top=1, foldings=10, costs="rnaforester")
    loop = hit.rows.sequences[0].index("CAGUGC")
    assert hit.rows.sequences[1][loop : loop + 6] == "CAGUGC"
    assert hit.rows.consensus[loop - 1 : loop + 7] == "(......)"


def test_output_formats():
    a, b = jaxrna.read(io.BytesIO(PAIR.encode()))
    hit = jaxrna.align(a, b, method="forest", scope="local", costs="rnaforester")
    assert json.loads(hit.format("json"))["target_start"] == 2
    assert hit.format("fasta").split()[2:] == [">b/2-23", b.sequence[1:]]
    assert hit.format("clustal").startswith("CLUSTAL")
    again = jaxrna.read(io.BytesIO(hit.format("stockholm").encode()))
    assert [r.structure for r in again] == [a.structure, b.structure[1:]]
    with pytest.raises(jaxrna.InputError, match="no rows"):
        jaxrna.align(a, b).format("fasta")

import io
import random

import numpy as np
import pytest

import jaxrna
from jaxrna.api.all_pairs import square_rows
from jaxrna.api.inputs import as_settings
from jaxrna.host.phylogeny.topology import clades
from jaxrna.host.registry import method_for
from jaxrna.io.trees.newick import parse_trees
from tests.random_rna import random_records


@pytest.mark.parametrize(("method", "scope"), [("hsa", "global"), ("forest", "small-in-large")])
def test_stripes_make_the_whole_matrix(monkeypatch, method, scope):
    monkeypatch.setattr("jaxrna.api.all_pairs._STRIPE_CELLS", 70)
    records = random_records(random.Random(0), 23, 5, 30)
    expected = jaxrna.scores(records, records, method=method, scope=scope)
    engine = method_for(as_settings(method, None, scope, None))
    np.testing.assert_array_equal(list(square_rows(engine, records, False)), expected)
    np.testing.assert_array_equal(jaxrna.matrix(records, method=method, scope=scope), expected)


def test_square_formats(cli, examples):
    path = examples / "targets.dbn"
    stored = np.load(io.BytesIO(cli("matrix", path, "--format", "npy", stdin=b"").stdout))
    np.testing.assert_array_equal(stored, jaxrna.matrix(path))
    relative = jaxrna.matrix(path, relative=True)
    for form, expected in (("square", relative), ("phylip", 1 - relative)):
        _, *rows = cli("matrix", path, "--format", form, "--relative").stdout.splitlines()
        np.testing.assert_allclose(
            [[*map(float, row.split()[1:])] for row in rows], expected, atol=1e-6
        )


def test_cluster(cli, examples, tmp_path):
    files = examples / "queries.dbn", examples / "targets.dbn"
    _, *rows = cli(
        "cluster", *files, "--groups", 6, "--costs", "paper", "--tree", tmp_path / "tree"
    ).stdout.splitlines()
    groups = dict(row.split("\t") for row in rows)
    for family in ("tRNA", "5S", "riboswitch"):
        assert len({group for name, group in groups.items() if name.startswith(family)}) == 1
    assert sorted(set(groups.values())) == list("123456")
    (tree,) = parse_trees((tmp_path / "tree").read_text(), "tree")
    assert {clade.name for clade in clades(tree) if not clade.children} == set(groups)
    assert jaxrna.cluster(files[0], threshold=-9).groups == (1, 1, 1)
    assert jaxrna.cluster(files[0], threshold=0.99).groups == (1, 2, 3)


def test_bare_sequences_cluster_by_family(cli, examples, tmp_path):
    files = examples / "queries.fa", examples / "targets.fa"
    done = cli("cluster", *files, "--picture", tmp_path / "groups.svg")
    group = dict(line.split("\t") for line in done.stdout.splitlines()[1:])
    for family in ("tRNA", "5S", "riboswitch"):
        members = {name for name in group if name.startswith(family)}
        assert {name for name in group if group[name] == group[min(members)]} == members
    assert f"in {len(set(group.values()))} groups" in (tmp_path / "groups.svg").read_text()
    assert "profile" in done.stderr
    assert jaxrna.cluster(files[0], method="hsa").description.startswith("hsa")


def test_crossing_keeps_families_apart(examples):
    found = jaxrna.cluster(examples / "targets.fa", method="crossing")
    kinds = {(group, name[:2]) for group, name in zip(found.groups, found.names, strict=True)}
    assert len(kinds) == len(set(found.groups)) < len(found.names)


def test_a_hundred_trnas_and_a_hundred_5s_are_two_groups(shared):
    rng, seed = random.Random(0), jaxrna.read(shared / "rfam-seed.sto.gz")
    families = [[r.sequence for r in seed if r.family == x] for x in ("RF00005", "RF00001")]
    groups = jaxrna.cluster([x for family in families for x in rng.sample(family, 100)]).groups
    # A very odd tRNA may stand alone, as one does here.
    assert groups[:100].count(groups[0]) >= 99 and groups[100:] == (max(groups),) * 100
    assert max(groups) not in groups[:100]

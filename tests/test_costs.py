import pytest

import jaxrna
from jaxrna.costs import presets
from jaxrna.io.costs_file import format_costs
from jaxrna.methods import METHODS


@pytest.mark.parametrize("method", METHODS)
def test_presets_survive_a_file(tmp_path, method):
    for costs in presets(method).values():
        (tmp_path / "costs.toml").write_text(format_costs(costs))
        again = jaxrna.load_costs(tmp_path / "costs.toml")
        assert (again.method, again.values, again.options) == (method, costs.values, costs.options)


def test_a_file_changes_only_what_it_names(tmp_path):
    path = tmp_path / "costs.toml"
    path.write_text('preset = "oriented"\n[pair]\nUA.GC = -1.25\n', encoding="utf-16")
    costs = jaxrna.load_costs(path)
    assert (costs["pair.GC.UA"], costs["gap"], costs.options["oriented"]) == (-1.25, 1, True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gap = 1\n[prune]\npiar = 2", "line 3: .* did you mean prune.pair"),
        ("\ngap = 0.123", "line 2: .* multiple of 0.01"),
        ("gap = nan", "line 1: gap must be between"),
        ("gap = inf", "line 1: gap must be between"),
        ("gap = true", "line 1: gap must be a number"),
        ("oriented = 1", "line 1: oriented must be true or false"),
        ("version = 9", "line 1: version 9"),
        ('\npreset = "best"', "line 2: hsa has no preset"),
        ("base.A.C = 1\nbase.C.A = 2", "line 2: .* symmetric"),
        ("gap = 1\ngap == 2", "line 2: not valid TOML"),
    ],
)
def test_bad_files_name_the_line(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(jaxrna.InputError, match=f"bad.toml, {message}"):
        jaxrna.load_costs(tmp_path / "bad.toml")


def test_ribosum_is_the_published_matrix(shared):
    costs, seen = jaxrna.load_costs("paper"), {1: [], 2: []}
    for line in (shared / "RIBOSUM85-60.mat").read_text().splitlines():
        if line[:1] and line[0] in "ACGU":
            label, *scores = line.split()
            seen[len(label)].append(label)
            for other, score in zip(seen[len(label)], scores, strict=True):
                key = f"{'base' if len(label) == 1 else 'pair'}.{label}.{other}"
                assert costs[key] == pytest.approx(-float(score), abs=0.005)
    assert len(seen[2]) == 16

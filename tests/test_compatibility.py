"""What programs and stored files rely on. Add to tests/stored/; never change or remove from it."""

import dataclasses
import inspect
import shutil
import subprocess
import sys

import numpy as np
import pytest
import typer

import jaxrna
from jaxrna.cli import app, hit_table, infernal_flags
from jaxrna.costs import presets
from jaxrna.methods import METHODS
from tests.conftest import ROOT

STORED = ROOT / "tests" / "stored"
SEARCH = ("--costs", "paper", "--mode", "RO", "--top", 2, "--decoys", 0)
FIRST_DEFAULTS = ("--costs", "learned", "--null", "length")


def _arguments(name, function):
    yield name
    for place, (key, parameter) in enumerate(inspect.signature(function).parameters.items()):
        where = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else place
        optional = "" if parameter.default is parameter.empty else ", optional"
        yield f"{name}({key}: {where}{optional})"


def _members(name, value):
    if not inspect.isclass(value):
        yield from _arguments(name, value)
        return
    yield from _arguments(name, value) if value is jaxrna.Record else [name]
    fields = [f.name for f in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
    own = [k for base in value.__mro__ if base.__module__.startswith("jaxrna") for k in vars(base)]
    yield from (f"{name}.{key}" for key in {*fields, *own} if key[0] != "_")


def surface():
    from jaxrna.service import models
    from jaxrna.service.app import create_app

    for module in (jaxrna, jaxrna.matching, jaxrna.arcs):
        for name in module.__all__:
            yield from _members(f"{module.__name__}.{name}", getattr(module, name))
    for name, command in typer.main.get_command(app).commands.items():
        yield f"command {name}"
        yield from (
            f"command {name} {o}"
            for p in command.params
            for o in p.opts + p.secondary_opts
            if o[0] == "-"
        )
    yield from (f"column {name}" for name in hit_table.COLUMNS + hit_table.OF_LOCI)
    for name, flag in infernal_flags.FLAGS.items():
        yield from (f"command {x} {name}" for x in ("cmscan", "cmsearch") if flag.only in ("", x))
    yield from (f"preset {method} {name}" for method in METHODS for name in presets(method))
    for route in create_app(None, None, 1, 1, warm=False).app.routes:
        yield f"route {min(route.methods)} {route.path}"
    for name in (
        "Rna",
        "ScoreRequest",
        "FoldRequest",
        "AlignRequest",
        "SearchRequest",
        "TreeRequest",
        "HomologsRequest",
        "MsaRequest",
        "AnnotateRequest",
    ):
        yield from (f"field {name} {field}" for field in getattr(models, name).model_fields)


def test_the_public_surface_is_the_recorded_one():
    assert set(surface()) == set((STORED / "surface.txt").read_text().splitlines())


@pytest.mark.parametrize("release", [1, 2])
def test_nothing_of_an_earlier_release_is_gone(release):
    assert set((STORED / f"surface-{release}.txt").read_text().splitlines()) <= set(surface())


@pytest.fixture(scope="module")
def hits():
    return (STORED / "hits.tsv").read_text()


def test_costs_version_1():
    assert jaxrna.load_costs(STORED / "costs-1.toml").values == jaxrna.load_costs("oriented").values


@pytest.mark.parametrize("name", [f"database-{version}.db" for version in (1, 2, 3, 4)])
def test_database(cli, hits, name):
    assert jaxrna.read(STORED / name) == jaxrna.read(STORED / "records.dbn")
    assert cli("search", STORED / "records.dbn", STORED / name, *SEARCH).stdout == hits


@pytest.mark.parametrize(
    ("name", "words", "expected"),
    [
        ("checkpoint-1", ("search", *SEARCH), "hits.tsv"),
        ("checkpoint-1-pvalues", ("search", "--top", 2), "hits-pvalues.tsv"),
    ],
)
def test_checkpoint(cli, tmp_path, name, words, expected):
    resume = "--resume", "--checkpoint", shutil.copy(STORED / name, tmp_path)
    done = cli(*words, STORED / "records.dbn", STORED / "records.dbn", *resume)
    assert "1 of 1 units done" in done.stderr
    assert done.stdout == (STORED / expected).read_text()


@pytest.mark.parametrize("name", ["checkpoint-2", "checkpoint-3"])
def test_a_checkpoint_of_an_earlier_homologs_ends_in_today_s_hits(cli, tmp_path, name):
    words = "homologs", STORED / "records.dbn", STORED / "records.dbn"
    done = cli(*words, "--resume", "--checkpoint", shutil.copy(STORED / name, tmp_path))
    assert "scores of an earlier model" in done.stderr
    assert done.stdout == cli(*words).stdout


@pytest.mark.parametrize(("version", "expected"), [(1, "hits.tsv"), (2, "homologs.tsv")])
def test_shard(cli, version, expected):
    assert cli("merge", STORED / f"shard-{version}.jsonl").stdout == (STORED / expected).read_text()


def test_only_shards_of_version_3_hold_sequences(cli):
    words = "--format", "fasta"
    found = cli("merge", STORED / "shard-3.jsonl", *words).stdout
    assert found == (STORED / "homologs.fa").read_text()
    assert "hold no sequences" in cli("merge", STORED / "shard-2.jsonl", *words, status=2).stderr


def test_the_length_null_gives_the_first_release_s_p_values(cli):
    done = cli("search", *[STORED / "records.dbn"] * 2, "--top", 2, *FIRST_DEFAULTS)
    assert done.stdout == (STORED / "hits-pvalues.tsv").read_text()


def test_a_checkpoint_of_the_first_default_resumes_unasked(cli, tmp_path):
    words = "search", *[STORED / "records.dbn"] * 2, "--top", 2, "--checkpoint"
    done = cli(*words, shutil.copy(STORED / "checkpoint-1-pvalues", tmp_path))
    assert "is for --costs learned" in done.stderr
    assert done.stdout == (STORED / "hits-pvalues.tsv").read_text()


def test_a_calibration_of_the_first_default_needs_no_flag(caplog):
    records = jaxrna.read(STORED / "records.dbn")
    stored = jaxrna.calibrate(records, costs="learned", samples=200)
    found, expected = (
        jaxrna.search(records, records, costs=costs, calibration=stored)
        for costs in (None, "learned")
    )
    assert found == expected and "is for --costs learned" in caplog.text
    with pytest.raises(jaxrna.InputError, match="for other settings"):
        jaxrna.search(records, records, costs="balanced", calibration=stored)


def test_crossing_s_second_default_keeps_its_scores(caplog):
    records = jaxrna.read(STORED / "records.dbn")
    found = jaxrna.scores(records, records, method="crossing", costs="balanced")
    np.testing.assert_array_equal(found, np.loadtxt(STORED / "crossing-balanced.txt"))
    stored = jaxrna.calibrate(records, method="crossing", costs="balanced", samples=100)
    (hit,) = jaxrna.search(records[0], records[1], method="crossing", calibration=stored)
    assert hit.score == found[0, 1] and "is for --costs balanced" in caplog.text


def test_calibration_version_1():
    records, stored = STORED / "records.dbn", STORED / "calibration-1.json"
    best = jaxrna.search(records, records, costs="paper", mode="RO", calibration=stored)[0]
    assert best.pvalue < 0.01


@pytest.mark.parametrize(
    ("module", "extra", "flags"),
    [
        ("matplotlib", "plot", "align {0} --format png"),
        ("fastapi", "serve", "serve"),
        ("pyarrow", "parquet", "search {0} {0} --format parquet"),
        ("distributed", "cluster", "search {0} {0} --local-cluster 1"),
    ],
)
def test_a_missing_extra_names_its_install_command(examples, module, extra, flags):
    code = f"import sys; sys.modules[{module!r}] = None; from jaxrna.cli import main; main()"
    words = [word.format(examples / "hammerheads.dbn") for word in flags.split()]
    done = subprocess.run([sys.executable, "-c", code, *words], capture_output=True, text=True)
    assert done.returncode == 2
    assert f"pip install '.[{extra}]'" in done.stderr

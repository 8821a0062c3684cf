import json
import os
import random
import signal
import subprocess
import sys
import time
from contextlib import nullcontext

import numpy as np
import pytest

import jaxrna
from jaxrna.api import pipeline
from jaxrna.api.inputs import as_settings
from jaxrna.scan.request import PairSearch
from tests.random_rna import random_records, write_dbn

OPTIONS = ("--top", 7, "--mode", "RO", "--decoys", 300)


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    """Queries, targets with repeats that tie, and their database in many small segments."""
    folder, rng = tmp_path_factory.mktemp("search"), random.Random(0)
    queries, targets = random_records(rng, 5, 20, 50), random_records(rng, 400, 10, 60)
    files = write_dbn(folder / "q.dbn", queries), write_dbn(folder / "t.dbn", targets + queries * 4)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("jaxrna.scan.targets._SEGMENT_RECORDS", 25)
        patch.setattr("jaxrna.host.hsa.method.Hsa.decoys", 200)
        jaxrna.createdb(files[1], folder / "t.db")
    return *files, folder / "t.db"


@pytest.fixture(scope="module")
def expected(cli, data):
    return cli("search", data[0], data[2], *OPTIONS).stdout


@pytest.mark.parametrize("method", ["hsa", "forest", "crossing", "profile"])
def test_top_hits_are_the_head_of_the_whole_list(data, method):
    queries, plain, database = jaxrna.read(data[0])[:2], *data[1:]
    costs = "learned" if method == "crossing" else None  # quicker, with no match probabilities
    queries = queries[: 1 if costs else 2]
    options = {"method": method, "costs": costs, "decoys": 200}
    every = jaxrna.search(queries, database, top=None, **options)
    scores = jaxrna.scores(queries, plain, method=method, costs=costs)
    assert sorted((h.query_index, h.target_index, h.score) for h in every) == [
        (i, j, score) for (i, j), score in np.ndenumerate(scores)
    ]
    assert every == sorted(every, key=lambda h: (h.query_index, h.pvalue, h.target_index))
    for targets in (plain, database):
        assert jaxrna.search(queries, targets, top=3, **options) == [
            h for h in every if h.rank <= 3
        ]


def test_a_database_spares_a_search_all_layout_of_its_targets(data, monkeypatch):
    query, options = jaxrna.read(data[0])[0], {"mode": "RO", "decoys": 200, "top": 30}
    expected = jaxrna.search(query, data[1], **options)
    for name in ("scan.stored._trees", "scan.targets.to_arrays"):
        monkeypatch.setattr(f"jaxrna.{name}", lambda *_: pytest.fail("laid out again"))
    assert jaxrna.search(query, data[2], **options) == expected


def test_thresholds_and_alignments(data):
    every = jaxrna.search(data[0], data[2], top=None, decoys=200)
    limits = {"min_score": 20, "min_relative": 0.3, "max_evalue": 2}
    kept = jaxrna.search(data[0], data[2], top=None, decoys=200, alignments=True, **limits)
    wanted = [h for h in every if h.score >= 20 and h.relative >= 0.3 and h.evalue <= 2]
    assert [(h.query, h.target, h.alignment.score) for h in kept] == [
        (h.query, h.target, h.score) for h in wanted
    ]
    assert 20 <= len(kept) < len(every)
    assert kept[0].bonferroni == pytest.approx(kept[0].pvalue * 5 * 420)


def test_a_database_holds_its_records_whole(tmp_path):
    records = [
        jaxrna.Record("é\t", "GGAACC", "(([))]", family="F", breaks=[3]),
        jaxrna.Record("bare", "GGGGAAAACCCC"),
        jaxrna.Record("plot", "GAC", "...", probabilities=[(0, 2, 0.25)]),
    ]
    jaxrna.createdb(records, tmp_path / "db")
    assert jaxrna.read(tmp_path / "db") == records
    assert jaxrna.search(records, tmp_path / "db") == jaxrna.search(records, records)


def test_damaged_databases_and_full_disks(cli, data, tmp_path):
    whole = data[2].read_bytes()
    flipped = whole[:3000] + bytes([whole[3000] ^ 1]) + whole[3001:]
    for content, message in (
        (whole[:-500], "cut short"),
        (flipped, "damaged"),
        (whole[:8] + b"\7" + whole[9:], "version 7"),
    ):
        (tmp_path / "db").write_bytes(content)
        with pytest.raises(jaxrna.InputError, match=message):
            jaxrna.search(data[0], tmp_path / "db", decoys=0)
    limited = ["sh", "-c", 'ulimit -f 8; exec "$@"', "sh", sys.executable, "-m", "jaxrna"]
    for words in (
        ["createdb", data[1]],
        ["search", data[0], data[2], "--all", "--decoys", "0", "-o"],
    ):
        env = os.environ | {"JAXRNA_CACHE": "", "PYTHONDONTWRITEBYTECODE": "1"}
        done = subprocess.run(
            [*limited, *words, tmp_path / "out"], capture_output=True, text=True, env=env
        )
        assert (done.returncode, "cannot write" in done.stderr) == (2, True)
        assert not (tmp_path / "out").exists()
    assert "overwritten" in cli("createdb", data[0], data[1], status=2).stderr


def test_four_devices(cli, data, expected):
    env = {"XLA_FLAGS": "--xla_force_host_platform_device_count=4"}
    assert cli("search", data[0], data[2], *OPTIONS, "--memory", "200M", env=env).stdout == expected


def test_local_cluster(cli, data, expected):
    pytest.importorskip("distributed")
    assert cli("search", data[0], data[2], *OPTIONS, "--local-cluster", 2).stdout == expected


def test_merged_shards(cli, data, expected, tmp_path):
    for shard in (1, 2):
        cli(
            "search",
            data[0],
            data[2],
            *OPTIONS,
            "--shard",
            f"{shard}/2",
            "-o",
            tmp_path / str(shard),
        )
    assert cli("merge", tmp_path / "2", tmp_path / "1", tmp_path / "2").stdout == expected
    assert "missing shards of 2: 2" in cli("merge", tmp_path / "1", status=2).stderr
    (tmp_path / "2").write_text("".join((tmp_path / "2").read_text().splitlines(True)[:-1]))
    assert "cut short" in cli("merge", tmp_path / "1", tmp_path / "2", status=2).stderr


def test_rescored_shards_merge_to_the_whole_search(cli, data, tmp_path):
    words = "search", data[0], data[2], *OPTIONS, "--rescore", "forest", "--candidates", 12
    for shard in (1, 2):
        cli(*words, "--shard", f"{shard}/2", "-o", tmp_path / str(shard))
    assert cli("merge", tmp_path / "1", tmp_path / "2").stdout == cli(*words).stdout


def test_killed_and_resumed(cli, data, tmp_path):
    args = (
        "search",
        data[0],
        data[2],
        "--method",
        "forest",
        "--decoys",
        100,
        "-o",
        tmp_path / "out",
    )
    checkpoint = tmp_path / "out.checkpoint"
    with subprocess.Popen([sys.executable, "-m", "jaxrna", *map(str, args)]) as process:
        while process.poll() is None and not (
            checkpoint.exists() and checkpoint.stat().st_size > 4000
        ):
            time.sleep(0.002)
        process.kill()
    assert process.returncode == -signal.SIGKILL and not (tmp_path / "out").exists()
    os.truncate(checkpoint, checkpoint.stat().st_size - 5)  # as if killed within a write
    assert "other settings" in cli(*args, "--resume", "--seed", 1, status=2).stderr
    kept = checkpoint.read_bytes()
    other = cli(*args[:3], "--decoys", 0, *args[-2:])
    assert "is from another run, and is kept" in other.stderr and checkpoint.read_bytes() == kept
    assert "resuming" in cli(*args).stderr
    assert (tmp_path / "out").read_text() == cli(*args[:-2]).stdout
    assert not checkpoint.exists()


def test_a_cluster_that_loses_a_worker(data):
    distributed = pytest.importorskip("distributed")
    dask = pytest.importorskip("dask")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    search, done = PairSearch(as_settings("hsa", "RO", "global", None), decoys=0), []
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "10s"}),
        distributed.LocalCluster(n_workers=2, **options) as cluster,
    ):

        def kill_midway(pairs):
            done.append(pairs)
            if len(done) == 3:
                os.kill(cluster.workers[0].pid, signal.SIGKILL)

        how = pipeline.Execution(
            scheduler=cluster.scheduler_address, progress=lambda *_: nullcontext(kill_midway)
        )
        found = pipeline.hits(search, jaxrna.read(data[0]), data[2], False, how)
    assert len(done) > 10
    assert found == jaxrna.search(data[0], data[2], mode="RO", decoys=0)


def test_columns_and_parquet(cli, data, tmp_path):
    parquet = pytest.importorskip("pyarrow.parquet")
    args = "search", data[0], data[2], *OPTIONS, "--columns", "target,rank,evalue", "--alignments"
    rows = [*map(json.loads, cli(*args, "--format", "jsonl").stdout.splitlines())]
    cli(*args, "--format", "parquet", "-o", tmp_path / "out")
    stored = parquet.read_table(tmp_path / "out").to_pylist()
    assert [row | {"alignment": 0} for row in rows] == [row | {"alignment": 0} for row in stored]
    last = len(rows[0]["alignment"]["bases"])
    assert stored[0]["alignment"] == f"1-{last}:1-{last}"

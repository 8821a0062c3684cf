"""Memory, cores, and records that are too large."""

import os
import random
import shutil
import subprocess
import sys
import threading
from concurrent.futures import CancelledError
from contextlib import nullcontext
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

import jaxrna
from jaxrna.host.runtime import budget, cache_folder, compile_cache, memory, workers, workspaces
from jaxrna.scan.runners import open_runner
from jaxrna.system import cancelling, cgroups, package
from tests.random_rna import random_records, with_bases, write_dbn

GB = 1 << 30


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("limits"), random.Random(0)
    small = random_records(rng, 12, 30, 60)
    huge = with_bases(rng, "." * 20_000, "huge")
    sets = {"q": small[:2], "small": small, "all": [*small[:5], huge, *small[5:]]}
    return {name: write_dbn(folder / name, records) for name, records in sets.items()}


@pytest.mark.parametrize("method", ["forest", "crossing"])
def test_an_oversized_target_is_named_or_skipped(cli, files, method):
    options = "--method", method, "--decoys", 0, "--memory", "2G"
    assert "huge is too large" in cli("search", files["q"], files["all"], *options, status=2).stderr
    done = cli("search", files["q"], files["all"], *options, "--skip-invalid")
    assert "skipped huge" in done.stderr and "skipped 1 record that is" in done.stderr
    assert done.stdout == cli("search", files["q"], files["small"], *options).stdout


def test_a_hit_that_is_too_large_to_rescore_is_named_or_skipped(cli, files):
    options = "--mode", "RO", "--decoys", 0, "--rescore", "forest", "--all", "--memory", "2G"
    assert "huge is too large" in cli("search", files["q"], files["all"], *options, status=2).stderr
    done = cli("search", files["q"], files["all"], *options, "--skip-invalid")
    assert "skipped huge" in done.stderr and done.stdout.count("\n") == 1 + 2 * 12


def test_a_database_s_long_bare_sequence_can_be_skipped(cli, files, tmp_path):
    (tmp_path / "in").write_text(files["small"].read_text() + f">genome\n{'GAUC' * 1300}\n")
    jaxrna.createdb(tmp_path / "in", tmp_path / "db", method="profile")
    with pytest.raises(jaxrna.LimitError, match="genome is too large: it is a bare sequence"):
        jaxrna.search(files["q"], tmp_path / "db")
    done = cli("search", files["q"], tmp_path / "db", "--decoys", 0, "--skip-invalid")
    assert done.stdout == cli("search", files["q"], files["small"], "--decoys", 0).stdout


def test_matrix_names_or_skips_it_too(cli, files):
    with pytest.raises(jaxrna.LimitError, match="huge is too large"):
        jaxrna.matrix(files["all"], method="crossing")
    done = cli("matrix", files["all"], "--method", "crossing", "--skip-invalid")
    assert done.stdout.count("\n") == 1 + 12 * 13 // 2


@pytest.mark.parametrize("costs", ["learned", "paper", "oriented"])
def test_hsa_takes_the_stated_length(costs):
    arm = "((((..((((....))))..((((....))))..))))"
    structure = ("(((" + ("((" + arm * 4 + "))") * 4 + ")))") * 31
    rna = with_bases(random.Random(0), structure.ljust(20_000, "."))
    assert jaxrna.scores(rna, rna, costs=costs, mode="RO", relative=True)[0, 0] == 1


_UNDER_A_LIMIT = """
import gc, logging, resource, sys, jaxrna
from jaxrna.host.runtime import workspaces
from jaxrna.host.runtime import memory
logging.basicConfig(format="%(message)s")
def hits():
    return jaxrna.search(*sys.argv[1:], mode="RO", decoys=0)
# XLA's compiler ends the process if it is the one to run short, so each size is compiled first.
for memory._halvings in (3, 2, 1, 0):
    expected = hits()
workspaces.drop()
gc.collect()
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + (150 << 20), resource.RLIM_INFINITY))
assert hits() == expected
"""


def test_a_real_shortage_gives_smaller_batches_and_the_same_hits(files):
    words = [sys.executable, "-c", _UNDER_A_LIMIT, files["q"], files["small"]]
    # Or the C library would reserve 64 MB for each thread, at no fixed time.
    env = os.environ | {"MALLOC_ARENA_MAX": "1"}
    done = subprocess.run(words, capture_output=True, text=True, env=env)
    assert done.returncode == 0, done.stderr
    assert "going on with smaller batches" in done.stderr


def test_workers_share_one_budget(monkeypatch):
    monkeypatch.setenv("JAXRNA_MEMORY", "900M")
    monkeypatch.setenv("JAXRNA_THREADS", "64")
    assert workers.count() == 4
    alive, most = set(), []

    class Buffer:
        def __init__(self):
            alive.add(id(self))
            most.append(len(alive))

        def __del__(self):
            alive.discard(id(self))

    def work(k):
        for turn in range(20):
            workspaces.using(
                (k, turn % 3), 200 << 20, Buffer, lambda x: threading.Event().wait(1e-3) or x
            )

    list(workers.run(partial(work, k) for k in range(8)))
    assert max(most) == 2


@pytest.mark.parametrize("threads", ["1", "2"])
def test_a_cancelled_job_starts_no_further_task_at_any_depth(monkeypatch, threads):
    monkeypatch.setenv("JAXRNA_THREADS", threads)
    done = []

    def unit():
        return list(workers.run(partial(done.append, k) for k in range(100)))

    with pytest.raises(CancelledError), cancelling.until(lambda: len(done) >= 5):
        list(workers.run([unit] * 4))
    assert 5 <= len(done) < 5 + int(threads)
    # The threads serve the next job in full.
    assert [len(found) for found in workers.run([unit] * 4)] == [100] * 4


@pytest.mark.parametrize(
    ("own", "limits", "expected"),
    [
        (
            "0::/slurm/job/step",
            {
                "slurm/job/memory.max": GB,
                "slurm/job/step/memory.max": "max",
                "slurm/cpu.max": "250000 100000",
            },
            (GB, 3),
        ),
        (
            "4:memory:/slurm/job/step\n3:cpu,cpuacct:/slurm\n1:name=systemd:/",
            {
                "memory/slurm/job/memory.limit_in_bytes": 2 * GB,
                "memory/slurm/job/step/memory.limit_in_bytes": 1 << 62,
                "cpu,cpuacct/cpu.cfs_quota_us": -1,
                "cpu,cpuacct/cpu.cfs_period_us": 100000,
                "cpu,cpuacct/slurm/cpu.cfs_quota_us": 50000,
                "cpu,cpuacct/slurm/cpu.cfs_period_us": 100000,
            },
            (2 * GB, 1),
        ),
        (
            "3:cpuacct,cpu:/job",
            {
                "cpu,cpuacct/job/cpu.cfs_quota_us": 200000,
                "cpu,cpuacct/job/cpu.cfs_period_us": 100000,
            },
            (np.inf, 2),
        ),
        ("0::/not/mounted/here", {"memory.max": GB, "cpu.max": "max 100000"}, (GB, np.inf)),
    ],
)
def test_control_groups(tmp_path, own, limits, expected):
    for name, text in {"../../../proc/self/cgroup": own, **limits}.items():
        path = (tmp_path / "sys/fs/cgroup" / name).resolve()
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"{text}\n")
    assert (cgroups.memory_limit(tmp_path), cgroups.core_limit(tmp_path)) == expected


def _worker_s_facts():
    return budget.available(), compile_cache.is_enabled


def test_a_dask_worker_keeps_to_its_limit_and_the_client_s(monkeypatch):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": 2 * GB}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, **options) as cluster:
        with open_runner(cluster.scheduler_address) as runner:
            ((size, has_cache),) = runner([_worker_s_facts])
        assert has_cache and GB < size < 2 * GB - budget.BASE
        monkeypatch.setitem(os.environ, "JAXRNA_MEMORY", "300M")
        with open_runner(cluster.scheduler_address) as runner:
            assert next(runner([_worker_s_facts]))[0] == 300 << 20
        monkeypatch.setattr("jaxrna.scan.runners.package_digest", lambda: "of other code")
        refused = pytest.raises(jaxrna.JaxrnaError, match="another jaxrna than the client")
        with refused, open_runner(cluster.scheduler_address) as runner:
            next(runner([_worker_s_facts]))


def test_the_package_s_digest_follows_its_source_and_its_weights(tmp_path, monkeypatch):
    monkeypatch.setattr(package, "_ROOT", shutil.copytree(package._ROOT, tmp_path / "jaxrna"))
    digests = [package.package_digest.__wrapped__()]
    for name in ("kernels/hsa.py", "costs/learned/tails.json"):
        (tmp_path / "jaxrna" / name).write_text("")
        digests.append(package.package_digest.__wrapped__())
    assert len(set(digests)) == 3


def test_batches_grow_again_after_a_shortage(monkeypatch):
    now, usual = [0.0], memory.pressure()
    monkeypatch.setattr(memory, "time", SimpleNamespace(monotonic=lambda: now[0]))
    for name in ("_halvings", "_short_at"):
        monkeypatch.setattr(memory, name, getattr(memory, name))
    memory.relieve(MemoryError(), usual)
    assert memory.pressure() == usual + 1
    now[0] += 3600
    assert memory.pressure() == usual


@pytest.mark.parametrize(
    ("modes", "is_used"),
    [
        ((0o755, 0o755), True),
        ((0o1777, 0o700), True),
        ((0o755, 0o777), False),
        ((0o777, 0o700), False),
    ],
)
def test_a_cache_that_others_could_change_is_not_used(tmp_path, monkeypatch, modes, is_used):
    (root := tmp_path / "above" / "cache").mkdir(parents=True)
    for folder, mode in zip((root.parent, root), modes, strict=True):
        folder.chmod(mode)
    monkeypatch.setenv("JAXRNA_CACHE", str(root))
    with nullcontext() if is_used else pytest.raises(OSError, match="other users can write"):
        cache_folder.make_private(cache_folder.directory())


def test_crossing_refuses_before_it_takes_memory():
    code = (
        "import jaxrna, tracemalloc; r = jaxrna.Record; a, b = r('a', 'GAC', '(.)'), "
        "r('b', 'GAC' * 6600, '(.)' * 6600); jaxrna.scores(a, a, method='crossing')\n"
        "tracemalloc.start()\n"
        "try: jaxrna.search(a, [a, b], method='crossing')\n"
        "except jaxrna.LimitError: print(tracemalloc.get_traced_memory()[1])"
    )
    env = os.environ | {"JAXRNA_MEMORY": "4G"}
    assert int(subprocess.check_output([sys.executable, "-c", code], env=env)) < 200 << 20

"""Which device a job goes to. JAX's further CPU devices stand in for accelerators."""

import os
import subprocess
import sys
import textwrap

import pytest

from jaxrna.scan.local_cluster import environments

_AS_DEVICES = """
import jax, jaxrna, logging, random, numpy as np
from jaxrna.host.runtime import device_choice, dispatch
from jaxrna.host.runtime.executables import Kernel
from jaxrna.host.profile import method
from tests.random_rna import random_records

logging.basicConfig(format="%(message)s")
dispatch.accelerators = lambda: tuple(jax.devices()[1:])
method.Profile.filling = lambda self, bases: 4000
used, call = set(), Kernel.__call__

def noted(kernel, *args):
    found = call(kernel, *args)
    used.update(device.id for device in jax.tree.leaves(found)[0].devices())
    return change(found, dispatch.current().id)

def change(found, device):
    return found

def scores(count):
    records = random_records(random.Random(0), count, 20, 40)
    used.clear()
    return jaxrna.scores(records[:2], records, method="profile")

Kernel.__call__ = noted
method.Profile.check_sizes = method.Profile.check_sizes._replace(many=64, few=64)
"""


@pytest.fixture
def node(tmp_path):
    def run(code, **env):
        env |= {"XLA_FLAGS": "--xla_force_host_platform_device_count=4"}
        env |= {"JAXRNA_CACHE": str(tmp_path / "cache"), "JAXRNA_THREADS": "1"}
        words = [sys.executable, "-c", _AS_DEVICES + textwrap.dedent(code)]
        done = subprocess.run(words, capture_output=True, text=True, env=os.environ | env)
        assert done.returncode == 0, done.stderr
        return done

    return run


def test_only_large_jobs_go_to_devices_and_only_to_sound_ones(node):
    code = """
        def change(found, device):
            if device == 3:
                raise RuntimeError("no driver")
            return found + 1 if device == 2 else found
        device_choice.cores = lambda: 1e-9  # any speed will do
        few = scores(3); print(used)
        scores(400); many = scores(400); print(used)
        assert (few == many[:, :3]).all()
    """
    first, second = node(code), node(code)
    assert first.stdout == second.stdout == "{0}\n{1}\n"
    assert [done.stderr.count("checking profile") for done in (first, second)] == [3, 1]
    for note in (
        "cpu:2 is not used for profile: its results differ from the CPU's. JAXRNA_CHECK=off",
        "cpu:3 is not used for profile: its check failed with no driver",
    ):
        assert first.stderr.count(note) == second.stderr.count(note) == 1

    code = "device_choice.cores = lambda: 1e9; scores(400); scores(400); print(0 in used)"
    slow, forced = node(code), node(code, JAXRNA_CHECK="off")
    assert "cpu:1 is not used for profile: it has 0% of the speed" in slow.stderr
    assert (slow.stdout, forced.stdout, forced.stderr) == ("True\n", "False\n", "")


def test_info_checks_each_device(node):
    code = """
        from jaxrna.cli.info import info
        from jaxrna.homology.device import checks
        from jaxrna.host.checks import CHECKS
        from jaxrna.host.registry import default_method
        def change(found, device):
            return found + 1 if device == 2 else found
        CHECKS[:] = checks.STAGE_CHECKS[:] = []
        checks.SEARCH_CHECK = default_method("profile").check
        info(check=True)
    """
    rows = [line.split()[:3] for line in node(code).stdout.splitlines()[-4:]]
    assert rows == [[f"cpu:{k}", "profile", "WRONG" if k == 2 else "same"] for k in range(4)]


def test_each_device_takes_its_own_chunks_of_a_large_search(node):
    code = """
        from jaxrna.homology.device import checks, schedule
        from tests.random_rna import random_bases
        checks.SEARCH_CHECK = checks.STAGE_CHECKS[0]._replace(name="search", many=2, few=2)
        device_choice.cores, schedule._FILLING_CELLS = lambda: 1e-9, 1e9
        for size in (1000, 1_400_000):
            for again in range(2):  # the first has the check
                used.clear()
                jaxrna.homologs("examples/trna.sto", "N" * size, strand="both")
            print(sorted(used - {0}))
    """
    done = node(code)
    assert done.stdout == "[]\n[1, 2, 3]\n" and done.stderr.count("checking search") == 3


def test_an_unknown_schedule_is_refused(cli, examples):
    done = cli("matrix", examples / "queries.dbn", env={"JAXRNA_SCHEDULE": "broad"}, status=2)
    assert "must be one of auto, narrow, wide" in done.stderr


def test_each_worker_gets_its_own_gpu(monkeypatch, caplog):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "3, GPU-8f,5,-1,7")
    assert [env["CUDA_VISIBLE_DEVICES"] for env in environments(4)] == ["3", "GPU-8f", "5", ""]
    assert not caplog.text
    environments(2)
    assert "2 of 3 GPUs are used" in caplog.text


def test_gpus_are_listed_without_jax(monkeypatch, tmp_path):
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "CUDA_VISIBLE_DEVICES" not in environments(1)[0]
    lines = "".join(f"echo 'GPU {k}: NVIDIA H100 (UUID: GPU-a{k})'\n" for k in range(2))
    (tmp_path / "nvidia-smi").write_text("#!/bin/sh\n" + lines)
    (tmp_path / "nvidia-smi").chmod(0o700)
    assert [env["CUDA_VISIBLE_DEVICES"] for env in environments(2)] == ["GPU-a0", "GPU-a1"]


def test_workers_see_their_gpu_and_the_client_opens_none(cli, examples, monkeypatch):
    distributed = pytest.importorskip("distributed")
    from jaxrna.scan.local_cluster import start

    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "4,6")
    words = "search", examples / "queries.dbn", examples / "targets.dbn", "--decoys", 0
    with start(distributed, 2) as cluster, distributed.Client(cluster) as client:
        assert sorted(client.run(os.getenv, "CUDA_VISIBLE_DEVICES").values()) == ["4", "6"]
        # A client that opened this platform would fail, since there is none.
        env = {"JAX_PLATFORMS": "cuda"}
        assert cli(*words, "--scheduler", cluster.scheduler_address, env=env).stdout.count("\n") > 1


def test_a_device_s_buffers_touch_no_other_device(node):
    code = """
        from jaxrna.host.runtime import workers
        def made():
            return workers.starting_with(workers.zeros((8,)), np.arange(3)), workers.zeros((8,))
        with jax.transfer_guard_device_to_device("disallow_explicit"):
            print([x.device.id for x in dispatch.run_on(dispatch.accelerators()[1:], made)])
    """
    assert node(code).stdout == "[2, 2]\n"

import os
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import jax
import pytest
from hypothesis import settings

from jaxrna.host.runtime import dispatch
from jaxrna.host.runtime.compile_cache import directory, enable
from jaxrna.host.runtime.executables import Kernel

ROOT = Path(__file__).parent.parent

jax.config.update("jax_numpy_rank_promotion", "raise")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def compile_cache(tmp_path_factory):
    """The tests and their commands share one cache, and leave the user's alone.

    With JAXRNA_TEST_CACHE, so do several runs.
    """
    own = tmp_path_factory.getbasetemp()
    common = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own
    os.environ["JAXRNA_CACHE"] = os.environ.get("JAXRNA_TEST_CACHE") or str(common / "cache")
    enable()
    # For the programs and cluster workers that tests start.
    os.environ["JAX_COMPILATION_CACHE_DIR"] = str(directory())
    os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"
    return str(directory())


@pytest.fixture(scope="session")
def shared():
    data = ROOT.parent / "shared" / "data"
    if not data.is_dir():
        pytest.skip("the reference data in ../shared/data is not here")
    return data


@pytest.fixture(scope="session")
def examples():
    return ROOT / "examples"


@pytest.fixture(scope="session")
def launcher(compile_cache):
    """The words that stand in for `jaxrna`; see `forked.py`."""
    script, pipe = str(ROOT / "tests" / "forked.py"), subprocess.PIPE
    # A socket's path must be short, which those of `tmp_path` are not.
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX) as listener:
        listener.bind(path := f"{folder}/socket")
        listener.listen()
        words, kept = [sys.executable, "-P", script, str(listener.fileno())], [listener.fileno()]
        with subprocess.Popen(words, pass_fds=kept, stdin=pipe, stdout=pipe) as server:
            listener.close()
            yield [sys.executable, "-S", "-P", script, path]
            server.kill()


@pytest.fixture(scope="session")
def cli(launcher):
    def run(*args, status=0, stdin=None, env=None):
        done = subprocess.run(
            [*launcher, *map(str, args)],
            input=stdin,
            capture_output=True,
            text=not isinstance(stdin, bytes),
            env=os.environ | (env or {}),
        )
        assert done.returncode == status, done.stderr
        assert "Traceback" not in str(done.stderr)
        return done

    return run


@pytest.fixture
def both(monkeypatch):
    """Runs a job by each schedule, and makes sure that it was that one."""
    on_a_device, call = set(), Kernel.__call__

    def noted(kernel, *args):
        on_a_device.add(dispatch.holds_a_device())
        return call(kernel, *args)

    def run(job):
        for schedule in ("narrow", "wide"):
            monkeypatch.setenv("JAXRNA_SCHEDULE", schedule)
            on_a_device.clear()
            yield job()
            assert any(on_a_device) == (schedule == "wide")

    monkeypatch.setattr(Kernel, "__call__", noted)
    return lambda job: list(run(job))

"""A real server on loopback."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

httpx = pytest.importorskip("httpx")
pytest.importorskip("fastapi")
pytest.importorskip("uvicorn")


def until(condition):
    deadline = time.monotonic() + 120
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return result


@contextmanager
def running(*args, token=None):
    command = [sys.executable, "-m", "jaxrna", "serve", "--port", "0", *map(str, args)]
    env = os.environ | ({"JAXRNA_TOKEN": token} if token else {})
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=env) as process:
        try:
            address = next(line for line in process.stderr if "listening" in line).split()[-1]
            assert address.startswith("http://127.0.0.1:")
            headers = {"Authorization": f"Bearer {token}"} if token else {}
            with httpx.Client(
                base_url=address, headers=headers, timeout=120, trust_env=False
            ) as client:
                until(lambda: client.get("/healthz").status_code == 200)
                yield client, process
        finally:
            process.kill()


def metric(client, name):
    lines = client.get("/metrics").text.splitlines()
    return sum(float(line.split()[-1]) for line in lines if line.startswith(f"jaxrna_{name}"))

"""The `sh` and `python` blocks of each page run, in order, beside a copy of examples/.

An `output` block is what the one before it prints.
"""

import os
import re
import shutil
import subprocess
import sys

import pytest

from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
_BLOCK = r"(?ms)^```(sh|python)\n(.*?)^```(?:\n\n```output\n(.*?)^```)?"


def blocks(page):
    return re.findall(_BLOCK, page.read_text("utf-8"))


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p)], ids=lambda page: page.name)
def test_examples_run(page, examples, tmp_path):
    shutil.copytree(examples, tmp_path / "examples")
    command = 'jaxrna() { "$PYTHON" -m jaxrna "$@"; }\n'
    env = os.environ | {"PYTHON": sys.executable}
    for language, code, output in blocks(page):
        words = ["sh", "-ec", command + code] if language == "sh" else [sys.executable, "-c", code]
        done = subprocess.run(words, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.returncode == 0, code + done.stderr
        assert not output or done.stdout == output


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        text = (page.parent / file if file else page).read_text("utf-8")
        headings = [
            re.sub(r"[^\w-]", "", h.lower().replace(" ", "-"))
            for h in re.findall(r"(?m)^#+ (.*)", text)
        ]
        assert not anchor or anchor in headings


def test_the_cluster_recipes_ask_for_cores_and_memory():
    lines = (ROOT / "docs" / "scaling.md").read_text().splitlines()
    (slurm,), (dask,) = ([x for x in lines if key in x] for key in ("#SBATCH", "dask worker"))
    assert "--cpus-per-task=" in slurm and "--mem=" in slurm
    assert all(x in dask for x in ("JAXRNA_THREADS=", "--nthreads 1", "--memory-limit"))

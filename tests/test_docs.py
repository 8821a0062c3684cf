"""The `sh` and `python` blocks of each page run, in order, beside a copy of examples/.

An `output` block is what the one before it prints. `make docs` checks the links.
"""

import doctest
import inspect
import re
import shlex
import shutil
import subprocess
import sys

import pytest

import jaxrna
from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
_BLOCK = r"(?ms)^```(sh|python)\n(.*?)^```(?:\n\n```output\n(.*?)^```)?"
_STORED_KERNELS = "from jaxrna.host.runtime import compile_cache; compile_cache.enable()\n"


def blocks(page):
    return re.findall(_BLOCK, page.read_text("utf-8"))


def public_functions():
    for module in (jaxrna, jaxrna.matching, jaxrna.arcs):
        yield from filter(inspect.isfunction, (getattr(module, name) for name in module.__all__))


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p)], ids=lambda page: page.name)
def test_examples_run(page, examples, launcher, tmp_path):
    if "\njaxrna examples" not in page.read_text("utf-8"):
        shutil.copytree(examples, tmp_path / "examples")
    # The README's commands and the API's programs start as a user's do, and the rest sooner.
    if page.name == "README.md":
        launcher = [sys.executable, "-m", "jaxrna"]
    shell = "sh", "-ec", f'jaxrna() {{ {shlex.join(launcher)} "$@"; }}\n'
    python = sys.executable, "-c", "" if page.name == "api.md" else _STORED_KERNELS
    for language, code, output in blocks(page):
        *program, head = shell if language == "sh" else python
        words = [*program, head + code]
        done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, code + done.stderr
        assert not output or done.stdout == output


@pytest.mark.parametrize("function", [*public_functions()], ids=lambda x: x.__name__)
def test_a_docstring_has_each_argument_and_an_example_that_runs(
    function, examples, tmp_path, monkeypatch
):
    text, signature = inspect.getdoc(function), inspect.signature(function)
    assert re.findall(r"(?m)^    \*?(\w+): ", text.partition("Returns:")[0]) == [
        *signature.parameters
    ]
    assert "Returns:" in text or signature.return_annotation is None
    shutil.copytree(examples, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(text, {"jaxrna": jaxrna}, function.__name__, None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(test)
    assert attempted and not failed


def test_the_reference_has_every_public_name():
    listed = re.findall(r"(?m)^::: jaxrna\.(\w+)", (ROOT / "docs" / "reference.md").read_text())
    assert sorted(listed) == sorted(dir(jaxrna))


def test_examples_overwrite_nothing(cli, tmp_path):
    (tmp_path / "5s.fa").write_text("mine")
    assert "5s.fa: this would be overwritten" in cli("examples", tmp_path, status=2).stderr
    assert [(x.name, x.read_text()) for x in tmp_path.iterdir()] == [("5s.fa", "mine")]


def test_the_cluster_recipes_ask_for_cores_and_memory():
    lines = (ROOT / "docs" / "scaling.md").read_text().splitlines()
    (slurm,), (dask,) = ([x for x in lines if key in x] for key in ("#SBATCH", "dask worker"))
    assert "--cpus-per-task=" in slurm and "--mem=" in slurm
    assert all(x in dask for x in ("JAXRNA_THREADS=", "--nthreads 1", "--memory-limit"))

"""No command loses a file."""

import os
import signal
import subprocess
import sys

import pytest
from typer.main import get_command

import jaxrna
from jaxrna.cli import app, guard
from jaxrna.io.files.atomic import replacing

RNA = ">a\nGGGAAACCC\n(((...)))\n>b\nGGAAACC\n((...))\n"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").mkdir()
    for name in ("x", "q", "in/y", "h.checkpoint"):
        (tmp_path / name).write_text(RNA)
    os.symlink("x", "soft")
    os.link("x", "hard")
    os.symlink(".", "here")
    return tmp_path


@pytest.mark.parametrize(
    "words",
    [
        "convert x -o x",
        "convert x -o soft",
        "fold hard -o here/x",
        "convert in -o in/y",
        "search q x -o x",
        "homologs q x --checkpoint q",
        "search q h.checkpoint -o h",
        "search q x -o out --checkpoint here/out",
        "cluster x -o out --tree out",
        "calibrate q --picture q",
        "matrix x --costs q -o q",
        "merge x -o x",
        "tree-align q x -o x",
        "createdb h.checkpoint h",
    ],
)
def test_an_output_is_no_input_and_no_other_output(cli, folder, words):
    before = sorted(os.listdir(folder))
    message = cli(*words.split(), status=2).stderr
    assert "would overwrite an input" in message or "two outputs" in message
    assert sorted(os.listdir(folder)) == before
    assert {(folder / name).read_text() for name in ("x", "q", "in/y", "h.checkpoint")} == {RNA}


def test_redirections_and_functions_are_checked_too(cli, folder):
    for line in ("convert - -o x < x", "convert x >> x"):
        done = subprocess.run(["sh", "-c", f'"$0" -m jaxrna {line}', sys.executable])
        assert done.returncode == 2
    for function in (jaxrna.write, jaxrna.createdb):
        with pytest.raises(jaxrna.InputError, match="would overwrite an input"):
            function("x", "soft")
    assert (folder / "x").read_text() == RNA
    cli("convert", "in", "-o", "in/new")
    cli("convert", "x", "-o", os.devnull)


def test_every_option_that_takes_a_file_is_checked():
    known = {*guard.READ, *guard.MAY_BE_READ, *guard.WRITTEN, "output", "checkpoint"}
    known.add("folder")  # of `examples`, which overwrites nothing
    files = {
        parameter.name
        for command in get_command(app).commands.values()
        for parameter in command.params
        if parameter.param_type_name == "argument" or "FILE" in (parameter.metavar or "")
    }
    assert files <= known


def test_a_killed_createdb_leaves_no_partial_file(cli, tmp_path):
    words = [sys.executable, "-m", "jaxrna", "createdb", "-", tmp_path / "db"]
    with subprocess.Popen(words, stdin=subprocess.PIPE) as process:
        process.stdin.write(RNA.encode() * 10_000)  # more than a pipe holds, so it is being read
        process.send_signal(signal.SIGKILL)
        process.wait()
        process.stdin.raw.close()
    (tmp_path / ".db.0123abcd.partial").write_text("as where a file must have a name")
    cli("createdb", "-", tmp_path / "db", "--method", "profile", stdin=RNA)
    assert os.listdir(tmp_path) == ["db"]


def test_a_live_writer_s_partial_file_stays(tmp_path, monkeypatch):
    monkeypatch.delattr(os, "O_TMPFILE")
    with replacing(tmp_path / "out") as first:
        with replacing(tmp_path / "out") as second:
            second.write("second")
        first.write("first")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["first"]


def test_a_cut_off_entry_of_jax_s_cache_is_replaced(tmp_path):
    code = "import jax; from jaxrna.host.runtime import compile_cache\n"
    code += "compile_cache.enable(); jax.numpy.zeros((9, 9))"
    env = {key: x for key, x in os.environ.items() if key != "JAX_COMPILATION_CACHE_DIR"}

    def run():
        words = [sys.executable, "-c", code]
        done = subprocess.run(words, env=env | {"JAXRNA_CACHE": str(tmp_path)}, capture_output=True)
        assert (done.returncode, done.stderr) == (0, b"")
        return {path: path.stat().st_size for path in tmp_path.glob("*/*-cache")}

    sizes = run()
    for path in sizes:
        os.truncate(path, 20)
    assert sizes and min(run().values()) > 20

import json
import os
import pty
import random
import signal
import subprocess
import sys

import pytest

import jaxrna
from tests.random_rna import random_records, write_dbn


def table(text):
    header, *rows = (line.split("\t") for line in text.splitlines())
    return [dict(zip(header, row, strict=True)) for row in rows]


def test_search_puts_relatives_first(cli, examples):
    hits = table(
        cli("search", examples / "queries.dbn", examples / "targets.dbn", "--top", 1).stdout
    )
    assert [hit["target"][:2] for hit in hits] == ["tR", "5S", "ri"]


def test_matrix_has_each_pair_once(cli, examples):
    rows = table(cli("matrix", examples / "targets.dbn", "--mode", "rooted-ordered").stdout)
    records = jaxrna.read(examples / "targets.dbn")
    scores = jaxrna.scores(records, records, mode="RO")
    assert [(row["query"], row["target"], float(row["score"])) for row in rows] == [
        (a.name, b.name, scores[i, j])
        for i, a in enumerate(records)
        for j, b in enumerate(records)
        if i <= j
    ]


def test_align_reads_standard_input(cli):
    pair = ">a\nGGGAAACCC\n(((...)))\n>b\nGGAAACC\n((...))\n"
    report = json.loads(
        cli("align", "-", "--format", "json", "--costs", "paper", stdin=pair).stdout
    )
    assert report["score"] == pytest.approx(10 + 2 * 5.62 + 10 + 3 * 2.22 - 3)
    assert "smoothed" in cli("align", "-", stdin=pair).stdout


def test_pseudoknots_set_aside_are_counted(cli):
    pair = ">a\nGGCCAACCGG\n(([[..))]]\n>b\nGGAAACC\n((...))\n"
    assert "set aside 2 pseudoknotted pairs" in cli("align", "-", stdin=pair).stderr


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["matrix", "missing.dbn"], "missing.dbn: No such file"),
        (["matrix", "-", "--mode", "XX"], "unknown mode"),
        (["matrix", "-", "--costs", "best"], "no preset 'best'"),
        (["matrix", "-", "--format", "doc"], "unknown format"),
        (["matrix", "-", "-o", "/dev/full"], "No space left"),
        (["align", "-"], "found 1 record"),
    ],
)
def test_bad_usage_gets_one_message(cli, args, message):
    done = cli(*args, status=2, stdin=">a\nGAC\n(.)\n")
    assert message in done.stderr
    assert len(done.stderr.splitlines()) == 1


def test_names_stay_text_in_tsv(cli):
    rows = table(cli("matrix", "-", stdin=">=1+1\x1b\nGAC\n(.)\n").stdout)
    assert rows[0]["query"] == "'=1+1\\x1b"


@pytest.fixture
def long_matrix(tmp_path):
    path = write_dbn(tmp_path / "many.dbn", random_records(random.Random(1), 3000, 20, 40))
    return [sys.executable, "-m", "jaxrna", "matrix", str(path)]


def test_a_closed_pipe_is_quiet(long_matrix):
    with subprocess.Popen(long_matrix, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


def test_ctrl_c_during_the_progress_bar_leaves_no_file(long_matrix, tmp_path):
    terminal, other_end = pty.openpty()
    command, env = [*long_matrix, "-o", tmp_path / "out.tsv"], os.environ | {"TERM": "xterm"}
    with subprocess.Popen(command, stderr=other_end, env=env) as process:
        os.close(other_end)
        shown = b""
        while b"pairs" not in shown:
            shown += os.read(terminal, 4096)
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130
    assert [path.name for path in tmp_path.iterdir()] == ["many.dbn"]


def test_import_leaves_jax_settings_alone():
    code = (
        "import jax; before = dict(jax.config.values); import jaxrna; "
        "r = jaxrna.Record('a', 'GAC', '(.)'); jaxrna.scores(r, r); "
        "assert all(jax.config.values[key] == value for key, value in before.items())"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_kernels_are_stored_and_a_cut_off_one_is_replaced(cli, examples, tmp_path):
    words = "matrix", examples / "queries.dbn", "--method", "profile"
    first = cli(*words, env={"JAXRNA_CACHE": str(tmp_path)})
    (stored,) = tmp_path.glob("*/*.kernel")
    written = stored.stat()
    assert cli(*words, env={"JAXRNA_CACHE": str(tmp_path)}).stdout == first.stdout
    assert stored.stat().st_mtime_ns == written.st_mtime_ns
    os.truncate(stored, written.st_size // 2)
    for _ in range(2):
        again = cli(*words, env={"JAXRNA_CACHE": str(tmp_path)})
        assert (again.stdout, again.stderr) == (first.stdout, first.stderr)
    assert stored.stat().st_size > written.st_size // 2

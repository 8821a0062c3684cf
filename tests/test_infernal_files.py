"""Infernal's models, as text and pressed, and its clan files."""

import dataclasses
import gzip
import io
import random
import shutil

import numpy as np
import pytest

import jaxrna
from jaxrna import InputError, LimitError
from jaxrna.homology.guide_tree import guide_tree, tree_of_kinds
from jaxrna.io.infernal.clans import read_clans
from jaxrna.io.reading.queries import read_grouped
from jaxrna.records.brackets import parse_pairs
from tests.conftest import ROOT
from tests.random_rna import random_records

TEXT, PRESSED = ROOT / "examples" / "trna.cm", ROOT / "tests" / "infernal" / "trna.cm.i1m"


def numbers(value):
    parts = vars(value).values() if dataclasses.is_dataclass(value) else value
    if isinstance(value, dict | str):
        return [*value.values()] if isinstance(value, dict) else []
    if dataclasses.is_dataclass(value) or isinstance(value, tuple):
        return [x for part in parts for x in numbers(part)]
    return np.ravel(value).tolist()


def test_text_and_pressed_files_hold_the_same_model():
    (text,), (pressed,) = read_grouped(TEXT), read_grouped(PRESSED)
    assert (text.name, len(text), text.cutoffs) == ("tRNA", 72, {"GA": 30, "TC": 45, "NC": 20})
    assert (pressed.name, pressed.about) == (text.name, text.about)
    assert text.about[:2] == ("RF00005", "transfer RNA")
    np.testing.assert_allclose(numbers(pressed), numbers(text), rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("path", [TEXT, PRESSED])
def test_compressed_files_and_streams_are_read(path):
    for data in (path.read_bytes() * 2, gzip.compress(path.read_bytes() * 2)):
        assert [x.name for x in read_grouped(io.BytesIO(data))] == ["tRNA", "tRNA#2"]


def test_a_pressed_file_stands_in_for_a_missing_text_but_is_no_second_copy(tmp_path):
    shutil.copy(PRESSED, tmp_path)
    (tmp_path / "trna.cm.i1f").write_bytes(b"\0\1")
    assert len(read_grouped(tmp_path / "trna.cm")) == len(read_grouped(tmp_path)) == 1
    shutil.copy(TEXT, tmp_path)
    assert len(read_grouped(tmp_path)) == 1
    with pytest.raises(InputError, match="this is an index"):
        read_grouped(tmp_path / "trna.cm.i1f")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("INFERNAL1/a [", "INFERNAL-1 [", "Infernal 1.0 or older; convert it with cmconvert"),
        ("INFERNAL1/a [", "INFERNAL1/z [", "expected a model of Infernal 1.1"),
        ("CLEN     72", "CLEN     seventy", "expected a whole number, but found 'seventy'"),
        ("ALPH     RNA", "ALPH     amino", "not one of RNA"),
        ("GA       30.00", "GA       high", "expected a number, but found 'high'"),
        ("ECMLI    ", "ECMLI    -", "calibration is damaged"),
        ("    MP ", "    ML ", "expected the node's state MP"),
        ("[ MATP ", "[ PAIR ", "expected a node"),
        ("HMMER3/f", "HMMER2.0", "expected the model's filter"),
    ],
)
def test_a_damaged_text_is_refused_at_its_line(tmp_path, old, new, cause):
    text = TEXT.read_text()
    (path := tmp_path / "bad.cm").write_text(text.replace(old, new, 1))
    with pytest.raises(InputError, match=cause) as error:
        read_grouped(path)
    line = text[: text.index(old)].count("\n") + 1
    assert (error.value.source, error.value.line) == (str(path), line)


def test_a_model_past_the_limit_is_refused_by_its_header():
    head = TEXT.read_text().split("\nCM\n")[0].replace("CLEN     72", "CLEN     900000000")
    with pytest.raises(LimitError, match="limited to 5,000 columns"):
        read_grouped(io.BytesIO(f"{head}\nCM\n".encode()))


@pytest.mark.parametrize("path", [TEXT, PRESSED])
def test_no_cut_or_changed_file_crashes_the_reader(path):
    data, rng, refused = path.read_bytes(), random.Random(0), 0
    for cut in rng.sample(range(20, len(data) - 3), 30):
        with pytest.raises(InputError):
            read_grouped(io.BytesIO(data[:cut]))
    for place in [*rng.sample(range(4000), 100), *rng.sample(range(len(data)), 50)]:
        changed = data[:place] + bytes([rng.choice(b"0279-*x \xff")]) + data[place + 1 :]
        try:
            (model,) = read_grouped(io.BytesIO(changed))
        except InputError:
            refused += 1
        else:
            assert np.isfinite(numbers(model)).all()
    assert refused > 20


def test_other_commands_say_what_a_model_is():
    with pytest.raises(InputError, match="a covariance model"):
        jaxrna.read(TEXT)


def test_the_kinds_of_a_tree_s_nodes_give_its_columns():
    for record in random_records(random.Random(0), 20, 5, 90):
        partner = np.full(len(record), -1)
        for i, j in parse_pairs(record.structure):
            partner[i], partner[j] = j, i
        tree = guide_tree(partner)
        again = tree_of_kinds(tree.kind)
        assert [x.tolist() for x in again[:4]] == [x.tolist() for x in tree[:4]]
        assert (again.states[1:] == tree.states[1:])[np.roll(tree.kind, -1)[1:] != 7].all()


def test_clan_files():
    assert read_clans(io.BytesIO(b"# all\nCL1\ta b\n\nCL2 c\n")) == {
        "a": "CL1",
        "b": "CL1",
        "c": "CL2",
    }
    for data, cause in ((b"CL1 a\nCL2\n", "line 2: expected"), (b"A a\nB a", "in the clan A")):
        with pytest.raises(InputError, match=cause):
            read_clans(io.BytesIO(data))

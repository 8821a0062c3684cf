from xml.etree import ElementTree

import numpy as np
import pytest

import jaxrna
from jaxrna import Record
from jaxrna.draw import layout

NAME = "<script>&\x01$\\x$"


def texts(svg):
    root = ElementTree.fromstring(svg)
    assert not [element for element in root.iter() if element.tag.endswith("script")]
    return [element.text for element in root.iter("{http://www.w3.org/2000/svg}text")]


@pytest.mark.parametrize("method", ["hsa", "forest", "crossing"])
def test_alignments(examples, method, tmp_path):
    first, second = jaxrna.read(examples / "hammerheads.dbn")
    found = jaxrna.align(Record(NAME, first.sequence, first.structure), second, method=method)
    shown = texts(found._repr_svg_())
    assert shown[0].startswith("<script>&\\x01")
    assert first.sequence[:5] in "".join(shown) or method == "forest"
    assert "<script>" not in found.format("html")
    pytest.importorskip("matplotlib")
    for suffix, magic in ((".png", b"\x89PNG"), (".pdf", b"%PDF")):
        found.save_picture(tmp_path / f"picture{suffix}")
        assert (tmp_path / f"picture{suffix}").read_bytes().startswith(magic)


@pytest.mark.parametrize("structure", [".", "()", "....", "(.)(.)", "((...))((...))"])
def test_odd_structures_are_drawn(structure):
    record = Record("odd", "A" * len(structure), structure)
    assert texts(jaxrna.align(record, record).svg()).count("A") == 2 * len(structure)


def test_commands(cli, examples, tmp_path):
    (tmp_path / "in.dbn").write_text(f">{NAME}\nGGGAAACCC\n(((...)))\n>b\nGGAAACCA\n((...)).\n")
    page = cli(
        "search", tmp_path / "in.dbn", tmp_path / "in.dbn", "--top", 1, "--format", "html"
    ).stdout
    assert (page.count("<svg"), "<script" in page, "<td>&lt;script&gt;" in page) == (2, False, True)
    assert "relative score" in texts(cli("matrix", tmp_path / "in.dbn", "--format", "svg").stdout)
    cli("calibrate", examples / "targets.dbn", "--samples", 200, "--picture", tmp_path / "null.svg")
    assert any(text.startswith("Gumbel") for text in texts((tmp_path / "null.svg").read_text()))


def test_paired_bases_are_drawn_side_by_side():
    points = layout.Drawing("((((((((....))))))))").points
    assert np.linalg.norm(points[3] - points[16]) < 2 * layout.STEP

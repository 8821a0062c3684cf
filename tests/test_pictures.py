import random
from itertools import pairwise
from xml.etree import ElementTree

import numpy as np
import pytest

import jaxrna
from jaxrna import Record
from jaxrna.draw import layout
from jaxrna.draw.motif_colours import motif_colours
from jaxrna.records.alignment import motifs
from tests.random_rna import random_records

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
    assert (page.count("<svg"), page.count("<script"), "<td>&lt;script&gt;" in page) == (2, 1, True)
    assert "relative score" in texts(cli("matrix", tmp_path / "in.dbn", "--format", "svg").stdout)
    cli("calibrate", examples / "targets.dbn", "--samples", 200, "--picture", tmp_path / "null.svg")
    assert any(text.startswith("Gumbel") for text in texts((tmp_path / "null.svg").read_text()))


def test_paired_bases_are_drawn_side_by_side():
    points = layout.Drawing("((((((((....))))))))").points
    assert np.linalg.norm(points[3] - points[16]) < 2 * layout.STEP


@pytest.mark.parametrize("method", ["hsa", "forest", "crossing"])
def test_bases_have_numbers_and_partners_and_strands_have_ends(method):
    first = Record("a", "GGCGCAUCCGACGGAUGCGCC", "((((((((((.))))))))))", breaks=[10])
    found = jaxrna.align(
        first, Record("b", "GGCGCAUCCGCGGAUGCGCC", "(" * 10 + ")" * 10), method=method
    )
    svg = found.svg()
    assert "20" in texts(svg)
    assert "strand break" in texts(svg) or texts(svg).count("3′") == 2 + (method == "hsa")
    titles = [x.text for x in ElementTree.fromstring(svg).iterfind(".//{*}g/{*}title")]
    assert "C21 of the query is aligned with C20 of the target" in titles
    assert len(titles) == 21 + 20 - len(found.bases)


def test_neighbouring_motifs_differ_in_colour():
    rng, most = random.Random(0), 0
    for a, b in pairwise(random_records(rng, 12, 300, 400)):
        parts = motifs(jaxrna.align(a, b, costs="paper"))
        scattered = [np.array([[rng.random(), rng.random()] for _ in x.sequence]) for x in (a, b)]
        colours, most = motif_colours(parts, scattered), max(most, len(parts))
        for side in (0, 1):
            along = sorted((pair[side], k) for k, part in enumerate(parts) for pair in part)
            assert all(colours[i] != colours[j] for (_, i), (_, j) in pairwise(along) if i != j)
    assert most > 7

"""The streamed targets of `homologs` are those that the general reader gives."""

import gzip
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxrna
from jaxrna.homology.chunks import CONTEXT, MINUS, PLACES, PLUS, SUBSEQUENCE_BASES, Chunking
from jaxrna.homology.strands import HostStrands
from jaxrna.io.dot_bracket.line_kinds import _WORDS
from jaxrna.io.formats import plain_fasta
from jaxrna.scan.contigs import open_contigs

# The general reader, which is the reference, refuses a word such as NA as a missing value.
BASES = st.text("ACGTUNcgtn", min_size=1, max_size=30).filter(lambda line: line not in _WORDS)
LINES = st.lists(BASES, min_size=1, max_size=4)
TITLES = st.sampled_from(["a", "a#2", " b  two words", "b\tté", "c=1 x"])


def streamed(*sources, skip_invalid=False):
    with open_contigs([*sources], skip_invalid) as contigs:
        plan = Chunking(contigs.lengths, np.full(len(contigs.lengths), PLUS))
        found = []
        for (subsequences, letters), label in contigs.chunks(plan, range(len(plan))):
            each = np.split(letters, np.cumsum(subsequences.stop - subsequences.start)[:-1])
            found += [
                (*label(k), x.tobytes().decode())
                for k, x in zip(subsequences.target, each, strict=True)
            ]
        return found


def general(*sources):
    return [(x.name, x.family, x.description, x.sequence) for x in jaxrna.read(*sources)]


@given(
    st.lists(st.tuples(TITLES, LINES), min_size=1, max_size=5),
    st.sampled_from(["\n", "\r\n", "\n\n"]),
    st.integers(1, 40),
)
def test_plain_fasta_in_blocks_of_any_size(entries, newline, size):
    text = newline.join(line for title, lines in entries for line in (f">{title}", *lines)).encode()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plain_fasta, "_BLOCK", size)
        patch.setattr("jaxrna.scan.contigs._KEPT_BASES", 40)
        assert sum(len(x.titles) for x in plain_fasta.blocks(io.BytesIO(text))) == len(entries)
        found, expected = streamed(io.BytesIO(gzip.compress(text))), general(io.BytesIO(text))
    assert [x[1:] for x in found] == [x[1:] for x in expected]
    assert len({x[0] for x in found}) == len(entries)
    assert [x[0][0] for x in found] == [x[0][0] for x in expected]


def test_other_formats_and_several_sources(examples):
    sources = examples / "trna.sto", examples / "targets.dbn", examples / "targets.fa"
    assert streamed(*sources) == general(*sources)


@pytest.mark.parametrize("text", [">a\n>b\nACGU\n", ">b\nACGU\n>a\n"])
def test_an_empty_record_gets_a_note(text, caplog):
    assert [x[0] for x in streamed(io.BytesIO(text.encode()))] == ["b"]
    assert "passed over 1 record with no bases" in caplog.text


def test_a_broken_record_is_named_or_skipped(tmp_path):
    (path := tmp_path / "t.fa").write_text(">b\nACGU\n>a\nMKLLPEQ\n")
    with pytest.raises(jaxrna.InputError, match=r"t.fa, line \d"):
        streamed(path)
    assert [x[0] for x in streamed(path, skip_invalid=True)] == ["b"]


def test_a_folder_s_other_files_are_passed_over(examples, caplog, tmp_path):
    assert sorted(x[3] for x in streamed(examples)) == sorted(x[3] for x in general(examples))
    assert caplog.text.count("README.md") == 2
    with pytest.raises(jaxrna.InputError, match="holds no records"):
        streamed(tmp_path)


def test_a_gzip_file_that_is_cut_short(tmp_path):
    (path := tmp_path / "t.fa.gz").write_bytes(gzip.compress(b">t\n" + b"ACGUUG\n" * 999)[:-9])
    with pytest.raises(jaxrna.InputError, match=r"t.fa.gz.*cut short"):
        streamed(path)


def test_each_base_is_some_chunk_s_own_once():
    lengths = np.array(
        [
            5,
            SUBSEQUENCE_BASES + CONTEXT,
            2 * SUBSEQUENCE_BASES,
            7,
            SUBSEQUENCE_BASES + CONTEXT + 1,
            *[150] * 9000,
        ]
    )
    plan, owned = (
        Chunking(lengths, np.full(len(lengths), PLUS | MINUS)),
        np.zeros(len(lengths), int),
    )
    for subsequences in map(plan.subsequences, range(len(plan))):
        assert (subsequences.own_start == owned[subsequences.target]).all()
        owned[subsequences.target] = subsequences.own_stop
        letters = np.full((subsequences.stop - subsequences.start).sum(), ord("A"), np.uint8)
        assert len(HostStrands((subsequences, letters)).codes) == subsequences.places <= PLACES
    assert (owned == lengths).all()

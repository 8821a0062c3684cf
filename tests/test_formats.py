import gzip
import io
import itertools
import logging
import random
import subprocess
import sys
import tarfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxrna
from jaxrna import Record
from jaxrna.io.formats.writer import write_records
from jaxrna.io.reading.reader import stream
from jaxrna.records.pseudoknots import brackets_for, largest_nested

SEQUENCE, STRUCTURE = "GGCCAACCAGG", "(([[..)).]]"
PAIRS = [(0, 7), (1, 6), (2, 10), (3, 9)]
PARTNERS = [8, 7, 11, 10, 0, 0, 2, 1, 0, 4, 3]
ROWS = list(enumerate(zip(SEQUENCE, PARTNERS, strict=True), 1))
CT_ROWS = "".join(f"{i} {base} {i - 1} {i + 1} {mate} {i}\n" for i, (base, mate) in ROWS)
BPSEQ_ROWS = "".join(f"{i} {base} {mate}\n" for i, (base, mate) in ROWS)

# Each holds one record, named x, with SEQUENCE and PAIRS.
SAMPLES = {
    "plain": f">x about\n{SEQUENCE}\n{STRUCTURE}\n",
    "wrapped": "# File x.dp\n# more\n\nGGCCAACCA\nGG\n((<<..)).\n>>\n",
    "letters": f">x\n{SEQUENCE}\n((AA..)).aa (-1.20)\n",
    "gapped": ">x\nGGCC-AACCAGG\n(([[-..)).]]\n",
    "ct": f"Filename: y.ct\n 11 ENERGY = -1.2  x\n{CT_ROWS}",
    "mfold": "11\tdG = -1.2 [initially -1.0] x\n" + CT_ROWS.replace("\n", " 0 0\n"),
    "bpseq": f"Filename: x.bpseq\nOrganism: none\n{BPSEQ_ROWS}",
    "bprna": f"#Name: x\n#Length: 11\n#PageNumber: 2\n{SEQUENCE}\n{STRUCTURE}\nSSHHHHSSEEE\n",
    "stockholm": "# STOCKHOLM 1.0\nx GGCC.A\n#=GC SS_cons <<AA<_\n\n"
    "x aCCAGG\n#=GC SS_cons >>>:aa\n//",
    "csv": f'A title,,\nStructure;ID;Sequence\n;;\n"{STRUCTURE}";x;{SEQUENCE}\n',
    "tsv": f"x\t{SEQUENCE}\t{STRUCTURE}\n",
    "pp": f"#PP 2.0\n\nx {SEQUENCE}\n#END\n#SECTION BASEPAIRS\n1 5 0.01\n"
    + "".join(f"{i + 1} {j + 1} 0.9\n" for i, j in PAIRS)
    + "#END\n",
    "dotplot": f"%!PS\n/DPtitle {{\n (x)\n}} def\n/sequence {{ (\\\n{SEQUENCE}\\\n) }} def\n"
    + "".join(f"{i + 1} {j + 1} 0.9 ubox\n" for i, j in PAIRS)
    + "showpage\n",
}
RESAVED = {
    "clean": str.encode,
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-be"),
    "padded": lambda text: ("\n" + text.replace("\n", " \t\n\n")).encode(),
    "gzip": lambda text: gzip.compress(text.encode("utf-16"), mtime=0),
}


def read(text, **options):
    return jaxrna.read(io.BytesIO(text if isinstance(text, bytes) else text.encode()), **options)


@pytest.mark.parametrize("form", SAMPLES)
def test_every_format_however_saved(form):
    for how, save in RESAVED.items():
        (record,) = read(save(SAMPLES[form]))
        assert (record.name, record.sequence, record.pairs) == ("x", SEQUENCE, PAIRS), how
        assert record.pseudoknot_pairs == 2


def test_letters_names_and_encodings():
    text = b">M\xfcller\nggt\xb0R\n(...)\n>\nGAC\n(.)\n>a\nGAC\n(.)\n>a#2\nA\n.\n>a\nGAC\n(.)\n"
    records = read(text)
    assert [record.name for record in records] == ["Müller", "input", "a", "a#2", "a#3"]
    assert records[0].sequence == "GGUNR"


def test_vienna_output():
    text = (
        ">a\nGGGAAACCC\n(((...))) ( -1.20)\n,((...)), [ -1.50]\n.((...)). { -1.00 d=1.2}\n"
        " frequency of mfe structure in ensemble 0.5; ensemble diversity 1.1\n"
        ">b [100]\nGGGAAACCC -1.20 1.00\n(((...))) -1.20\n......... 0.00\n"
        "GGG&CCC\n(((&))) ( -1.00)\n"
    )
    records = read(text)
    assert [r.structure for r in records] == ["(((...)))", "(((...)))", ".........", "((()))"]
    assert records[-1].breaks == (3,)


def test_structures_with_no_sequence():
    assert [r.sequence for r in read("((..))\n(....)\n")] == ["NNNNNN"] * 2


def test_sequences_with_no_header():
    assert [len(r) for r in read("GGGAAACCC\nGGAAACC\nGGGGAAACCCC\n")] == [9, 7, 11]
    assert [len(r) for r in read("GGGAAAACCC\nGGAAACC\n")] == [17]


def test_dot_plots_store_square_roots():
    assert read(SAMPLES["dotplot"])[0].probabilities[0] == (0, 7, pytest.approx(0.81))


def test_stockholm_projects_and_keeps_the_family():
    text = (
        "# STOCKHOLM 1.0\n#=GF AC RF1\na G-AAAUC\nb GCAAAGC\nc GCAAAGC\n#=GR c SS .<...>.\n"
        "#=GC SS_cons (<___>)\n#=GC RF xxxxxxx\n//\n"
    )
    records = read(text + text.replace("RF1", "RF2"))
    assert [r.structure for r in records[:3]] == ["(....)", "((...))", ".(...)."]
    assert [r.family for r in records] == ["RF1"] * 3 + ["RF2"] * 3


def test_fasta_is_folded_and_says_so(caplog, monkeypatch):
    text = ">a\nGGGGAAAA\nCCCC\n>b\nGAC\n(.)\n>c\nGGGGG&CCCCC\n"
    with caplog.at_level(logging.WARNING):
        records = read(text)
    assert [r.structure for r in records] == ["((((....))))", "(.)", "((((()))))"]
    assert "2 sequences have no structure, and are folded" in caplog.text
    monkeypatch.setattr("jaxrna.system.vienna._WORTH_A_PROCESS", 1)
    monkeypatch.setenv("JAXRNA_THREADS", "2")
    out = io.StringIO()
    write_records(out, read(text), "dbn")
    assert [r.structure for r in read(out.getvalue())] == [r.structure for r in records]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (">a\nGGAC\n((.)\n", "line 3: '\\(' at position 1 is never closed"),
        (">a\nGGAC\n(.)\n>b\nGAC\n(.)\n", "line 3: the structure has 3 positions"),
        (">a\nMKVLEFPQHHW\n", "line 2: expected an RNA or DNA sequence"),
        ("3 a\n1 G 0 2 3 1\n2 A 1 3 0 2\n", "line 1: the title says 3 bases"),
        ("3 a\n1 G 0 2 3 1\n2 A 1 3 0 2\n3 C 2", "line 4: expected a row"),
        ("1 G 3\n2 A 0\n3 C 0\n", "line 1: base 1 pairs with 3, but 3 pairs with nothing"),
        ("1 G 0\n3 A 0\n", "line 2: expected base 2"),
        ("1 G 0\n2 A 0\n3 C\n", "line 3: expected a row"),
        (BPSEQ_ROWS + SAMPLES["plain"], "line 14: a dot-bracket line"),
        ("# STOCKHOLM 1.0\na GAC\n#=GC SS_cons <.>\n", "line 1: .* no closing //"),
        ("# STOCKHOLM 1.0\na GA\n#=GC SS_cons <.>\n//", "line 2: a has 2 columns"),
        ("id,sequence,structure\na,GAC,\n", "line 2: the row has no structure"),
        (SAMPLES["pp"].replace("1 5 ", "1 50 "), "line 6: 1 and 50 are not"),
        ("", "the file is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0", "binary"),
        (gzip.compress(SAMPLES["plain"].encode(), mtime=0)[:-9], "gzip data is damaged"),
    ],
)
def test_broken_records_name_the_line(text, message):
    with pytest.raises(jaxrna.InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        b">a\n" + b"A" * 20_001,
        b">a\n" + b"A" * 5_001,  # too long to fold
        b">a\n" + b"A" * 3_000_000,
        b">a\n" + b"ACGU\n" * 100_000,
        b">a\n" + b"\n" * 3_000_000,
    ],
    ids=["length", "folding", "line", "wrapped", "record"],
)
def test_limits_hold_inside_gzip(text):
    with pytest.raises(jaxrna.LimitError, match="limit"):
        [*stream([io.BytesIO(gzip.compress(text, 1, mtime=0))])]


def test_skip_invalid_reports_each(cli):
    text = ">a\nGAC\n(()\n>b\nGAC\n(.)\n>c\nGAC\n(.\n"
    assert "standard input, line 3" in cli("convert", "-", stdin=text, status=2).stderr
    done = cli("convert", "-", "--skip-invalid", stdin=text)
    assert done.stdout == ">b\nGAC\n(.)\n"
    assert "line 3" in done.stderr and "line 9" in done.stderr


def test_folders_pass_over_other_files(tmp_path, caplog):
    (tmp_path / "sub").mkdir()
    (tmp_path / "README").write_text("These are my structures, with\naccuracy.\n")
    (tmp_path / "a.ct").write_text(SAMPLES["ct"])
    (tmp_path / "sub" / "b.bpseq.gz").write_bytes(gzip.compress(BPSEQ_ROWS.encode(), mtime=0))
    assert [record.name for record in jaxrna.read(tmp_path)] == ["x", "b"]
    assert "README" in caplog.text


def test_convert_does_not_import_jax(examples):
    command = [sys.executable, "-X", "importtime", "-m", "jaxrna", "convert"]
    done = subprocess.run([*command, examples / "queries.dbn"], capture_output=True, text=True)
    assert done.stdout.count(">") == 3
    assert " jax\n" not in done.stderr


@st.composite
def pair_sets(draw, longest=40):
    order = draw(st.permutations(range(draw(st.integers(1, longest)))))
    count = draw(st.integers(0, len(order) // 2))
    return len(order), sorted(tuple(sorted(order[2 * k : 2 * k + 2])) for k in range(count))


@st.composite
def records(draw):
    length, pairs = draw(pair_sets())
    sequence = draw(st.text("AAACCCGGGUUUNRY", min_size=length, max_size=length))
    breaks = sorted(draw(st.sets(st.integers(1, 40), max_size=2)))
    name = draw(st.text("abc019_./|-é", min_size=1, max_size=8))
    breaks = tuple(start for start in breaks if start < length)
    return Record(name, sequence, brackets_for(length, pairs), breaks=breaks)


@given(st.lists(records(), min_size=1, max_size=3, unique_by=lambda record: record.name))
@settings(max_examples=200)
def test_writing_then_reading_is_the_identity(given):
    for form in ("dbn", "ct", "bpseq"):
        out = io.StringIO()
        write_records(out, given, form)
        assert read(out.getvalue()) == given


@given(pair_sets(14))
def test_the_nested_subset_is_a_largest(case):
    def nested(pairs):
        return not any(i < k < j < end for i, j in pairs for k, end in pairs)

    pairs, kept = case[1], largest_nested(case[1])
    assert nested(kept) and set(kept) <= set(pairs)
    assert not any(map(nested, itertools.combinations(pairs, len(kept) + 1)))


@pytest.mark.parametrize("form", SAMPLES)
def test_mutated_files_give_records_or_our_error(form):
    rng, refused = random.Random(form), 0
    pieces = [bytes([c]) for c in b'\n\t 019-.,&#>()[<A"\xff'] + [
        b"",
        b"9" * 5000,
        b"nan",
        "²".encode(),
    ]
    for _ in range(500):
        data = bytearray(SAMPLES[form].encode() * rng.choice([1, 2]))
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(data) + 1)
            data[at : at + rng.choice([0, 1, 1, 7])] = rng.choice(pieces)
        try:
            assert all(isinstance(record, Record) for record in read(bytes(data)))
        except jaxrna.InputError as error:
            refused += 1
            assert error.source == "input"
    assert refused > 50


def test_other_tools_files(shared):
    for path in sorted((shared / "formats").glob("*/*")):
        if path.parent.name in ("newick", "nexus") or path.name.startswith("easel"):  # a protein
            with pytest.raises(jaxrna.InputError):
                jaxrna.read(path)
        else:
            assert jaxrna.read(path)[0].pairs, path


def test_rna_strand_agrees_with_itself(shared):
    found = {}
    with tarfile.open(shared / "rnastrand.tar.xz") as archive:
        for member in archive:
            if member.isfile() and member.name.split(".")[0].endswith("68"):
                (record,) = jaxrna.read(archive.extractfile(member))
                found.setdefault(record.name, []).append((record.sequence, record.pairs))
    assert len(found) > 30
    assert all(first == second for first, second in found.values())


def test_rfam_projection_matches_the_published_one(shared):
    records = jaxrna.read(shared / "rfam-seed.sto.gz")
    assert len(records) == 53_789
    by_name = {f"{r.family}_{r.name.split('#')[0]}": r for r in records}
    for target in jaxrna.read(shared / "rfam-targets.dbn"):
        ours = by_name[target.name]
        assert [pair for pair in ours.pairs if ours.structure[pair[0]] == "("] == target.pairs

"""Genomes, reads and alignments in the forms in which people have them."""

import bz2
import csv
import gzip
import io
import lzma
import random
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxrna
from jaxrna import Record
from jaxrna.host.folding import windows
from jaxrna.io.files.compression import CODECS, zstd
from jaxrna.io.reading.queries import Aligned, read_grouped
from jaxrna.io.reading.reader import stream
from jaxrna.records.record import READ, has_two_strands
from tests.test_dialects import shown
from tests.test_formats import read

INPUTS = Path(__file__).parent / "genome-inputs"
with open(INPUTS / "expected.tsv") as table:
    CASES = list(csv.DictReader(table, delimiter="\t"))
ROWS = {
    "alpha": "AGGUUCGC-CACCCGAGCGAAC",
    "beta": "CUGUUCGCUCACCCGAGCGA--",
    "cat": "CUGUUCGCUCACGCGAGCGAAC",
}
ALIGNMENTS = {
    "afa": "".join(f">{k}\n{x[:12]}\n{x[12:]}\n" for k, x in ROWS.items()),
    "a2m": "".join(
        f">{k}\n{x[:8]}{x[8].lower().replace('-', '.')}{x[9:]}\n" for k, x in ROWS.items()
    ),
    "a3m": "".join(f">{k}\n{x[:8]}{x[8].lower().strip('-')}{x[9:]}\n" for k, x in ROWS.items()),
    "phylip": "3 22\n" + "".join(f"{k} {x}\n" for k, x in ROWS.items()),
    "phylip, sequential": " 3  22\n"
    + "".join(f"{k:10}{x[:10]} {x[10:15]}\n{x[15:]}\n" for k, x in ROWS.items()),
    "phylip, interleaved": "3 22\n"
    + "".join(f"{k:10}{x[:12]}\n" for k, x in ROWS.items())
    + "".join(f"\n     {x[12:]}" for x in ROWS.values()),
    "phylip, dots": "3 22\nalpha {alpha}\nbeta CU......U...........--\ncat {cat}\n".format(**ROWS),
    "selex": "# A comment\n"
    + "\n".join(
        "".join(f"{k:7}{x[part]}\n" for k, x in ROWS.items())
        for part in (slice(12), slice(12, None))
    ).replace("-", " "),
    "nexus": "#NEXUS\n[a; b]\nBEGIN TAXA; DIMENSIONS NTAX=3; TAXLABELS alpha beta 'cat'; END;\n"
    "BEGIN CHARACTERS; DIMENSIONS NCHAR=22; FORMAT DATATYPE=RNA GAP=- INTERLEAVE;\nMATRIX\n"
    + "".join(f"{k} {x[part]}\n" for part in (slice(12), slice(12, None)) for k, x in ROWS.items())
    + ";\nEND;\nbegin trees; tree t = ((;\nend;\n",
}


def grouped(text, **options):
    return read_grouped(io.BytesIO(text.encode()), **options)


def places(hits):
    return [(hit.target, hit.strand, hit.target_start, hit.target_end) for hit in hits]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_each_file_gives_its_records(case):
    if case["records"]:
        assert shown(jaxrna.read(INPUTS / case["file"])) == case["records"]
    else:
        with pytest.raises(jaxrna.InputError, match=case["or_message"]):
            jaxrna.read(INPUTS / case["file"])


@pytest.mark.parametrize(
    ("query", "contig", "strand"),
    [
        ("query.fa", "contig-masked-with-x.fa", "+"),
        ("query.fa", "contig-with-dashes.fa", "+"),
        ("query.fa", "contig-minus.fa", "-"),
        ("family.afa", "contig.fa", "+"),
        ("family.a3m", "contig.fa", "+"),
        ("family-with-fragments.sto", "contig.fa", "+"),
    ],
)
def test_each_search_finds_the_copy_where_it_lies_in_the_file(query, contig, strand):
    (hit,) = jaxrna.homologs(INPUTS / query, INPUTS / contig)
    assert places([hit]) == [("contig_1", strand, 401, 473)] and hit.query_length == 73


def test_two_reversed_members(caplog):
    found = jaxrna.msa(INPUTS / "family-two-reversed.fa")
    assert "turned round: member3, member5\n" in caplog.text
    assert {*map(len, found.rows)} == {73} and "-" not in "".join(found.rows)


@given(
    st.lists(
        st.lists(
            st.tuples(
                st.sampled_from(["ACGT", "acgt", "x", "X", "N", "-", "ACGTRYKMswbdhv"]),
                st.integers(1, 130),
            ),
            max_size=4,
        ),
        min_size=1,
        max_size=3,
    ),
    st.sampled_from([50, 60, 70, 80]),
    st.booleans(),
    st.randoms(use_true_random=False),
)
def test_a_contig_keeps_each_position(runs, width, is_joined, rng):
    # Each has a length of its own, or it could be the row of an alignment.
    contigs = [
        "ACGT" * (200 * k + 4)
        + "".join(x for letters, n in own for x in rng.choices(letters, k=n))
        + "A" * 16  # a short last line could spell a word
        for k, own in enumerate(runs)
    ]
    entries = (
        "\n".join([f">c{n} depth=1", *(x[k : k + width] for k in range(0, len(x), width))])
        for n, x in enumerate(contigs)
    )
    source = io.BytesIO(("" if is_joined else "\n").join(entries).encode())
    expected = [x.upper().replace("T", "U").replace("-", "N") for x in contigs]
    assert [x.sequence for x in stream([source], limit=READ, contigs=True)] == expected


def test_only_a_structure_on_one_line_may_be_a_genome_s():
    assert len(read(f">a\n{'GAC' * 40_000}\n{'(.)' * 40_000}\n")[0].pairs) == 40_000
    with pytest.raises(jaxrna.LimitError, match="line 1: a structure that is wrapped"):
        read(">a\n" + f"{'(' * 60}\n" * 2000)


def test_joined_files_of_other_kinds():
    assert (
        shown(read(">a\nGGGAAACCC\n(((...))) (-1.20)>b\nGGAAACC\n((...))"))
        == "GGGAAACCC (((...))); GGAAACC ((...))"
    )
    for name in ("row-of-gaps.sto", "genbank.gbk"):
        text = (INPUTS / name).read_text().rstrip()
        assert len(read(2 * text)) == 2 * len(read(text))
    # Here ">" is a modified base.
    assert [len(x) for x in read(f">t\nGCGGAUUUAGC>CAGUUGGGAGAGCGC\n{'.' * 27}\n")] == [27]


def test_the_rows_of_an_alignment_as_targets_lose_their_gaps(caplog):
    hits = jaxrna.homologs(INPUTS / "query.fa", INPUTS / "family.afa")
    assert sorted(hit.target_length for hit in hits) == [72, 73, 73, 75]
    assert "which positions do not count" in caplog.text


@pytest.mark.parametrize("form", ALIGNMENTS)
def test_an_alignment_is_one_query(form):
    (found,) = grouped(ALIGNMENTS[form])
    assert [(x.name, x.sequence) for x in found.records] == [
        (k, x.replace("-", "")) for k, x in ROWS.items()
    ]
    assert found.present == [bytes(base != "-" for base in row) for row in ROWS.values()]
    assert grouped(ALIGNMENTS[form], aligned=False) == found.records == read(ALIGNMENTS[form])


def test_nexus_has_choices_of_bases_and_other_matrices(caplog):
    block = "begin data; dimensions ntax=1 nchar=5; format {}; matrix\na {}\n; end;\n"
    blocks = block.format("datatype=standard", "01010") + block.format(
        "datatype=dna missing=N", "AC{AG}NT"
    )
    assert (
        shown(read(f"#NEXUS\n{blocks}")) == "ACRNU *" and "1 NEXUS matrix of other" in caplog.text
    )


def test_what_was_not_sequenced_keeps_its_position_between_bases():
    (found,) = grouped("2 12\nalpha ??GU??GUACG?\nbeta  ACGUACGUACGU\n")
    assert found.records[0].sequence == "GUNNGUACG"
    assert found.unknown == [bytes([1, 1, *[0] * 9, 1]), b""]


def test_an_a3m_file_with_other_rows(caplog, tmp_path):
    (found,) = grouped(f">ss_pred\n{'CH' * 10}C\n{ALIGNMENTS['a3m']}")
    assert [x.name for x in found.records] == [*ROWS]
    (path := tmp_path / "two.a3m").write_text(f"{ALIGNMENTS['a3m']}\0>other\nACGU\n")
    assert len(read_grouped(path)) == 4 and "rows of several widths" in caplog.text


def test_selex_has_structures_and_may_be_a_list():
    text = "#=CS  >>>...<<<\na     GGGAAACCC\nb     GGAAAAUCC\n#=SS  >>.....<<\n"
    assert shown(read(text)) == "GGGAAACCC (((...))); GGAAAAUCC ((.....))"
    assert [x.name for x in grouped("one ACGUACGUACGU\nanother ACGUACGUACGUAA\n")] == [
        "one",
        "another",
    ]


def test_rows_of_one_length_with_no_gap_need_a_flag(cli, caplog, tmp_path):
    text = jaxrna.msa(INPUTS / "family-two-reversed.fa").format("fasta")
    assert len(grouped(">a\nggACGUcc\n>b\ngACGAc\n")) == 2
    assert len(grouped(text)) == 6 and "--aligned" in caplog.text
    (path := tmp_path / "family.afa.gz").write_bytes(gzip.compress(text.encode()))
    assert [(type(x), x.name) for x in read_grouped(path)] == [(Aligned, "family")]
    done = cli("homologs", "-", INPUTS / "query.fa", "--aligned", "--columns", "query", stdin=text)
    assert done.stdout.split() == ["query", "stdin"]
    with pytest.raises(jaxrna.InputError, match="line 3: this is no alignment"):
        grouped(">a\nACGU\n>b\nACG\n", aligned=True)


@pytest.mark.parametrize("form", ["fasta", "a3m", "clustal"])
def test_our_own_output_is_a_family(examples, form):
    text = jaxrna.msa(examples / "5s.fa").format(form)
    (family,) = grouped(text)
    assert (
        len(jaxrna.msa(family.records[0].sequence[5:], add_to=text).rows) == len(family.records) + 1
    )


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zstd.compress])
def test_compressed_files(pack):
    data = pack(b">a\n" + b"ACGGU" * 300 + b"\n") + pack(b">b\nGGC\n")
    assert [len(x) for x in read(data)] == [1500, 3]
    assert jaxrna.homologs("ACGGUUAGCAGGCAUC", [io.BytesIO(data)]) == []
    for damaged in (data[:-5], data[:25] + bytes(9) + data[34:]):
        with pytest.raises(jaxrna.InputError, match="data is damaged or cut short"):
            read(damaged)


def test_genbank_and_embl_are_named_as_their_fasta_is():
    text = (INPUTS / "genbank.gbk").read_text()
    versioned = text.replace("FEATURES", "VERSION     NC_1.3  GI:5\nFEATURES")
    glued = text.replace("contig_1                  84", "NODE_1_cov_12.3484")
    records = [read(x)[0] for x in (versioned, glued, (INPUTS / "embl.embl").read_text())]
    assert [x.name for x in records] == ["NC_1.3", "NODE_1_cov_12.34", "contig_1.1"]
    assert all(has_two_strands(x) and x.description == "Example sequence" for x in records)


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("genbank.gbk", "//", "", "line 1: the entry has no closing //"),
        ("genbank.gbk", " tcgc\n", "\n", "line 1: contig_1 has 80 nt, but states 84"),
        ("genbank.gbk", "ORIGIN", "CONTIG", "line 1: contig_1 has no sequence"),
        ("genbank.gbk", " bp ", " aa ", "line 1: contig_1 is a protein"),
        ("reads.fastq", "::FI\n", "\n", "line 5: this FASTQ record is broken"),
        ("annotation-with-fasta.gff", ">", "", "has no ##FASTA section"),
        ("phylip-interleaved.phy", "3 40", "3 41", "line 1: these are not the 3 rows of 41"),
        ("nexus-matrix.nex", "ntax=3", "ntax=4", "line 2: this NEXUS matrix is broken"),
        ("selex.slx", "beta       AAGG", "zeta       AAGG", "line 5: this SELEX block has other"),
    ],
)
def test_a_broken_file_is_named_with_its_line(name, old, new, cause):
    with pytest.raises(jaxrna.InputError, match=cause):
        read((INPUTS / name).read_text().replace(old, new))


SAMPLES = {
    x.name: x.read_bytes()[-700:] if x.suffix == ".gff" else x.read_bytes()
    for x in sorted(INPUTS.iterdir())
    if x.suffix != ".tsv"
}
SAMPLES["annotation-with-fasta.gff"] = b"##gff-version 3\n" + SAMPLES["annotation-with-fasta.gff"]
SAMPLES |= {name: text.encode() for name, text in ALIGNMENTS.items()}


@pytest.mark.parametrize("name", SAMPLES)
def test_mutated_files_give_records_or_one_clear_error(name):
    rng = random.Random(name)
    pieces = [
        *(bytes([c]) for c in b"\n\t 019-.,;&#>@+~?=x([<A'\0\xff"),
        b"",
        b"//",
        b"\n\n",
        b"9" * 5000,
        "²".encode(),
    ]
    for _ in range(150):
        data = bytearray(SAMPLES[name] * rng.choice([1, 2]))
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(data) + 1)
            data[at : at + rng.choice([0, 1, 1, 7, 60])] = rng.choice(pieces)
        for reader in (jaxrna.read, read_grouped):
            try:
                assert all(x.name for x in reader(io.BytesIO(data)))
            except jaxrna.InputError as error:
                assert error.source == "input" and error.cause and "\n" not in error.cause, bytes(
                    data
                )


@pytest.fixture(scope="module")
def contig():
    return Record("contig", "".join(random.Random(0).choices("ACGT", k=130_000)))


def test_a_record_has_no_limit_and_each_method_has_its_own(contig, tmp_path):
    jaxrna.write([contig, Record("small", "GGGAAACCC")], path := tmp_path / "contig.fa.xz")
    assert jaxrna.read(path) == [contig, Record("small", "GGGAAACCC")]
    assert has_two_strands(jaxrna.read(path)[0])
    small = jaxrna.read(path)[1]
    for job in (
        lambda: contig.structure,
        lambda: jaxrna.align(contig, small),
        lambda: jaxrna.local_hits(small, contig),
        lambda: jaxrna.scores(small, contig, method="profile"),
        lambda: jaxrna.search(small, [contig]),
        lambda: jaxrna.homologs(contig, small),
        lambda: jaxrna.calibrate([contig]),
        lambda: jaxrna.createdb([contig], tmp_path / "db"),
        lambda: jaxrna.write(contig, tmp_path / "contig.ct"),
        *(
            lambda job=job: job([contig, small])
            for job in (jaxrna.matrix, jaxrna.cluster, jaxrna.msa, jaxrna.fold)
        ),
    ):
        with pytest.raises(jaxrna.LimitError, match="contig"):
            job()


def test_a_genome_is_folded_in_windows(cli, contig, tmp_path):
    jaxrna.write(Record("contig", contig.sequence[:21_000]), path := tmp_path / "contig.fa")
    cli("fold", path, "--window", 60, "-o", tmp_path / "contig.ct")
    (folded,) = jaxrna.read(tmp_path / "contig.ct")
    assert folded.sequence == contig.sequence[:21_000] and not folded.pseudoknot_pairs
    assert len(folded.pairs) > 2000 and max(j - i for i, j in folded.pairs) < 60


def test_windows_give_the_same_in_stretches(contig, monkeypatch):
    (whole,) = jaxrna.fold(contig.sequence[:1111], window=60, structure="centroid")
    monkeypatch.setattr(windows, "_STRETCH", 130)
    (parts,) = jaxrna.fold(contig.sequence[:1111], window=60, structure="centroid")
    assert parts.structure == whole.structure
    assert np.array(parts.probabilities) == pytest.approx(np.array(whole.probabilities), rel=1e-5)


@pytest.mark.parametrize("command", ["msa", "fold"])
def test_an_oversized_record_is_skipped(cli, command):
    text = f">a\nGGGAAACCC\n>long\n{'ACGU' * (600 if command == 'msa' else 1300)}\n>b\nGGAAACC\n"
    assert "limit" in cli(command, "-", stdin=text, status=2).stderr
    done = cli(command, "-", "--skip-invalid", stdin=text)
    assert "line 3" in done.stderr and "GGGAAACCC" in done.stdout and "long" not in done.stdout


@pytest.mark.parametrize("extension", CODECS)
def test_an_output_is_compressed_as_it_is_named(examples, extension, tmp_path):
    jaxrna.write(examples / "queries.dbn", path := tmp_path / f"q.ct.{extension}")
    with open(path, "rb") as file:
        assert CODECS[extension].open(file).readlines()[1].split()[0] == b"1"

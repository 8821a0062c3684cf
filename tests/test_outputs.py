"""Outputs as the tools around us expect them."""

import json
from urllib.parse import unquote

import pytest

import jaxrna
from jaxrna.io.reports import intervals


def test_fasta_holds_no_structure(cli, examples, tmp_path):
    from Bio import SeqIO

    records = jaxrna.read(examples / "trna.sto")
    done = cli("convert", examples / "trna.sto", "-o", tmp_path / "a.fa")
    jaxrna.write(records, tmp_path / "b.fasta")
    for name in ("a.fa", "b.fasta"):
        theirs = [(x.id, str(x.seq)) for x in SeqIO.parse(tmp_path / name, "fasta")]
        assert theirs == [(x.name, x.sequence) for x in records]
    assert "left out 24 structures" in done.stderr


@pytest.mark.parametrize(
    ("words", "name", "start"),
    [
        ("align hammerheads.dbn", "a.svg", "<svg"),
        ("align hammerheads.dbn --method forest", "a.aln", "CLUSTAL"),
        ("search queries.dbn targets.dbn --decoys 0", "a.json", "[\n"),
        ("search queries.dbn targets.dbn --decoys 0 --format tsv", "a.json", "query\t"),
        ("search queries.dbn targets.dbn --decoys 0 --shard 1/1", "a.html", '{"format"'),
        ("homologs trna.sto trna-cluster.fa", "a.gff", "##gff-version 3"),
        ("homologs trna.sto trna-cluster.fa", "a.STO", "# STOCKHOLM"),
        ("annotate trna.sto trna-cluster.fa", "a.tsv", "query\t"),
        ("annotate trna.sto trna-cluster.fa", "a.txt", "##gff-version 3"),
        ("matrix queries.dbn", "a.phy", "3\n"),
        ("cluster queries.dbn", "a.nwk", "("),
        ("covariation trna.sto", "a.jsonl", '{"left"'),
        ("tree-align 5s.fa 5s.nwk", "a.fa", ">"),
    ],
)
def test_the_extension_chooses_the_format(cli, examples, tmp_path, words, name, start):
    given = (examples / x if "." in x else x for x in words.split())
    assert "is written as" not in cli(*given, "-o", tmp_path / name).stderr
    assert (tmp_path / name).read_text().lstrip(" ").startswith(start)


def test_an_extension_that_a_command_lacks_gets_a_note(cli, examples, tmp_path):
    done = cli("align", examples / "hammerheads.dbn", "-o", tmp_path / "a.aln")
    assert "a.aln is written as text: the formats here are text, json, svg" in done.stderr
    cli(
        "search",
        *[examples / "queries.dbn"] * 2,
        "--decoys",
        0,
        "--shard",
        "1/1",
        "-o",
        tmp_path / "s",
    )
    cli("merge", tmp_path / "s", "-o", tmp_path / "a.json")
    assert len(json.loads((tmp_path / "a.json").read_text())) == 9


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("homologs - - -o absent/a", "cannot write absent/a: No such file"),
        ("search - - --checkpoint absent/a", "cannot write absent/a"),
        ("msa - --picture absent/a.svg", "cannot write absent/a.svg"),
        ("cluster - --tree .", "cannot write .: Is a directory"),
        (f"calibrate - -o {'a' * 300}", "File name too long"),
        ("covariation - --structure-picture a.jpg", "a picture's name must end in"),
        ("align - --format fasta", "it has no rows"),
        ("homologs - absent.fa", "absent.fa: No such file"),
        ("matrix - absent.fa", "absent.fa: No such file"),
        ("homologs - - --memory much", "'much' is not a size"),
    ],
    ids=lambda x: x[:30],
)
def test_a_refusal_comes_before_any_input_is_read(cli, words, cause):
    assert cause in cli(*words.split(), stdin="this is no RNA\n", status=2).stderr


def test_gff3_encodes_what_its_specification_says_and_no_more(tmp_path):
    name, text = "α(1)/a~b;c", "5′ leader, 50% \\ 'GC' & a=b\tc"
    hit = {"query": f"{name} x", "target": name, "description": text, "strand": "+", "rank": 1}
    hit |= dict.fromkeys(("query_start", "query_end", "target_start", "target_end"), 1)
    hit |= dict.fromkeys(("query_index", "evalue", "identity", "coverage", "bit_score"), 0)
    seqid, *_, attributes = intervals.FORMATS["gff3"](hit)
    values = dict(x.split("=") for x in attributes.split(";"))
    assert seqid == "%CE%B1%281%29%2Fa%7Eb%3Bc" and unquote(seqid) == name
    assert (values["Name"], values["Target"]) == ("α(1)/a~b%3Bc x", "α(1)/a~b%3Bc%20x 1 1")
    assert values["Note"] == "5′ leader%2C 50%25 \\ 'GC' %26 a%3Db%09c"


@pytest.mark.parametrize("method", ["hsa", "forest"])
def test_hsa_s_blast_table_says_what_its_counts_are_not(cli, examples, method):
    words = *[examples / "queries.dbn"] * 2, "--method", method, "--decoys", 200
    done = cli("search", *words, "--format", "blast")
    assert ("not those of a gapped alignment" in done.stderr) == (method == "hsa")

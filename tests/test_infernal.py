"""`cmsearch` and `cmscan` beside the tables that Infernal's gave."""

import re
import subprocess

import pytest

import jaxrna
from jaxrna import InputError
from jaxrna.cli import infernal_flags
from jaxrna.io.infernal.hits import Entry, ReportedHit, overlaps
from jaxrna.io.reading.queries import read_grouped
from tests.conftest import ROOT
from tests.random_rna import write_fasta

MODEL, DATA = ROOT / "examples" / "trna.cm", ROOT / "tests" / "infernal"
SEARCHES = {
    "local": ("cmsearch", "-T", 25, MODEL),
    "global": ("cmsearch", "-g", "--cut_ga", "-Z", 100, MODEL),
    "whole": ("cmsearch", "--notrunc", "--bottomonly", "--cut_tc", MODEL),
    "profile": ("cmsearch", "-T", 20, DATA / "unpaired.cm"),
    "scan": ("cmscan", "-E", 1e-5, "--incE", 1e-16, "--nohmmonly", DATA / "trna.cm"),
}


def write_contigs(path):
    """A cluster of tRNA genes, cut into pieces."""
    bases = "".join((ROOT / "examples" / "trna-cluster.fa").read_text().splitlines()[1:])
    return write_fasta(
        path, ((f"c{k} a piece", bases[k : k + 530]) for k in range(0, len(bases), 530))
    )


@pytest.fixture(scope="module")
def contigs(tmp_path_factory):
    return write_contigs(tmp_path_factory.mktemp("infernal") / "contigs.fa")


def rows_of(text):
    return [line.split() for line in text.splitlines() if not line.startswith("#")]


def table(cli, *words):
    return cli(words[0], "-o", "/dev/null", "--tblout", "/dev/stdout", *words[1:]).stdout


@pytest.mark.parametrize("name", SEARCHES)
def test_the_hits_are_infernal_s(cli, contigs, name):
    text, stored = table(cli, *SEARCHES[name], contigs), (DATA / f"{name}.tbl").read_text()
    assert text.splitlines()[:2] == stored.splitlines()[:2] and text.endswith("# [ok]\n")
    ours, theirs = (sorted(rows_of(x), key=lambda r: (r[:3], int(r[7]))) for x in (text, stored))
    assert len(ours) == len(theirs) > 10
    for mine, row in zip(ours, theirs, strict=True):
        assert [mine[:5], mine[9:12], mine[16:]] == [row[:5], row[9:12], row[16:]]
        is_plain = "'" not in row[10]
        assert all(abs(int(mine[k]) - int(row[k])) <= 3 * (row[10] != "no") for k in range(5, 9))
        assert float(mine[14]) == pytest.approx(float(row[14]), abs=0.25 if is_plain else 1.01)
        assert float(mine[15]) == pytest.approx(float(row[15]), rel=0.15 if is_plain else 1, abs=0)
    assert any("'" in row[10] for row in ours) == (name not in ("whole", "profile"))


def test_homologs_takes_the_models_beside_other_queries(examples, contigs, tmp_path, caplog):
    theirs = {(x[0], int(x[8])): x for x in rows_of((DATA / "local.tbl").read_text())}
    for name in ("trna.cm", "trna-phe.fa"):
        (tmp_path / name).write_bytes((examples / name).read_bytes())
    hits = jaxrna.homologs(tmp_path, contigs, min_score=40, alignments=True)
    own = [hit for hit in hits if hit.query == "tRNA" and hit.coverage == 1]
    assert len(own) > 15 and len({hit.query for hit in hits}) == 2
    for hit in own:
        row = theirs[hit.target, hit.target_start]
        assert hit.score == hit.bit_score == pytest.approx(float(row[14]), abs=0.25)
        assert hit.evalue == pytest.approx(float(row[15]), rel=0.15, abs=0)
        assert hit.alignment.rows.consensus.count("(") > 15
    assert len(jaxrna.homologs(MODEL, contigs, iterations=2)) >= len(own)
    assert "calibrated" not in caplog.text


def test_a_model_that_is_not_calibrated_gets_predicted_evalues(contigs, tmp_path, caplog):
    (path := tmp_path / "raw.cm").write_text(re.sub(r"ECM.*\n", "", MODEL.read_text()))
    raw, calibrated = (jaxrna.homologs(x, contigs, min_score=40) for x in (path, MODEL))
    assert "1 model is not calibrated" in caplog.text
    assert [x.score for x in raw] == [x.score for x in calibrated]
    assert all(0 < x.evalue < 1e-5 for x in raw) and raw[0].evalue != calibrated[0].evalue


def test_format_2_marks_overlaps(cli, contigs, tmp_path):
    library, clans = tmp_path / "two.cm", tmp_path / "clans"
    library.write_text(MODEL.read_text() + (DATA / "unpaired.cm").read_text())
    clans.write_text("CL1 tRNA\n")
    words = "cmscan", "--fmt=2", "-T", 25, "--clanin", clans, library, contigs
    text = table(cli, *words)
    assert text.splitlines()[:2] == (DATA / "overlaps.tbl").read_text().splitlines()[:2]
    rows = {(x[3], x[0]): x for x in rows_of(text)}
    lower = [x for x in rows.values() if x[19] == "="]
    assert len(lower) > 10 and {(x[1], x[5]) for x in lower} == {("unpaired", "-")}
    for row in lower:
        best = rows[row[3], row[20]]
        assert (best[1], best[5], best[19], row[23]) == ("tRNA", "CL1", "^", '"')
        assert float(row[21]) > 0.9
    assert len(rows_of(table(cli, *words, "--oskip"))) == len(rows) - len(lower)
    assert {x[19] for x in rows_of(table(cli, *words, "--oclan"))} == {"*"}


def test_a_hit_under_a_losing_one_alone_is_marked_apart():
    def hit(start, end, strand="+"):
        entry = Entry("x", "", "", 0)
        return ReportedHit(
            entry, entry, "", False, 1, 1, start, end, strand, "", 0, 0, 0, True, "A", [0]
        )

    hits = [hit(1, 1100), hit(1100, 1200), hit(1200, 1300), hit(1300, 1, "-"), hit(1301, 1400)]
    assert overlaps(hits, False) == [
        ("^", None, None),
        ("=", 0, 0),
        ("$", 1, None),
        ("*", None, None),
        ("*", None, None),
    ]


def test_the_main_output_and_the_alignment_hold_each_hit_s_bases(cli, contigs, tmp_path):
    files = "--tblout", tmp_path / "t", "-A", tmp_path / "a.sto"
    text = cli(
        "cmsearch", "--acc", "--cpu", 1, "-T", 25, "--incT", 50, *files, MODEL, contigs
    ).stdout
    rows, bases = rows_of((tmp_path / "t").read_text()), {x.name: x for x in jaxrna.read(contigs)}
    sequences = {
        f"{x[0]}/{x[7]}-{x[8]}": bases[x[0]].sequence[int(x[8]) - 1 : int(x[7])] for x in rows
    }
    sequences = {k: x[::-1].translate(str.maketrans("ACGU", "UGCA")) for k, x in sequences.items()}
    parts = text.split(">> c")[1:]
    shown = ["".join(re.findall(r"(?m)^ +c\d+ +\d+ (\S+)", x)) for x in parts]
    assert [x.upper().replace("-", "") for x in shown] == [*sequences.values()]
    assert "inclusion threshold" in text and " RF00005 " in text and text.endswith("//\n[ok]\n")
    (aligned,) = read_grouped(tmp_path / "a.sto")
    included = [item for item, row in zip(sequences.items(), rows, strict=True) if row[16] == "!"]
    assert [(x.name, x.sequence) for x in aligned.records] == included
    assert aligned.heading.consensus.count("(") == 21


def test_cmscan_reports_on_each_sequence(cli, contigs):
    text = cli("cmscan", "--noali", "--toponly", "--cut_ga", MODEL, contigs).stdout
    count = contigs.read_text().count(">")
    assert text.count("Query:  ") == text.count("[No hits detected") == count


def test_a_closed_pipe_does_not_lose_the_table(launcher, contigs, tmp_path):
    words = [*launcher, "cmsearch", "--tblout", tmp_path / "hits.tbl", MODEL, contigs]
    with subprocess.Popen(words, stdout=subprocess.PIPE) as process:
        process.stdout.close()
    assert process.returncode == 141 and rows_of((tmp_path / "hits.tbl").read_text())


def test_the_help_has_the_version_that_pipelines_look_for(cli):
    text = cli("cmscan", "-h").stdout
    assert re.search(r"\d+\.\d+(\.\d+)?", text)[0] == "1.1.5" and "\n# INFERNAL 1.1" in text
    assert "jaxrna" in text.splitlines()[1] and "--oclan" in text and "-A " not in text


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--max a b", "--max is not supported"),
        ("-A x a b", "-A is a flag of cmsearch"),
        ("-E a b", "-E needs a number above 0, not 'a'"),
        ("--tblout --noali a b", "--tblout needs a file"),
        ("--tblout t --fmt 3 a b", "--fmt needs 1 or 2"),
        ("-E1 --cut_ga a b", "-E and --cut_ga exclude each other"),
        ("--oskip a b", "--oskip needs --fmt 2"),
        ("-g -g a b", "given twice"),
        ("a", "give the models and then the sequences"),
    ],
)
def test_other_flags_are_refused_by_name(words, cause):
    with pytest.raises(InputError, match=cause):
        infernal_flags.parse("cmscan", words.split())


def test_what_infernal_refuses(cli, examples, contigs):
    for words, cause in (
        (("--cut_ga", DATA / "unpaired.cm"), "unpaired has no GA threshold"),
        ((examples / "trna.sto",), "no file of Infernal's models"),
        (("--tblout", contigs, MODEL), "would overwrite an input"),
    ):
        assert cause in cli("cmsearch", *words, contigs, status=2).stderr

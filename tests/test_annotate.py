import random
import shutil
import subprocess
from pathlib import Path
from urllib.parse import unquote

import pytest

import jaxrna
from jaxrna.homology import model_set
from jaxrna.homology.infernal import Mode
from jaxrna.records.families import About
from jaxrna.records.ontology import feature_type
from tests.random_rna import mutant, other_strand, random_bases, write_fasta

RNG = random.Random(0)
SWITCH, NEIGHBOUR, *FLANKS = (random_bases(RNG, length) for length in (100, 100, 300, 300, 300))


def stockholm(name, sequence, **tags):
    lines = (f"#=GF {tag} {text}\n" for tag, text in {"ID": name, **tags}.items())
    return (
        f"# STOCKHOLM 1.0\n{''.join(lines)}a {sequence}\n#=GC SS_cons {'.' * len(sequence)}\n//\n"
    )


@pytest.fixture(scope="module")
def library(examples, tmp_path_factory):
    """Infernal's model of tRNA, and alignments: the lookalike loses every locus to the switch."""
    folder = tmp_path_factory.mktemp("library")
    shutil.copy(examples / "trna.cm", folder)
    tags = {"AC": "RF09999", "DE": "A switch; with=signs, and <b>", "TP": "Cis-reg; riboswitch;"}
    families = [
        stockholm("switch", SWITCH, **tags, GA="500.0"),
        stockholm("lookalike", mutant(random.Random(1), SWITCH, 0.15)),
        stockholm("antisense", other_strand(SWITCH), TP="Gene; antisense;"),
        stockholm("neighbour", SWITCH[-30:] + NEIGHBOUR[:60]),
    ]
    (folder / "families.sto").write_text("".join(families))
    return folder


@pytest.fixture(scope="module")
def genome(examples, tmp_path_factory):
    trna = jaxrna.read(examples / "trna-phe.fa")[0].sequence
    contigs = {
        "one": FLANKS[0] + SWITCH + NEIGHBOUR + FLANKS[1] + other_strand(trna) + FLANKS[2],
        "bare": FLANKS[1],
        "t%o;": FLANKS[2] + other_strand(trna)[:56],
    }
    entries = ((name, bases.replace("U", "T")) for name, bases in contigs.items())
    return write_fasta(tmp_path_factory.mktemp("genome") / "genome.fa", entries)


def names(loci):
    return [(x.query, x.target_index, x.strand) for x in loci]


def test_each_locus_gets_its_best_family(library, genome):
    loci = jaxrna.annotate(library, genome)
    assert sorted(names(loci[:2])) == [("antisense", 0, "-"), ("switch", 0, "+")]
    assert names(loci[2:]) == [("neighbour", 0, "+"), ("tRNA", 0, "-"), ("tRNA", 2, "-")]
    assert [(x.partial, x.truncated) for x in loci[3:]] == [(False, ""), (True, "5'")]
    assert "lookalike" in {x.query for x in jaxrna.homologs(library, genome)}


def test_a_clan_has_one_family_at_a_locus_on_both_strands(library, genome, tmp_path):
    (clans := tmp_path / "clans").write_text("CL1 RF09999 antisense lookalike neighbour\n")
    loci = jaxrna.annotate(library, genome, clans=clans)
    assert [x.clan for x in loci] == ["CL1", "", ""]
    text = (library / "families.sto").read_text().replace("\na ", "\n#=GF CL CL2\na ")
    (tmp_path / "marked.sto").write_text(text)
    assert [x.clan for x in jaxrna.annotate(tmp_path / "marked.sto", genome)] == ["CL2"]


def test_thresholds(library, genome, examples):
    def trnas(**options):
        return [x.score for x in jaxrna.annotate(library, genome, **options) if x.query == "tRNA"]

    whole, cut = trnas(max_evalue=1e-200)
    assert 30 < cut < 45 < whole and trnas(cutoff="tc") == [whole]
    assert trnas(cutoff=None, max_evalue=1e-200) == []
    (alone,) = jaxrna.homologs(examples / "trna.cm", genome, top=1)
    assert jaxrna.annotate(library, genome)[3].evalue == pytest.approx(5 * alone.evalue, abs=0)
    with pytest.raises(jaxrna.InputError, match="unknown cutoff"):
        trnas(cutoff="best")


@pytest.fixture(scope="module")
def gff3(cli, library, genome):
    return cli("annotate", library, genome).stdout


def test_gff3_is_the_default(gff3):
    lines = gff3.splitlines()
    assert lines[:2] == ["##gff-version 3", "##sequence-region one 1 1176"]
    rows = [line.split("\t") for line in lines if line[0] != "#"]
    notes = [{k: unquote(v) for k, v in (x.split("=") for x in row[8].split(";"))} for row in rows]
    by_name = {note["Name"]: (row, note) for row, note in zip(rows, notes, strict=True)}
    row, note = by_name["switch"]
    assert row[:5] == ["one", "jaxrna", "riboswitch", "301", "400"] and float(row[5]) > 100
    assert note["description"] == "A switch; with=signs, and <b>" and "partial" not in note
    assert note["Dbxref"] == "RFAM:RF09999" and float(note["evalue"]) < 1e-20
    row, note = by_name["tRNA"]
    assert (unquote(row[0]), row[2], row[6]) == ("t%o;", "tRNA", "-")
    assert (note["partial"], note["end_range"]) == ("true", "356,.") and "start_range" not in note
    assert len({note["ID"] for note in notes}) == 5


@pytest.mark.skipif(not shutil.which("gt"), reason="GenomeTools' gt is not on the PATH")
def test_the_validator_passes_the_gff3(gff3):
    subprocess.run(
        ["gt", "gff3validator", "-typecheck", "so", "-"], input=gff3.encode(), check=True
    )


def test_the_other_formats(cli, library, genome, tmp_path):
    def run(form, *more):
        return cli("annotate", library, genome, "--format", form, *more).stdout

    head = cli("homologs", library, genome).stdout.splitlines()[0]
    assert run("tsv").splitlines()[0] == head
    assert run("tsv", "--columns", "type,truncated,accession").endswith("tRNA\t5'\tRF00005\n")
    assert run("stockholm").count("# STOCKHOLM") == 4
    page = run("html")
    assert "5 loci, on 2 contigs" in page and "<td>tRNA</td><td>2</td><td>1</td>" in page
    assert page.count('data-key="map-') == 2 and "<b>" not in page
    parquet = pytest.importorskip("pyarrow.parquet")
    run("parquet", "--columns", "type,partial,bias", "-o", tmp_path / "x.parquet")
    assert parquet.read_table(tmp_path / "x.parquet")["partial"].to_pylist() == [0, 0, 0, 0, 1]


def test_a_library_is_built_once(examples, tmp_path, monkeypatch):
    monkeypatch.setenv("JAXRNA_CACHE", str(tmp_path / "cache"))
    (path := tmp_path / "many.cm").write_text((examples / "trna.cm").read_text() * 20)
    reads, read = [], model_set.read_grouped
    monkeypatch.setattr(model_set, "read_grouped", lambda *a, **k: reads.append(1) or read(*a, **k))

    def load(mode=Mode()):  # noqa: B008
        models = model_set.load_library(path, mode).models
        return len(reads), models[-1].name, models[-1].source.cutoffs["GA"]

    assert load() == load() == (1, "tRNA#20", 30)
    (stored,) = Path(tmp_path).glob("cache/*/*.library")
    stored.write_bytes(stored.read_bytes()[:-9])
    assert load() == load() == (2, "tRNA#20", 30)
    assert load(Mode(is_global=True))[0] == 3
    path.write_text(path.read_text().replace("GA       30", "GA       31"))
    assert load() == (4, "tRNA#20", 31)


@pytest.mark.parametrize(
    ("name", "about", "expected"),
    [
        ("x", About(category="Gene; snRNA; snoRNA; CD-box;"), "snoRNA"),
        ("x", About(category="Gene; ribozyme;", term="SO:0000386"), "RNase_P_RNA"),
        ("5S_rRNA", About(), "rRNA"),
        ("FMN", About(description="FMN riboswitch (RFN element)"), "riboswitch"),
        ("L20_leader", About(description="Ribosomal protein L20 leader"), "regulatory_region"),
        ("PK-G12rRNA", About(description="23S rRNA pseudoknot"), "ncRNA"),
        ("tRNA-Sec", About(), "tRNA"),
    ],
)
def test_types(name, about, expected):
    assert feature_type(name, about) == expected


def test_the_service(library, genome, gff3):
    from tests.serving import running

    with running("--library", library) as (client, _):
        contigs = client.post("/v1/read", content=genome.read_bytes()).json()["records"]
        answer = client.post("/v1/annotate", json={"targets": contigs, "view": True}).json()
        assert answer["gff3"] == gff3 and answer["types"][0] == ["tRNA", 2, 1]
        assert len(answer["maps"]) == 2 and all(hit["svg"] for hit in answer["hits"])
        assert client.post("/v1/annotate", json={"targets": []}).status_code == 422

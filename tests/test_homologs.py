import json
import os
import random
import shutil
from urllib.parse import unquote

import numpy as np
import pytest

import jaxrna
from jaxrna import Record
from jaxrna.api import pipeline
from jaxrna.api.homologs import homolog_search
from jaxrna.scan.selection import Thresholds
from tests.conftest import ROOT

STORED = ROOT / "tests" / "stored"
WEAK = ("--max-evalue", 5, "--top", 6, "--strand", "both")


def random_bases(rng, count):
    return "".join(rng.choices("ACGU", k=count))


def mutant(rng, sequence, share):
    return "".join(rng.choice("ACGU") if rng.random() < share else base for base in sequence)


def other_strand(sequence):
    return sequence[::-1].translate(str.maketrans("ACGU", "UGCA"))


def write_fasta(path, entries):
    path.write_text("".join(f">{name}\n{sequence}\n" for name, sequence in entries))
    return path


@pytest.fixture(scope="module")
def rnas(examples):
    return {
        r.name: r.sequence
        for f in ("queries", "targets")
        for r in jaxrna.read(examples / f"{f}.dbn")
    }


@pytest.fixture(scope="module")
def data(tmp_path_factory, rnas):
    """Two queries; targets with 14 relatives of each; and their database in small segments."""
    folder, rng = tmp_path_factory.mktemp("homologs"), random.Random(0)
    queries = [(name, rnas[name]) for name in ("tRNA-Phe_yeast", "riboswitch_adenine")]
    targets = [(f"stranger{k}", random_bases(rng, rng.randint(40, 90))) for k in range(60)]
    targets += [
        (f"{name}.{k} a mutant", mutant(rng, bases, 0.04 * k))
        for name, bases in queries
        for k in range(14)
    ]
    rng.shuffle(targets)
    files = write_fasta(folder / "q.fa", queries), write_fasta(folder / "t.fa", targets)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("jaxrna.scan.targets._SEGMENT_RECORDS", 20)
        jaxrna.createdb(files[1], folder / "t.db", method="profile", strand="both")
    return *files, folder / "t.db"


@pytest.fixture(scope="module")
def expected(cli, data):
    return cli("homologs", data[0], data[2], *WEAK).stdout


@pytest.fixture(scope="module")
def genome(tmp_path_factory, rnas):
    """Copies side by side, across a window's edge, on the other strand, and at the very end."""
    rng, trna = random.Random(1), rnas["tRNA-Phe_E.coli"]
    sequence, places = (
        random_bases(rng, 5200),
        [(100, "+"), (185, "+"), (990, "+"), (1600, "-"), (5124, "-")],
    )
    for start, strand in places:
        sequence = (
            sequence[:start]
            + (trna if strand == "+" else other_strand(trna))
            + sequence[start + 76 :]
        )
    folder = tmp_path_factory.mktemp("genome")
    path = write_fasta(
        folder / "g.fa", [("chr;1 =a genome, tab\there", sequence.replace("U", "T").lower())]
    )
    jaxrna.createdb(path, folder / "g.db", method="profile", strand="both")
    query = write_fasta(folder / "q.fa", [("#trna", trna)])
    return query, folder / "g.db", [(start + 1, start + 76, strand) for start, strand in places]


def test_the_examples_find_their_own_kind_and_nothing_else(examples):
    hits = jaxrna.homologs(examples / "queries.fa", examples / "targets.fa")
    assert [hit.query[:3] for hit in hits] == [hit.target[:3] for hit in hits]
    assert {hit.query_index for hit in hits} == {0, 1, 2}
    assert all(hit.coverage > 0.8 and hit.description for hit in hits)


def test_every_significant_hit_is_shown_from_files_and_databases_alike(data):
    hits = jaxrna.homologs(data[0], data[2])
    assert hits == jaxrna.homologs(data[0], data[1])
    for query in (0, 1):
        own = [hit for hit in hits if hit.query_index == query]
        assert len(own) > 10 and all(hit.target.startswith(hit.query) for hit in own)
        assert [hit.evalue for hit in own] == sorted(hit.evalue for hit in own)
        assert (own[0].identity, own[0].coverage, own[0].relative) == (1, 1, 1)
        assert own[0].evalue == pytest.approx(88 * 2 ** -own[0].bit_score, rel=0.01)


def test_thresholds_and_top_only_cut_the_list(data):
    every = jaxrna.homologs(data[0], data[2], max_evalue=None)
    assert len(every) > 150
    assert jaxrna.homologs(data[0], data[2], max_evalue=1) == [h for h in every if h.evalue <= 1]
    assert jaxrna.homologs(data[0], data[2], top=3) == [h for h in every if h.rank <= 3]
    kept = jaxrna.homologs(data[0], data[2], min_relative=0.6, min_score=20)
    assert [h.target for h in kept] == [
        h.target for h in every if h.relative >= 0.6 and h.score >= 20
    ]


def test_crossing_revises_only_a_few_doubtful_hits(data):
    with_it, without = (
        {
            (h.query, h.target): h
            for h in jaxrna.homologs(data[0], data[2], max_evalue=None, rescore=how)
        }
        for how in ("crossing", "none")
    )
    changed = [hit for key, hit in without.items() if hit.score != with_it[key].score]
    assert 8 < len(changed) <= 16 and min(hit.evalue for hit in changed) > 1e-4


def test_each_copy_in_a_long_target_is_found_once_at_its_place(genome):
    query, database, places = genome
    hits = jaxrna.homologs(query, database, strand="both", alignments=True)
    assert sorted((hit.target_start, hit.target_end, hit.strand) for hit in hits) == places
    for hit in hits:
        first, second = hit.alignment.rows.sequences
        assert first == second and hit.identity == 1
    # A reverse complement keeps the stems, and so is a weak hit.
    hits = jaxrna.homologs(query, database, max_evalue=1e-6)
    assert sorted(hit.target_start for hit in hits) == [101, 186, 991]
    with pytest.raises(jaxrna.LimitError, match=r"chr;1 is .* a bare sequence of 5,200 nt"):
        jaxrna.search(query, database)


def test_blast_bed_and_gff3(cli, genome):
    query, database, places = genome

    def rows(form):
        lines = cli(
            "homologs", query, database, "--strand", "both", "--format", form
        ).stdout.splitlines()
        return [line.split("\t") for line in lines if not line.startswith("#")]

    blast, bed, gff3 = map(rows, ("blast", "bed", "gff3"))
    assert sorted((int(r[8]), int(r[9])) for r in blast) == sorted(
        (a, b) if s == "+" else (b, a) for a, b, s in places
    )
    assert {(len(r), *r[2:8]) for r in blast} == {(12, "100.000", "76", "0", "0", "1", "76")}
    assert sorted((int(r[1]) + 1, int(r[2]), r[5]) for r in bed) == places
    assert sorted((int(r[3]), int(r[4]), r[6]) for r in gff3) == places
    attributes = dict(item.split("=") for item in gff3[0][8].split(";"))
    assert (unquote(gff3[0][0]), unquote(attributes["Note"])) == ("chr;1", "=a genome, tab here")


def test_a_target_past_the_limit_is_refused(data, tmp_path, monkeypatch):
    for module in ("records.record", "io.reading.reader"):
        monkeypatch.setattr(f"jaxrna.{module}.MAX_TARGET_LENGTH", 6000)
    with pytest.raises(jaxrna.LimitError, match=r"t.fa, line 1: .* limit of 6,000 nt"):
        jaxrna.homologs(data[0], write_fasta(tmp_path / "t.fa", [("t", "ACGU" * 1501)]))


def test_a_profile_and_iterations_reach_further(tmp_path):
    """A chain of relatives that keep the same half of their bases, and change the rest."""
    rng = random.Random(2)
    core, kept = random_bases(rng, 90), [rng.random() < 0.42 for _ in range(90)]

    def member(start, share):
        return "".join(
            b if k or rng.random() > share else rng.choice("ACGU")
            for b, k in zip(start, kept, strict=True)
        )

    near, far = [member(core, 0.55) for _ in range(12)], [member(core, 1) for _ in range(12)]
    targets = [Record(f"far{k}", s) for k, s in enumerate(far)]
    targets += [Record(f"stranger{k}", random_bases(rng, 90)) for k in range(20)]
    rows = "".join(f"m{k} {s[:40]}{'-' if k else 'A'}{s[40:]}\n" for k, s in enumerate(near))
    (tmp_path / "family.sto").write_text(f"# STOCKHOLM 1.0\n#=GF ID mine\n{rows}//\n")

    def bits(hits):
        assert not any(hit.target.startswith("stranger") for hit in hits if hit.evalue < 0.01)
        return sum(hit.bit_score for hit in hits if hit.target.startswith("far")) / 12

    alone = bits(jaxrna.homologs(Record("q", near[0]), targets, max_evalue=None))
    aligned = jaxrna.homologs(tmp_path / "family.sto", targets, max_evalue=None, alignments=True)
    assert {(hit.query, hit.query_length) for hit in aligned} == {("mine", 90)}
    targets += [Record("near", s) for s in near[1:]]
    iterated = jaxrna.homologs(Record("q", near[0]), targets, max_evalue=None, iterations=2)
    assert min(bits(aligned), bits(iterated)) > alone + 3
    query = Record("q", near[0])
    assert jaxrna.homologs(query, [*targets, query], iterations=2, top=1)[0].identity == 1


def test_repeats_and_hairpins_do_not_match_their_like(caplog):
    rng = random.Random(3)

    def odd():
        stem, unit = random_bases(rng, 45), "CAG" * 15
        rich = [
            "".join(rng.choices("ACGU", weights, k=90)) for weights in ((9, 1, 1, 9), (1, 9, 9, 1))
        ]
        flanks = [random_bases(rng, 25) for _ in range(2)]
        return [
            Record("odd", s) for s in (stem + "GAAA" + other_strand(stem), unit.join(flanks), *rich)
        ]

    assert len(jaxrna.homologs(odd(), [record for _ in range(15) for record in odd()])) <= 1
    assert "tandem repeats" in caplog.text


@pytest.mark.parametrize("more", [(), ("--iterations", 2, "--alignments", "--format", "jsonl")])
def test_merged_shards(cli, data, expected, tmp_path, more):
    words = "homologs", data[0], data[2], *WEAK, *more
    for shard in (1, 2, 3):
        cli(*words, "--shard", f"{shard}/3", "-o", tmp_path / str(shard))
    merged = cli("merge", *(tmp_path / name for name in "312"), *more[3:]).stdout
    assert merged == (cli(*words).stdout if more else expected)


def test_local_cluster(cli, data, expected):
    pytest.importorskip("distributed")
    assert cli("homologs", data[0], data[2], *WEAK, "--local-cluster", 2).stdout == expected


def test_resuming_within_the_second_iteration(cli, data, tmp_path):
    request = homolog_search(
        None, (6, Thresholds(max_evalue=5.0), None, 0, None), "both", 2, "crossing"
    )
    checkpoint = tmp_path / "out.checkpoint"
    with pipeline.run(
        request, jaxrna.read(data[0]), data[2], pipeline.Execution(str(tmp_path / "whole"))
    ) as found:
        shutil.copy(tmp_path / "whole", checkpoint)
        os.truncate(checkpoint, found.journal.frames[14][0] - 3)
    words = "homologs", data[0], data[2], *WEAK, "--iterations", 2
    assert "other settings" in cli(*words[:-2], "--resume", "-o", tmp_path / "out", status=2).stderr
    assert "14 of 20 units done" in cli(*words, "--resume", "-o", tmp_path / "out").stderr
    assert (tmp_path / "out").read_text() == cli(*words).stdout


def test_a_version_1_database_is_folded(caplog):
    records = STORED / "records.dbn"
    options = {"strand": "both", "max_evalue": 1}
    found, plain = (
        jaxrna.homologs(records, t, **options) for t in (STORED / "database-1.db", records)
    )
    assert [(h.target, h.evalue) for h in found] == [(h.target, h.evalue) for h in plain] != []
    assert "are folded" in caplog.text


def test_a_profile_database_serves_every_method_and_is_not_folded_again(data, monkeypatch):
    queries = jaxrna.read(ROOT / "examples" / "queries.dbn")[:1]
    methods = ("hsa", "profile", "crossing")
    plain = [jaxrna.search(queries, data[1], method=m, decoys=0, alignments=True) for m in methods]
    for method, hits in zip(methods, plain, strict=True):
        assert jaxrna.search(queries, data[2], method=method, decoys=0, alignments=True) == hits
        monkeypatch.setattr("jaxrna.host.folding.launch.lay_tiles", None)
    assert jaxrna.homologs(queries, data[2], strand="both", iterations=2, alignments=True)


def test_search_gives_places_when_asked_and_points_to_homologs(cli, data, examples):
    done = cli("search", data[0], examples / "targets.dbn", "--format", "blast", "--top", 1)
    assert [len(line.split("\t")) for line in done.stdout.splitlines()] == [12, 12]
    assert "jaxrna homologs" in done.stderr
    words = (
        "--method",
        "profile",
        "--decoys",
        0,
        "--columns",
        "identity,description",
        "--format",
        "json",
    )
    done = cli("search", data[0], data[2], "--top", 1, *words)
    assert json.loads(done.stdout) == [{"identity": 1, "description": "a mutant"}] * 2
    assert "jaxrna homologs" not in done.stderr


def test_odd_inputs_and_bad_options(data):
    tiny = [Record("n", "N" * 30), Record("a", "A"), Record("two", "GGGGCCCC", breaks=[4])]
    assert (
        jaxrna.homologs(tiny[:2], tiny, strand="both")
        == jaxrna.homologs(tiny, [])
        == jaxrna.homologs([], tiny)
        == []
    )
    assert all(np.isfinite(hit.score) for hit in jaxrna.homologs(tiny, tiny, max_evalue=None))
    for bad in (
        {"strand": "up"},
        {"iterations": 0},
        {"decoys": 0},
        {"rescore": "hsa"},
        {"costs": "paper"},
    ):
        with pytest.raises(jaxrna.InputError):
            jaxrna.homologs(data[0], data[2], **bad)

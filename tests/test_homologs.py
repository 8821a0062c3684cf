import json
import os
import random
import shutil
from dataclasses import replace
from urllib.parse import unquote

import numpy as np
import pytest

import jaxrna
from jaxrna import Record
from jaxrna.api import pipeline
from jaxrna.api.homologs import homolog_search
from jaxrna.homology.chunks import SUBSEQUENCE_BASES
from jaxrna.scan.request import HitOptions
from jaxrna.scan.selection import Thresholds
from tests.conftest import ROOT
from tests.random_rna import mutant, other_strand, random_bases, write_fasta

STORED = ROOT / "tests" / "stored"
WEAK = ("--max-evalue", 5, "--top", 6, "--strand", "both")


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
        jaxrna.createdb(files[1], folder / "t.db", method="profile")
    return *files, folder / "t.db"


@pytest.fixture(scope="module")
def expected(cli, data):
    return cli("homologs", data[0], data[2], *WEAK).stdout


@pytest.fixture(scope="module")
def genome(tmp_path_factory, rnas):
    """Copies side by side, alone, on the other strand, and at the very end."""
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
    jaxrna.createdb(path, folder / "g.db", method="profile")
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
    bases = sum(map(len, jaxrna.read(data[1])))
    for query in (0, 1):
        own = [hit for hit in hits if hit.query_index == query]
        assert len(own) > 10 and all(hit.target.startswith(hit.query) for hit in own)
        assert [hit.evalue for hit in own] == sorted(hit.evalue for hit in own)
        assert (own[0].identity, own[0].coverage, own[0].relative) == (1, 1, 1)
        assert own[0].evalue == pytest.approx(bases * 2 ** -own[0].bit_score, rel=0.01)


def test_thresholds_and_top_only_cut_the_list(data):
    every = jaxrna.homologs(data[0], data[2], max_evalue=None)
    assert len(every) > 100
    assert jaxrna.homologs(data[0], data[2], max_evalue=1) == [h for h in every if h.evalue <= 1]
    assert jaxrna.homologs(data[0], data[2], top=3) == [h for h in every if h.rank <= 3]
    kept = jaxrna.homologs(data[0], data[2], min_relative=0.6, min_score=20)
    assert [h.target for h in kept] == [
        h.target for h in every if h.relative >= 0.6 and h.score >= 20
    ]


def test_options_with_nothing_left_to_do_get_a_note(cli, data):
    idle = "--decoys", 100000, "--seed", 3, "--rescore", "crossing", "--costs", "learned"
    plain, done = (cli("homologs", *data[:2], *more) for more in ((), (*idle, "--memory", "500M")))
    assert done.stdout == plain.stdout and "no effect" not in plain.stderr
    assert all(f"{flag} has no effect" in done.stderr for flag in idle[::2])


def test_e_values_depend_on_no_order_and_no_other_query(data):
    def found(queries, targets, **options):
        hits = jaxrna.homologs(queries, targets, max_evalue=10, **options)
        return {(h.query, h.target, h.target_start, h.score, h.evalue) for h in hits}

    queries, targets = jaxrna.read(data[0]), jaxrna.read(data[1])
    whole, bases = found(queries, targets), sum(map(len, targets))
    assert len(whole) > 30 and whole == found(queries[::-1], targets[::-1])
    assert whole == found(queries[:1], targets) | found(queries[1:], targets)
    parts = (found(queries, some, target_bases=bases) for some in (targets[:30], targets[30:]))
    assert whole == set.union(*parts)


def test_stats_show_each_stage(cli, genome):
    lines = cli("homologs", *genome[:2], "--stats").stderr.splitlines()
    table = {x[0]: x[1:] for x in (line.split("\t") for line in lines if "\t" in line)}
    assert table["stage"] == ["took", "passed", "seconds"] and table["filter"][0] == "10400"
    assert table["forward"][1] == table["inside"][0] and table["pair HMM"][1] >= "5"


def test_each_copy_in_a_long_target_is_found_once_at_its_place(genome):
    query, database, places = genome
    hits = jaxrna.homologs(query, database, alignments=True)
    assert sorted((hit.target_start, hit.target_end, hit.strand) for hit in hits) == places
    for hit in hits:
        first, second = hit.alignment.rows.sequences
        assert first == second and hit.identity == 1
    # A reverse complement keeps the stems, and so is a weak hit.
    hits = jaxrna.homologs(query, database, strand="plus", max_evalue=1e-6)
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
    hits = jaxrna.homologs(query, [*targets, query], iterations=2)
    assert [hit.identity for hit in hits if hit.target == "q"] == [1]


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


@pytest.fixture(scope="module")
def long_genome(tmp_path_factory, rnas, data):
    """Three chunks: relatives on a long contig, one of them where it is cut; and a plasmid."""
    rng = random.Random(4)
    letters = np.random.default_rng(4).choice([*"ACGU"], SUBSEQUENCE_BASES + 20_000)
    for k, start in enumerate(
        [*range(500, SUBSEQUENCE_BASES, 60_000), SUBSEQUENCE_BASES - 40, SUBSEQUENCE_BASES + 9000]
    ):
        bases = mutant(rng, rnas[("tRNA-Phe_yeast", "riboswitch_adenine")[k % 2]], 0.1)
        letters[start : start + len(bases)] = [*(other_strand(bases) if k % 3 else bases)]
    entries = [
        ("chr", "".join(letters)),
        ("plasmid", random_bases(rng, 900) + rnas["tRNA-Phe_yeast"]),
    ]
    path = tmp_path_factory.mktemp("long") / "g.fa"
    return write_fasta(path, [(name, bases.replace("U", "T")) for name, bases in entries])


@pytest.mark.parametrize("more", [(), ("--iterations", 2, "--alignments", "--format", "jsonl")])
def test_merged_shards(cli, data, long_genome, tmp_path, more):
    words = "homologs", data[0], long_genome, *WEAK, *more
    for shard in (1, 2):
        cli(*words, "--shard", f"{shard}/2", "-o", tmp_path / str(shard))
    merged = cli("merge", *(tmp_path / name for name in "21"), *more[3:]).stdout
    assert merged == cli(*words).stdout and merged.count("chr") >= 10


def hit_options(top, evalue):
    thresholds = Thresholds(max_evalue=evalue)
    return HitOptions(top=top, thresholds=thresholds, decoys=None, seed=0, candidates=None)


def test_shards_share_no_work(data, long_genome):
    def bases(shard):
        request = homolog_search(None, hit_options(None, 1), None, 1, None)
        how = pipeline.Execution(shard=shard)
        with pipeline.run(request, jaxrna.read(data[0])[:1], long_genome, how) as found:
            return found.scan.stages()["filter"][0]

    assert [bases((k, 3)) for k in range(3)] == [2 * SUBSEQUENCE_BASES, 2 * 20_000, 2 * 976]


def test_local_cluster(cli, data, expected):
    pytest.importorskip("distributed")
    assert cli("homologs", data[0], data[2], *WEAK, "--local-cluster", 2).stdout == expected


def test_resuming_within_the_second_iteration(cli, data, long_genome, tmp_path):
    request = homolog_search(None, hit_options(6, 5.0), "both", 2, None)
    checkpoint, how = tmp_path / "out.checkpoint", pipeline.Execution(str(tmp_path / "whole"))
    with pipeline.run(request, jaxrna.read(data[0]), long_genome, how) as found:
        shutil.copy(tmp_path / "whole", checkpoint)
        os.truncate(checkpoint, found.journal.frames[4][0] - 3)
    words = "homologs", data[0], long_genome, *WEAK, "--iterations", 2
    assert "other settings" in cli(*words[:-2], "--resume", "-o", tmp_path / "out", status=2).stderr
    assert "4 of 6 units done" in cli(*words, "--resume", "-o", tmp_path / "out").stderr
    assert (tmp_path / "out").read_text() == cli(*words).stdout


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_database_of_any_version_gives_the_hits_of_its_records(version):
    records = STORED / "records.dbn"
    found, plain = (
        jaxrna.homologs(records, targets, strand="both", max_evalue=1)
        for targets in (STORED / f"database-{version}.db", records)
    )
    assert (
        [replace(hit, description="") for hit in found]
        == [replace(hit, description="") for hit in plain]
        != []
    )


def test_a_profile_database_serves_every_method_and_is_not_folded_again(data, monkeypatch):
    queries = jaxrna.read(ROOT / "examples" / "queries.dbn")[:1]
    methods = ("hsa", "profile", "crossing")
    plain = [jaxrna.search(queries, data[1], method=m, decoys=0, alignments=True) for m in methods]
    for method, hits in zip(methods, plain, strict=True):
        assert jaxrna.search(queries, data[2], method=method, decoys=0, alignments=True) == hits
        monkeypatch.setattr("jaxrna.host.folding.launch.lay_tiles", None)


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
        {"decoys": 1},
        {"target_bases": 0},
        {"rescore": "hsa"},
        {"costs": "paper"},
    ):
        with pytest.raises(jaxrna.InputError):
            jaxrna.homologs(data[0], data[2], **bad)

"""What a biologist expects of a search with a family's model."""

import random

import numpy as np
import pytest

import jaxrna
from jaxrna import Record
from jaxrna.homology import prior
from jaxrna.homology.family import families_of
from jaxrna.homology.guide_tree import guide_tree
from jaxrna.homology.repeats import in_repeats
from jaxrna.host.batch import encode
from jaxrna.io.reading.queries import read_grouped
from jaxrna.learning import prior as training
from jaxrna.learning import tails
from jaxrna.learning.seeds import training_seeds
from tests.random_rna import mutant, other_strand, random_bases, write_fasta


@pytest.fixture(scope="module")
def family(examples):
    return examples / "trna.sto"


@pytest.fixture(scope="module")
def cluster(examples, family):
    return jaxrna.homologs(family, examples / "trna-cluster.fa", alignments=True)


@pytest.fixture(scope="module")
def genes(cluster):
    return [hit.alignment.target.sequence for hit in cluster]


def places(hits):
    return sorted((hit.target_start, hit.target_end, hit.strand) for hit in hits)


def test_each_trna_of_a_real_cluster_is_found_whole(cluster):
    assert len(cluster) == 27 and {hit.strand for hit in cluster} == {"-"}
    assert all(hit.coverage == 1 for hit in cluster)
    assert min(hit.score for hit in cluster) > 35  # those with a long variable arm too
    stems = [hit.alignment.rows.consensus for hit in cluster]
    assert sum(x.startswith("(((((") and x.count("(") >= 18 for x in stems) >= 25


def test_weak_hits_beside_strong_ones_are_shown(examples, cluster):
    query = Record("phe", jaxrna.read(examples / "queries.fa")[0].sequence)
    sure, weak = (
        jaxrna.homologs(query, examples / "trna-cluster.fa", max_evalue=x) for x in (0.01, 10)
    )
    assert weak[: len(sure)] == sure
    found = [
        any(abs(x.target_end - gene.target_end) < 9 and x.strand == "-" for x in weak)
        for gene in cluster
    ]
    assert sum(found) >= 24


def test_the_strands_follow_the_spelling(family, genes, tmp_path, caplog):
    minus = other_strand(genes[0])
    path = write_fasta(tmp_path / "t.fa", [("rna", minus), ("dna", minus.replace("U", "T"))])
    strong = {"max_evalue": 1e-8}
    assert [(x.target, x.strand) for x in jaxrna.homologs(family, path, **strong)] == [("dna", "-")]
    assert "both strands of 1 target spelled with T and the plus strand of 1 target" in caplog.text
    records = jaxrna.read(path)
    jaxrna.createdb(records, tmp_path / "t.db", method="profile")
    for targets in (records, tmp_path / "t.db"):
        assert [x.target for x in jaxrna.homologs(family, targets, **strong)] == ["dna"]
    folded = Record("dna", minus.replace("U", "T"), "." * len(minus))
    assert jaxrna.homologs(family, folded, **strong) == []
    assert len(jaxrna.homologs(family, path, strand="minus", **strong)) == 2


@pytest.mark.parametrize("length", [20, 60, 150])
def test_a_gene_with_an_intron_is_one_hit(family, genes, length):
    rng = random.Random(length)
    gene = genes[0][:37] + random_bases(rng, length) + genes[0][37:]
    (hit,) = jaxrna.homologs(family, random_bases(rng, 900) + gene + random_bases(rng, 900))
    assert (hit.target_start, hit.target_end, hit.coverage) == (901, 900 + len(gene), 1)


def test_a_gene_that_a_contig_s_end_cuts_is_found(family, genes):
    flank = random_bases(random.Random(0), 500)
    hits = jaxrna.homologs(family, {"head": genes[0][30:] + flank, "tail": flank + genes[0][:45]})
    found = {x.target: (x.query_start, x.query_end, x.target_start, x.target_end) for x in hits}
    assert found == {"head": (31, 73, 1, 43), "tail": (1, 45, 501, 545)}


def test_a_domain_of_a_long_query_is_found_alone():
    rng = random.Random(1)
    query = random_bases(rng, 1500)
    parts = [mutant(rng, query, 0.2), query[600:800]]
    target = random_bases(rng, 3000).join(["", *parts, ""])
    whole, domain = jaxrna.homologs(query, target)
    assert whole.coverage > 0.99 and abs(whole.target_start - 3001) < 10
    assert abs(domain.query_start - 601) < 40 and abs(domain.query_end - 800) < 40


def test_a_long_gene_with_a_scaffold_gap_is_one_hit():
    rng = random.Random(3)
    query, flank = random_bases(rng, 1500), random_bases(rng, 2000)
    (hit,) = jaxrna.homologs(query, flank + query[:600] + "N" * 400 + query[1000:] + flank)
    assert (hit.target_start, hit.target_end) == (2001, 3500)


def test_a_large_search_folds_no_target(examples, monkeypatch):
    monkeypatch.setattr("jaxrna.host.folding.launch.lay_tiles", None)
    files = examples / "queries.dbn", examples / "targets.fa"
    assert jaxrna.homologs(*files, max_evalue=None, target_bases=10**7)


def test_covariation_counts(family, genes):
    """The same bases, in pairs or not."""
    (model,) = families_of(read_grouped(family))
    kept, broken = [*genes[0]], [*genes[0]]
    for i, j in enumerate(model.structure.partner[:7]):
        kept[i], kept[j], broken[i] = kept[j], kept[i], kept[j]
    hits = jaxrna.homologs(family, {"kept": "".join(kept), "broken": "".join(broken)})
    assert hits[0].target == "kept" and hits[0].score > hits[1].score + 8


def test_a_missing_structure_is_predicted(family, tmp_path):
    lines = family.read_text().splitlines(keepends=True)
    (tmp_path / "bare.sto").write_text("".join(x for x in lines if "SS_cons" not in x))
    given, predicted = (
        families_of(read_grouped(x))[0].structure for x in (family, tmp_path / "bare.sto")
    )
    assert given.is_given and not predicted.is_given
    assert (given.partner == predicted.partner)[given.partner >= 0].mean() > 0.9


def test_unknown_bases_and_tiny_queries_give_no_hit(family, examples):
    blank = [Record("n", "N" * length) for length in (30, 73, 5000)]
    assert jaxrna.homologs(family, blank, max_evalue=None) == []
    targets = jaxrna.read(examples / "targets.fa")
    assert jaxrna.homologs([x.sequence[:6] for x in targets], targets) == []


def test_rows_of_different_alignments_may_share_a_name(family, tmp_path, caplog):
    (tmp_path / "two.sto").write_text(
        family.read_text() + family.read_text().replace("tRNA", "two")
    )
    assert [x.name for x in read_grouped(tmp_path / "two.sto")] == ["tRNA", "two"]
    assert caplog.text == ""


def test_the_filter_keeps_planted_genes_at_genome_scale(family, genes):
    """With the thresholds of a search of 100 Mb. Those can stop a tRNA with a long variable arm."""
    rng, planted, parts = random.Random(2), [], []
    for number, gene in enumerate(gene for gene in genes if len(gene) < 80):
        parts += [random_bases(rng, 5000), other_strand(gene) if number % 2 else gene]
        stop = sum(map(len, parts))
        planted.append((stop - len(gene) + 1, stop, "+-"[number % 2]))
    genome = "".join([*parts, random_bases(rng, 500)])
    assert len(planted) > 20
    assert places(jaxrna.homologs(family, genome, strand="both", target_bases=10**8)) == planted


def test_the_filters_loosen_among_a_family_s_copies(family, examples, cluster, monkeypatch):
    def search():
        return jaxrna.homologs(family, examples / "trna-cluster.fa", target_bases=10**9)

    assert len(search()) == len(cluster)
    monkeypatch.setattr("jaxrna.homology.follow_up._COPIES", 1000)
    assert len(search()) < len(cluster)


def test_the_learned_prior_finds_what_an_untrained_one_does_not(examples, monkeypatch):
    (one, *_), rng = families_of(jaxrna.read(examples / "queries.dbn")), np.random.RandomState(0)

    def total():
        query = jaxrna.read(examples / "queries.dbn")[0]
        return sum(x.score for x in jaxrna.homologs(query, examples / "trna-cluster.fa"))

    learned = total()
    evidence = prior.evidence(one.members, one.structure, guide_tree(one.structure.partner))
    monkeypatch.setattr(prior, "shipped", lambda: training.untrained(evidence, rng))
    assert learned > 700 and total() < 0.75 * learned


def test_training_raises_the_likelihood_of_other_members(family, tmp_path, monkeypatch):
    (tmp_path / "seed.sto").write_text(family.read_text().replace("RF00005", "RF00002"))
    assert [*training_seeds(str(family))] == []
    (seed,), rng = training_seeds(str(tmp_path / "seed.sto")), np.random.RandomState(0)
    monkeypatch.setattr(training, "STEPS", 101)
    monkeypatch.setattr(training, "WIDTH", 8)
    examples = [*training.examples(seed, rng)]
    both = training.untrained(examples[0].evidence, rng), training.trained(examples, rng)
    before, after = (training.bits(x, training.batch(examples[:10]), None).sum() for x in both)
    assert after > before + 50


def test_a_tail_is_recovered_from_its_scores():
    rng, features = np.random.default_rng(0), np.ones((50, 1))
    models = np.repeat(np.arange(50), rng.poisson(1e6 * 2.0**-12, 50))
    scores = tails.CENTRE + rng.exponential(1 / (0.8 * np.log(2)), len(models))
    sample = tails.Sample(10**6, np.full(50, tails.CENTRE), models, scores)
    found = tails.fitted(sample, features)
    np.testing.assert_allclose(found.ravel(), [-12, 0.8], atol=0.05)


def test_repeats_are_found_and_random_bases_are_not():
    sides = [random_bases(random.Random(k), 300) for k in (0, 1)]
    for repeat in ("A" * 20, "CAG" * 9, "GGAUC" * 3 + "GGAAC" + "GGAUC" * 3):
        found = in_repeats(encode(repeat.join(sides)))
        assert found[300 : 300 + len(repeat)].all()
        assert found.sum() < len(repeat) + 16

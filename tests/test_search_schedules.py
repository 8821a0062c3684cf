"""Whole commands with family models give the same results by both schedules."""

import gc
import random
import shutil
import threading
import weakref
from functools import partial

import jax
import numpy as np
import pytest

import jaxrna
from bench.wide_commands import counted, differences
from jaxrna.homology import pipeline
from jaxrna.homology.chunks import MINUS, PLUS, SUBSEQUENCE_BASES, chunks_of
from jaxrna.homology.device import checks, schedule
from jaxrna.homology.device.strands import DeviceStrands
from jaxrna.homology.family import families_of
from jaxrna.homology.library import Library
from jaxrna.homology.model import model_of
from jaxrna.homology.stages.filter import candidates
from jaxrna.homology.strands import HostStrands
from jaxrna.homology.thresholds import StageThresholds
from jaxrna.host.multiple.core import CONSISTENCY_CHECK
from jaxrna.host.ragged import spans
from jaxrna.host.runtime import device_check, executables, workers
from jaxrna.kernels import native
from jaxrna.scan.contigs import Contigs
from tests.random_rna import mutant, other_strand, random_bases, with_bases, write_fasta
from tests.test_infernal import DATA, write_contigs


def assert_same(narrow, wide, count):
    assert len(narrow) >= count
    odd, most = differences(narrow, wide)
    assert odd == 0 and most <= 0.05


def laid_out(sequences, strands=PLUS | MINUS):
    (chunk,) = chunks_of(sequences, strands)
    return HostStrands(chunk), DeviceStrands([chunk]).laid_on(jax.devices()[0])


@pytest.mark.parametrize("strands", [PLUS, MINUS, PLUS | MINUS])
def test_a_device_has_the_same_bases_and_null(strands, monkeypatch):
    monkeypatch.setattr("jaxrna.homology.device.strands._MOST_LAID", 1)  # so in several calls
    rng = random.Random(strands)
    sequences = ["A", "N" * 35, "AU" * 3000, *(random_bases(rng, n) + "RC" for n in (33, 9000, 70))]
    host, device = laid_out(sequences, strands)
    for own, laid in zip((host.codes, host.bits), device.laid, strict=True):
        np.testing.assert_array_equal(np.ravel(laid)[: len(own)], own)
    places = spans(host.starts, host.stops - host.starts)
    np.testing.assert_array_equal(device.codes_at(places), host.codes[places])
    each = (x.composition(host.starts + 1, host.stops) for x in (host, device))
    jax.tree.map(np.testing.assert_array_equal, *each)


def test_the_filter_passes_the_same_windows(monkeypatch):
    monkeypatch.setattr("jaxrna.homology.device.filter._MOST_TILES", 256)  # so in several slabs
    rng = random.Random(0)
    rnas = [with_bases(rng, "." * n, letters="ACGU") for n in (3, 40, 41, 160, 161, 900, 2700)]
    library = Library([*map(model_of, families_of(rnas))])
    genes = [mutant(rng, rna.sequence, 0.2) for rna in rnas]
    host, device = laid_out([*genes, "NN".join(genes), *(x[len(x) // 2 :] for x in genes)])
    least = np.array([0, 0, np.inf, 6, 8, 8, 10])
    narrow, wide = (np.sort(candidates(x, library, least)) for x in (host, device))
    assert set(narrow["model"]) == {0, 1, 3, 4, 5, 6} and len(narrow) > 1000
    np.testing.assert_array_equal(narrow, wide)


def test_homologs_is_the_same(both, examples, tmp_path):
    """With an alignment and a single sequence, an intron, and genes that contigs' ends cut."""
    rng, (phe,) = random.Random(0), jaxrna.read(examples / "trna-phe.fa")
    spliced = phe.sequence[:37] + random_bases(rng, 60) + phe.sequence[37:]
    (cluster,) = jaxrna.read(examples / "trna-cluster.fa")
    middle = jaxrna.homologs(examples / "trna.sto", cluster)[0].target_start + 30
    targets = {
        "intron": spliced.join([random_bases(rng, 700)] * 2),
        "folded": mutant(rng, phe.sequence, 0.25),
    }
    targets |= {"head": cluster.sequence[:middle], "tail": cluster.sequence[middle:]}
    (queries := tmp_path / "queries").mkdir()
    for name in ("trna.sto", "trna-phe.fa"):
        shutil.copy(examples / name, queries)
    narrow, wide = both(partial(jaxrna.homologs, queries, targets, strand="both", alignments=True))
    assert_same(narrow, wide, 40)
    assert [x.alignment.rows for x in narrow] == [x.alignment.rows for x in wide]


def test_a_device_s_chunks_are_units_of_their_own(both, examples, tmp_path):
    """One gene lies across the cut between two."""
    gene = jaxrna.read(examples / "trna-phe.fa")[0].sequence
    genome = ("N" * (SUBSEQUENCE_BASES - 100)).join([gene, gene, other_strand(gene)])
    job = partial(
        jaxrna.homologs, examples / "trna.sto", write_fasta(tmp_path / "g.fa", [("g", genome)])
    )
    assert_same(*both(partial(job, strand="both")), 3)


def test_annotate_is_the_same(both, examples, tmp_path):
    rng = random.Random(1)
    long = with_bases(rng, "((((((....)))))).." * 12, "long", "ACGU")
    (library := tmp_path / "library").mkdir()
    jaxrna.write([long], library / "long.dbn")
    shutil.copy(examples / "trna.cm", library)
    write_fasta(
        tmp_path / "a.fa", [("a", random_bases(rng, 300) + mutant(rng, long.sequence, 0.2))]
    )
    targets = [tmp_path / "a.fa", write_contigs(tmp_path / "b.fa")]
    narrow, wide = both(partial(jaxrna.annotate, library, targets))
    assert_same(narrow, wide, 25)
    assert "long" in {x.query for x in wide} and any(x.truncated for x in wide)


def test_a_model_with_no_pairs_is_the_same(both, examples):
    job = partial(jaxrna.homologs, DATA / "unpaired.cm", examples / "trna-cluster.fa")
    assert_same(*both(job), 15)


def test_msa_is_the_same(both, examples):
    narrow, wide = both(partial(jaxrna.msa, examples / "5s.fa"))
    assert narrow == wide


@pytest.mark.parametrize(
    "check", [*checks.STAGE_CHECKS, checks.SEARCH_CHECK, CONSISTENCY_CHECK], ids=lambda x: x.name
)
def test_a_check_agrees_and_can_fail(check):
    check = check._replace(few=2)
    assert device_check.run(check, jax.devices()[0]).agrees

    def wrong(records, devices):
        return check.job(records, ()) * (1 + 0.01 * len(devices))

    assert not device_check.run(check._replace(job=wrong), jax.devices()[0]).agrees


def test_the_plan_of_a_search_equals_a_counted_run(examples):
    each = []
    for planned in (True, False):
        with counted(planned) as counts:
            jaxrna.homologs(examples / "trna.sto", "N" * 99 + checks._QUERY.sequence)
        each.append(counts.stages)
    assert each[0] == each[1]
    for tally in (counts.stages[name] for name in ("filter", "forward", "inside")):
        assert tally.steps > tally.returns > 0 < tally.wanted and tally.sent > 0 < tally.fetched


def test_each_device_gets_even_shares_that_fit_it():
    library = checks._library()
    parts, places = [(library, StageThresholds.of(library, 10**9, 100, 0.01))], np.full(1000, 10**6)
    for devices, most, count in ((1, 10**10, 1), (4, 10**10, 4), (4, 10**8, 12), (2, 1, 1000)):
        shares = [*schedule.together(places, parts, schedule.Capacity(devices, most))]
        sizes = [places[share].sum() for share in shares]
        assert len(shares) == count and sum(sizes) == places.sum()
        assert max(sizes) <= min(max(most, 10**6), min(sizes) + 10**6)


def test_a_later_process_traces_no_kernel(examples, monkeypatch):
    monkeypatch.setenv("JAXRNA_SCHEDULE", "wide")
    job = partial(jaxrna.homologs, examples / "trna.sto", "N" * 99 + checks._QUERY.sequence)
    first = job()
    executables.compiled.cache_clear()
    monkeypatch.setattr(native, "check_arrays", None)  # which each trace calls
    assert len(first) == 1 and job() == first


def test_the_next_chunks_are_read_while_a_device_works(examples, monkeypatch):
    """And when its search is done, it holds no target."""
    monkeypatch.setenv("JAXRNA_SCHEDULE", "wide")
    monkeypatch.setattr(workers, "count", lambda: 2)
    monkeypatch.setattr(schedule, "_MOST_PLACES", 1)
    started, read, held = threading.Event(), threading.Event(), []
    chunks = Contigs.chunks

    def reading(*args):
        for number, chunk in enumerate(chunks(*args)):
            if number:
                assert started.wait(60)
                read.set()
            yield chunk

    def searching(strands, *_):
        started.set()
        assert read.wait(60) and all(x() is None for x in held)
        held.append(weakref.ref(strands.laid.bits))
        return search(strands, *_)

    search = pipeline.search
    monkeypatch.setattr(Contigs, "chunks", reading)
    monkeypatch.setattr(pipeline, "search", searching)
    gc.disable()
    try:
        assert jaxrna.homologs(examples / "trna.sto", "N" * 2 * SUBSEQUENCE_BASES) == []
    finally:
        gc.enable()
    assert len(held) == 2

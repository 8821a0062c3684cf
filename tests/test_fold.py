import logging
import os
import random
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import jaxrna
from jaxrna import Record
from jaxrna.host.folding import launch
from jaxrna.host.folding.accuracy import most_accurate
from jaxrna.host.folding.probabilities import ANY_SPAN, by_kernel
from jaxrna.records.record import reverse_complement, with_breaks
from tests.oracles.ensemble import expected_accuracy, nested_subsets, vienna


def bases(rng, count, weights=(1, 1, 1, 1, 0)):
    return "".join(rng.choices("ACGUN", weights, k=count))


def records_of(sequences):
    return [Record(f"s{k}", sequence) for k, sequence in enumerate(sequences)]


def square(record):
    probabilities = np.zeros((len(record), len(record)))
    for i, j, p in record.probabilities:
        probabilities[i, j] = p
    return probabilities


def assert_like_vienna(records, span=None):
    for record in jaxrna.fold(records, threshold=0, span=span):
        expected = vienna(with_breaks(record.sequence, record), span or -1)
        np.testing.assert_allclose(square(record), expected, atol=2e-4, err_msg=record.sequence)


@pytest.fixture
def fallbacks(caplog):
    caplog.set_level(logging.INFO, "jaxrna")
    return lambda: sum(r.args[0] for r in caplog.records if "ViennaRNA folds" in r.msg)


@pytest.fixture(scope="module")
def mixed():
    rng = random.Random(0)
    kinds = [(1, 1, 1, 1, 0), (1, 8, 8, 1, 0), (8, 1, 1, 8, 0), (1, 0, 4, 4, 0), (3, 3, 3, 3, 2)]
    lengths = [*range(1, 14), 31, 63, 64, 65, 68, 69, 100, 133]
    listed = ["GGGCAACGGCCCAGGGUUACCCCAGGACAGUACUCC", "GCRYXKIGGGAAACCCGC", "A" * 40, "N" * 40]
    return records_of([bases(rng, n, kind) for n in lengths for kind in kinds] + listed)


@pytest.mark.parametrize("span", [None, 5, 7, 40])
def test_probabilities_equal_vienna(mixed, fallbacks, span):
    assert_like_vienna(mixed, span)
    assert fallbacks() == 0


def test_a_wrong_first_scale_is_corrected(fallbacks):
    rng = random.Random(1)
    stem, lopsided = bases(rng, 60), ("GGGC" * 20 + "GAAA" + "GCCC" * 20).center(464, "A")
    assert_like_vienna(
        records_of([stem + "GAAA" + reverse_complement(stem), "GCAA" * 90, lopsided])
    )
    assert fallbacks() == 0


def test_what_no_scale_fits_and_several_strands_go_to_vienna(fallbacks):
    uneven = "GGGGG" + "A" * 250 + "GGGC" * 25 + "GAAA" + "GCCC" * 25 + "A" * 250 + "CCCCC"
    assert by_kernel([uneven], 0.5, ANY_SPAN) == {}
    assert_like_vienna([Record("a", uneven), Record("b", "GGGGAGGCCUCCCC", breaks=[7])])
    assert fallbacks() == 2


def test_no_scale_gives_a_wrong_result_that_counts_as_sound():
    rng = random.Random(2)
    arm = bases(rng, 30, (1, 6, 6, 1, 0))
    rivals = f"{arm}GAAA{reverse_complement(arm)}{'A' * 60}{arm}"
    for sequence in (rivals, bases(rng, 150), f"GGGGG{'A' * 120}CCCCC"):
        codes, expected = np.array([*map("ACGU".index, sequence)]), vienna(sequence)
        sound = 0
        for _, (i, j, p), outcome in launch.attempt([codes] * 40, np.arange(40) / 16, 1e-6, 999):
            found = np.zeros_like(expected)
            found[i, j], sound = p, sound + outcome.sound
            assert not outcome.sound or np.abs(found - expected).max() < 2e-4
        assert 0 < sound < 40


def test_a_result_is_the_same_in_any_batch(mixed):
    together = jaxrna.fold(mixed * 2, threshold=0)[len(mixed) :]
    assert together == [jaxrna.fold(record, threshold=0)[0] for record in mixed]


def test_the_caller_s_vienna_globals_change_nothing():
    records = '[jaxrna.Record("", "GGGGAGGAAACCUCCCC", breaks=b) for b in ([], [9])]'
    spoil = "import RNA; RNA.params_load_DNA_Mathews2004(); RNA.cvar.temperature = 70"
    code = f"import jaxrna; {spoil}; print(jaxrna.fold({records}))"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == f"{jaxrna.fold(eval(records))}\n"


@pytest.mark.parametrize(
    "spoil", ["RNA.cvar.temperature = 90", "RNA.cvar.noGU = 1", "RNA.params_load_DNA_Mathews2004()"]
)
def test_they_change_no_mfe_structure_in_a_batch_of_any_size(spoil):
    sequence = "GGUGUGUGGAAACUGCGCGCC"
    folded = f"jaxrna.Record('', {sequence!r}).structure"
    each = f"print({folded}); import RNA; {spoil}; print({folded}, RNA.fold({sequence!r})[0])"
    for code in (each, each.partition("; ")[2]):
        words = [sys.executable, "-c", f"import jaxrna; {code}"]
        *ours, theirs = subprocess.check_output(words, text=True).split()
        assert set(ours) == {eval(folded)} != {theirs}


def test_long_sequences_by_span_and_by_windows(tmp_path):
    unit = bases(random.Random(3), 100)
    (path := tmp_path / "long.fa").write_text(f">long\n{unit * 60}\n")
    with pytest.raises(jaxrna.LimitError, match="long has 6,000 nt"):
        jaxrna.fold(path)
    sums, counts = np.zeros((2, 500, 500))
    for start in range(0, 401, 50):
        window = slice(start, start + 100)
        sums[window, window] += vienna((unit * 5)[window])
        counts[window, window] += 1
    means = sums / np.maximum(counts, 1)
    means /= np.maximum(1, np.maximum.outer(*[means.sum(axis=0) + means.sum(axis=1)] * 2))
    for options, probabilities in (({"span": 30}, vienna(unit * 5, 30)), ({"window": 100}, means)):
        (record,) = jaxrna.fold(path, **options)
        middle = square(record)[3000:3100, 3000:3100]
        np.testing.assert_allclose(middle, probabilities[200:300, 200:300], atol=0.002)
        assert 0 < max(j - i for i, j in record.pairs) < max(options.values())


def test_the_mea_structure_is_the_best_of_all():
    rng = np.random.default_rng(0)
    for _ in range(60):
        probabilities = np.triu(rng.random((12, 12)) * (rng.random((12, 12)) < 0.2), 1)
        probabilities /= np.maximum(
            1, np.maximum.outer(*[probabilities.sum(0) + probabilities.sum(1)] * 2)
        )
        i, j = np.nonzero(probabilities)
        found = Record("", "N" * 12, most_accurate(12, (i, j, probabilities[i, j]))).pairs
        every = nested_subsets(list(zip(i, j, strict=True)))
        best = max(expected_accuracy(probabilities, pairs) for pairs in every)
        assert expected_accuracy(probabilities, found) == pytest.approx(best)


def test_the_command_writes_what_read_takes_back(cli, examples, tmp_path):
    (path := tmp_path / "in.fa").write_text(
        (examples / "queries.fa").read_text() + ">#two\nGGGGAGG&CCUCCCC\n>none no pair here\nAAAA\n"
    )
    cli("fold", path, "-o", tmp_path / "out.pp")
    for found, wanted in zip(jaxrna.read(tmp_path / "out.pp"), jaxrna.fold(path), strict=True):
        assert (found.sequence, found.breaks) == (wanted.sequence, wanted.breaks)
        np.testing.assert_allclose(square(found), square(wanted), atol=1e-6)
    for name, words in (("centroid", ()), ("mea", ("--structure", "mea"))):
        cli("fold", path, *words, "-o", tmp_path / "out.dbn")
        found, wanted = jaxrna.read(tmp_path / "out.dbn"), jaxrna.fold(path, structure=name)
        assert [r.structure for r in found] == [r.structure for r in wanted]
        assert found[-1].description == "no pair here"
    for bad in ({"threshold": 2}, {"span": 0}, {"window": 3}, {"structure": "mfe"}):
        with pytest.raises(jaxrna.InputError):
            jaxrna.fold(path, **bad)


@pytest.fixture(scope="module")
def many(cli, tmp_path_factory):
    """Several units of folding, and their database."""
    rng, folder = random.Random(4), tmp_path_factory.mktemp("many")
    (folder / "in.fa").write_text("".join(f">{k}\n{bases(rng, 40)}\n" for k in range(8000)))
    cli("createdb", folder / "in.fa", folder / "db", "--method", "profile")
    return folder / "in.fa", (folder / "db").read_bytes()


def test_createdb_resumes_after_a_kill(cli, many, examples, tmp_path):
    words = "createdb", many[0], tmp_path / "db", "--method", "profile"
    checkpoint, env = tmp_path / "db.checkpoint", os.environ | {"JAXRNA_THREADS": "1"}
    with subprocess.Popen([sys.executable, "-m", "jaxrna", *words], env=env) as process:
        while process.poll() is None and not (
            checkpoint.exists() and checkpoint.stat().st_size > 6e5  # a whole unit, and more
        ):
            time.sleep(0.005)
        process.send_signal(signal.SIGKILL)
    assert "is kept" in cli(words[0], examples / "queries.fa", *words[2:]).stderr
    assert "of folding done" in cli(*words).stderr
    assert (tmp_path / "db").read_bytes() == many[1] and not checkpoint.exists()


def test_createdb_on_a_cluster(cli, many, tmp_path):
    pytest.importorskip("distributed")
    cli("createdb", many[0], tmp_path / "db", "--method", "profile", "--local-cluster", 2)
    assert (tmp_path / "db").read_bytes() == many[1]


def test_no_search_of_a_database_folds_a_target(examples, tmp_path, monkeypatch):
    query = Record("q", "GGGAAACCC", "(((...)))", probabilities=[(0, 8, 0.9), (1, 7, 0.9)])
    targets = [*jaxrna.read(examples / "queries.fa"), Record("long", bases(random.Random(5), 610))]
    searches = [{"method": name} for name in ("hsa", "profile", "crossing")]
    searches.append({"rescore": "crossing"})

    def results(among):
        found = [jaxrna.search(query, among, decoys=0, alignments=True, **o) for o in searches]
        return [(hit.target, hit.score, hit.alignment.bases) for hits in found for hit in hits]

    expected = results(targets)
    jaxrna.createdb(targets, tmp_path / "db")
    monkeypatch.setattr("jaxrna.host.folding.launch.lay_tiles", None)
    monkeypatch.setattr("jaxrna.system.vienna.minimum_energy", None)
    assert results(tmp_path / "db") == expected

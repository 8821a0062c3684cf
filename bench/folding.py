"""The folding kernel beside ViennaRNA: agreement, speed, and making a database."""

import random
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import RNA

import jaxrna
from bench.homologs import seed_fasta
from bench.measure import JAXRNA, command, in_process, table, warm
from bench.setting import Setting
from jaxrna.host.folding.probabilities import ANY_SPAN, by_kernel
from jaxrna.system import vienna

_THRESHOLD = 0.001


def _random(count: int, length: int, weights: tuple[int, ...] = (1, 1, 1, 1, 0)) -> list[str]:
    rng = random.Random(length)
    return ["".join(rng.choices("ACGUN", weights, k=length)) for _ in range(count)]


def _sequences(path: Path, longest: int = 500) -> list[str]:
    return [record.sequence for record in jaxrna.read(path) if len(record) <= longest]


def _square(sequence: str) -> Any:
    compound = RNA.fold_compound(sequence, RNA.md(noLP=1))
    compound.exp_params_rescale(-0.4 * len(sequence))  # near enough for doubles, up to 500 nt
    compound.pf()
    found = np.zeros((len(sequence),) * 2)
    for entry in compound.plist_from_probs(1e-6):
        found[entry.i - 1, entry.j - 1] = entry.p
    return found


def agreement(setting: Setting) -> None:
    def of_each_length(weights: tuple[int, ...]) -> list[str]:
        return [s for length in (50, 100, 200, 400) for s in _random(20, length, weights)]

    files = ("queries", "targets", "targets-flanked")
    sets = {
        "`homologs/`": [s for f in files for s in _sequences(setting.file(f"homologs/{f}.fa"))],
        "ArchiveII, up to 500 nt": _sequences(setting.file("archiveII.dbn")),
        "90% G and C, 50 to 400 nt": of_each_length((1, 9, 9, 1, 0)),
        "90% A and U": of_each_length((9, 1, 1, 9, 0)),
        "20% N": of_each_length((1, 1, 1, 1, 1)),
        "1 to 20 nt": [s for length in range(1, 21) for s in _random(20, length)],
    }

    def rows() -> Iterator[list[object]]:
        for name, sequences in sets.items():
            found, worst = by_kernel(sequences, 1e-6, ANY_SPAN), 0.0
            for k, (i, j, probabilities) in found.items():
                differences = _square(sequences[k])
                differences[i, j] -= probabilities
                worst = max(worst, np.abs(differences).max())
            yield [name, len(sequences), len(sequences) - len(found), f"{worst:.1e}"]

    header = ["Sequences", "Count", "Left to ViennaRNA", "Largest difference"]
    table("Pair probabilities against ViennaRNA's", header, rows())


def _vienna(sequences: list[str]) -> float:
    start = time.perf_counter()
    for sequence in sequences:
        vienna.probabilities(sequence, _THRESHOLD, ANY_SPAN)
    return time.perf_counter() - start


def _both(sequences: list[str]) -> list[object]:
    ours, _ = warm(lambda: [jaxrna.Record("", s) for s in sequences], jaxrna.fold)
    theirs = min(_vienna(sequences) for _ in range(5 if len(sequences) == 1 else 1))
    return [1000 * theirs / len(sequences), 1000 * ours / len(sequences), theirs / ours]


def speed(setting: Setting) -> None:
    seed = sorted(_sequences(seed_fasta(setting)), key=len)
    sets = {
        "`homologs/targets.fa`": _sequences(setting.file("homologs/targets.fa")),
        "Every 50th seed sequence, by length": seed[25::50],
    }
    for count, length in ((640, 70), (160, 150), (32, 300), (2, 1000), (1, 30), (1, 70), (1, 150)):
        sets[f"{count} random of {length:,} nt"] = _random(count, length)
    rows = ([name, *in_process(1, _both, sequences)] for name, sequences in sets.items())
    header = ["Sequences", "ViennaRNA, ms each", "`jaxrna.fold`, ms", "Ratio"]
    table(f"Warm, on one core, with the pairs that reach {_THRESHOLD}", header, rows)


def database(setting: Setting) -> None:
    path = seed_fasta(setting)
    run = command([*JAXRNA, "createdb", path, setting.kept / "seed.db", "--method", "profile"], 1)
    title = f"`createdb --method profile` on {len(_sequences(path)):,} sequences, on one core"
    table(title, ["Whole process, s", "Peak MB"], [run[:2]])

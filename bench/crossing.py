"""The alignment of crossing structures: how its two paths grow, and BRAliBase."""

import csv
import io
import random
import resource
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import jaxrna
from bench.measure import JAXRNA, command, in_process, table
from bench.setting import Setting

LOCARNA_MS = 92  # a pair, on the core where the scalar baseline takes Setting.SCALAR_MS


def shifted_stems(length: int, seed: int) -> jaxrna.Record:
    """Stems of five pairs, each beside a copy shifted by one: a spine with some hairpins."""
    rng, pairs, left, right = random.Random(seed), [], 0, length - 2

    def stem(i: int, j: int) -> None:
        pairs.extend((i + k + shift, j - k + shift, 0.5) for k in range(5) for shift in (0, 1))

    while right - left > 20:
        stem(left, right)
        left, right = left + 7, right - 7
        if right - left > 60 and rng.random() < 0.3:
            stem(left, left + 14)
            left += 17
    sequence = "".join(rng.choices("ACGU", k=length))
    return jaxrna.Record("stems", sequence, "." * length, probabilities=tuple(pairs))


def _one_size(length: int, path: str) -> tuple[float, float, float]:
    pair, times = (shifted_stems(length, 1), shifted_stems(length, 2)), []
    for _ in range(2):
        start = time.perf_counter()
        score = jaxrna.scores(*pair, method="crossing", costs="edit", path=path)[0, 0]
        times.append(time.perf_counter() - start)
    return times[1], resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, score


def growth(setting: Setting) -> None:
    def rows() -> Iterator[list[object]]:
        for length in (100, 200, 400, 700, 1000):
            general, staged = (
                in_process(1, _one_size, length, path) for path in ("general", "staged")
            )
            assert general[2] == staged[2]
            yield [length, general[0], staged[0], general[1], staged[1]]

    header = ["nt", "General, s", "Staged, s", "General, peak MB", "Staged, peak MB"]
    table("Crossing structures: shifted stems under `edit`, warm, on one core", header, rows())
    files = [
        setting.unpacked("rnastrand.tar.xz") / f"rnastrand/bpseq/ASE_{k:05}.bpseq" for k in (18, 70)
    ]
    run = command([*JAXRNA, "align", *files, "--method", "crossing", "--costs", "ensemble"])
    table("Two pseudoknotted RNase P RNAs, whole process", ["s", "Peak MB"], [run[:2]])


def columns(first: str, second: str) -> set[tuple[int, int]]:
    """The pairs of bases that two gapped rows align."""
    i, j = (np.cumsum([base != "-" for base in row]).tolist() for row in (first, second))
    return {
        (i[k], j[k]) for k, both in enumerate(zip(first, second, strict=True)) if "-" not in both
    }


def recovered(rows: list[tuple[str, str]], costs: object) -> tuple[float, float]:
    """From sequences alone: the mean share of reference columns, and seconds a pair."""
    shares, start = [], time.perf_counter()
    for reference in rows:
        fasta = "".join(f">{k}\n{row.replace('-', '')}\n" for k, row in enumerate(reference))
        found = jaxrna.align(
            *jaxrna.read(io.BytesIO(fasta.encode())), method="crossing", costs=costs
        )
        shares.append(
            len(columns(*found.rows.sequences) & columns(*reference)) / len(columns(*reference))
        )
    return float(np.mean(shares)), (time.perf_counter() - start) / len(rows)


def _warm_bralibase(path: Path, costs: str) -> tuple[float, float]:
    with open(path) as file:
        rows = [
            (row["aligned_a"], row["aligned_b"]) for row in csv.DictReader(file, delimiter="\t")
        ]
    recovered(rows[::4], costs)
    return recovered(rows, costs)


def bralibase(setting: Setting) -> None:
    path, peer = setting.file("bralibase-pairs.tsv"), LOCARNA_MS * setting.slowness
    with open(path) as file:
        share = np.mean([float(row["locarna_sps"]) for row in csv.DictReader(file, delimiter="\t")])
    rows = [["LocARNA 2.0.1 (time scaled)", float(share), peer, 1.0]]
    for costs in ("ensemble", "learned"):
        share, seconds = in_process(1, _warm_bralibase, path, costs)
        rows.append([f"`{costs}`", share, 1e3 * seconds, peer / (1e3 * seconds)])
    header = ["Program", "Reference columns recovered", "ms a pair", "Ratio"]
    table(
        "BRAliBase from sequences alone, with folding and traceback, warm, on one core",
        header,
        rows,
    )

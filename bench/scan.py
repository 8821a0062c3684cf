"""Searching a database: time, memory and how true the p-values are."""

import os
import random
from collections.abc import Iterator
from itertools import islice, product
from pathlib import Path

import numpy as np

import jaxrna
from bench.measure import JAXRNA, command, in_process, table, warm, write_dbn
from bench.setting import Setting
from jaxrna.significance.shuffle import shuffle_tree

SIZES = (75, 150, 300)
AS_SCALAR = {"mode": "RO", "costs": "paper"}

LARGE = 500_000


def mutants(records: list[jaxrna.Record], copies: int) -> Iterator[jaxrna.Record]:
    """Each with a tenth of its bases drawn anew."""
    rng, letters = np.random.default_rng(0), np.frombuffer(b"ACGU", np.uint8)
    for copy in range(copies):
        for record in records:
            bases = np.frombuffer(record.sequence.encode(), np.uint8).copy()
            places = rng.integers(len(bases), size=len(bases) // 10 + 1)
            bases[places] = rng.choice(letters, len(places))
            yield jaxrna.Record(f"{record.name}.{copy}", bases.tobytes().decode(), record.structure)


def _databases(seed: Path, scratch: Path) -> list[int]:
    records = jaxrna.read(seed)
    write_dbn(scratch / "seed.dbn", records)
    return [
        jaxrna.createdb(given, scratch / f"{k}.db", **AS_SCALAR)
        for k, given in enumerate((records, mutants(records, 10)))
    ]


def _one_query(query: Path, database: Path) -> float:
    return warm(lambda: jaxrna.read(query), lambda q: jaxrna.search(q, database, **AS_SCALAR))[0]


def database(setting: Setting) -> None:
    scratch, queries, peer = setting.scratch, setting.file("rfam-queries.dbn"), setting.scalar
    counts = in_process(None, _databases, setting.file("rfam-seed.sto.gz"), scratch)
    searches = [
        [*JAXRNA, "search", queries, scratch / f"{k}.db", "--mode", "RO", "--costs", "paper"]
        for k in (0, 0, 1)
    ]
    _, *runs = (command(words) for words in searches)
    scalar = command(peer.command("RO", "global", queries, scratch / "seed.dbn"), cores=1).seconds
    rows = [
        [
            f"32 queries, {counts[0]:,} records, whole process",
            scalar,
            runs[0].seconds,
            scalar / runs[0].seconds,
            runs[0].megabytes,
        ],
        [
            f"32 queries, {counts[1]:,} records, whole process",
            "",
            runs[1].seconds,
            "",
            runs[1].megabytes,
        ],
    ]
    by_length = sorted(jaxrna.read(queries), key=len)
    for record in (by_length[0], by_length[len(by_length) // 2]):
        query = write_dbn(scratch / "one.dbn", [record])
        scalar = command(peer.command("RO", "global", query, scratch / "seed.dbn"), cores=1).seconds
        seconds = in_process(1, _one_query, query, scratch / "0.db")
        rows.append(
            [
                f"One query of {len(record)} nt, warm, on one core",
                scalar,
                seconds,
                scalar / seconds,
                "",
            ]
        )
    header = ["Search", "Scalar, s", "jaxrna, s", "Ratio", "Peak MB"]
    table("The Rfam seed database in RO, p-values included; scalar on one core", header, rows)


def large_matrix(setting: Setting) -> None:
    short = sorted(jaxrna.read(setting.file("rfam-seed.sto.gz")), key=len)[:25_000]
    path = write_dbn(setting.scratch / "short.dbn", short)
    run = command([*JAXRNA, "matrix", path, "--mode", "RO", "--format", "npy", "-o", os.devnull])
    table(
        "`matrix --format npy` of the 25,000 shortest Rfam records in RO",
        ["s", "Peak MB"],
        [run[:2]],
    )


def _shares(hits: list[jaxrna.Hit]) -> list[object]:
    p, size = np.array([[hit.pvalue, hit.target_length] for hit in hits]).T
    classes = [p[np.digitize(size, SIZES) == k] for k in range(len(SIZES) + 1)]
    return [f"{(some < 0.01).mean():.4f}, {(some < 0.001).mean():.4f}" for some in classes]


def significance(setting: Setting) -> None:
    queries, rng = jaxrna.read(setting.file("rfam-queries.dbn")), random.Random(1)
    real = rng.sample(jaxrna.read(setting.file("rfam-seed.sto.gz")), 20_000)
    decoys = [shuffle_tree(record, rng) for record in real]

    def rows() -> Iterator[list[object]]:
        gaussian = {"costs": "paper", "calibration": jaxrna.calibrate(real, costs="paper")}
        nulls = {
            "Decoys, `learned`": {"costs": "learned", "null": "length"},
            "Decoys, `paper`": {"costs": "paper", "null": "length"},
            "`calibrate`, `paper`": gaussian,
        }
        for name, options in nulls.items():
            hits = jaxrna.search(queries, real, top=None, **options)
            others = np.mean([h.pvalue < 0.01 for h in hits if not h.query.startswith(h.family)])
            yield [
                name,
                *_shares(jaxrna.search(queries, decoys, top=None, **options)),
                float(others),
            ]

    sizes = [f"Decoys under {SIZES[0]} nt", *(f"From {size}" for size in SIZES)]
    title = "The shares with p below 0.01 and 0.001: 32 queries against 20,000 targets, HSA in UU"
    table(title, ["Null", *sizes, "Other families, below 0.01"], rows())


def short_seed(setting: Setting) -> list[jaxrna.Record]:
    return [r for r in jaxrna.read(setting.file("rfam-seed.sto.gz")) if len(r) <= 500]


def large_database(setting: Setting, method: str) -> Path:
    """`LARGE` mutated copies of the Rfam seed records."""
    path = setting.kept / f"{method}.db"
    if not path.exists():
        jaxrna.createdb(islice(mutants(short_seed(setting), 10), LARGE), path, method=method)
    return path


def budgets(setting: Setting) -> None:
    """Peak memory of searches with several workers, which may be more than there are cores."""
    few = write_dbn(setting.scratch / "few.dbn", jaxrna.read(setting.file("rfam-queries.dbn"))[:4])
    database = setting.scratch / "budgets.db"
    command([*JAXRNA, "createdb", setting.file("rfam-seed.sto.gz"), database])
    some = write_dbn(
        setting.scratch / "some.dbn", jaxrna.read(setting.file("rfam-targets.dbn"))[::25]
    )
    jobs = {
        "HSA": ["search", few, database],
        "Forest": ["search", few, some, "--method", "forest", "--decoys", 0],
        "`homologs`": ["homologs", few, setting.file("homologs/targets.fa")],
    }

    def rows() -> Iterator[list[object]]:
        for (name, words), size in product(jobs.items(), (300, 900)):
            words = [*JAXRNA, *words, "--memory", f"{size}M"]
            command(words)  # compiling takes memory of its own
            runs = [command(words, JAXRNA_THREADS=str(count)) for count in (1, 2, 8)]
            assert len({run.output for run in runs}) == 1
            yield [name, size, *(run.megabytes for run in runs)]

    table("Peak MB under `--memory`", ["Search", "Budget", "1 worker", "2", "8"], rows())

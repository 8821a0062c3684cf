"""Forest alignment beside RNAforester."""

import random
import resource
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import jaxrna
from bench.hsa import warm_scores
from bench.measure import JAXRNA, command, in_process, table, write_dbn
from bench.setting import Missing, Setting

_GAPS: dict[str, tuple[list[str], Any]] = {
    "Linear": ([], "rnaforester"),
    "Affine": (
        ["-a", "-pdo=-8", "-bdo=-15"],
        {"preset": "rnaforester", "pair_open": -3, "base_open": -5},
    ),
}


def speed(setting: Setting) -> None:
    if not setting.rnaforester:
        raise Missing("--rnaforester")
    name, files = next(iter(setting.workloads.items()))
    sides = [[r for r in jaxrna.read(path) if set(r.sequence) <= set("ACGU")] for path in files]
    queries, targets = (records[:: max(1, len(records) // 6)][:6] for records in sides)
    files = (
        write_dbn(setting.scratch / "q.dbn", queries),
        write_dbn(setting.scratch / "t.dbn", targets),
    )
    pairs = write_dbn(
        setting.scratch / "pairs.dbn", [r for a in queries for b in targets for r in (a, b)]
    )

    def rows() -> Iterator[list[object]]:
        scopes = {"global": [], "local": ["-l"], "small-in-large": ["-s"]}
        for (gaps, (more, costs)), (scope, flags) in product(_GAPS.items(), scopes.items()):
            peer = command([setting.rnaforester, "--score", f"-f={pairs}", *flags, *more], cores=1)
            options = {"method": "forest", "scope": scope, "costs": costs}
            seconds, found = in_process(1, warm_scores, *files, options)
            above = np.sign(found.ravel() - [*map(float, peer.output.split())])
            assert more or not above.any()
            yield [
                gaps,
                scope,
                " / ".join(str((above == x).sum()) for x in (1, 0, -1)),
                1e3 * peer.seconds / found.size,
                1e3 * seconds / found.size,
                peer.seconds / seconds,
            ]

    header = [
        "Gaps",
        "Scope",
        "Higher / equal / lower",
        "RNAforester, ms a pair",
        "jaxrna, ms",
        "Ratio",
    ]
    table(f"Forest alignment of {name}, warm, on one core; every score is compared", header, rows())


def _peaks(queries: Path, targets: Path) -> list[float]:
    first, second, peaks = jaxrna.read(queries), jaxrna.read(targets), []
    for start in range(10):
        jaxrna.scores(
            first[start::10][:2], second[start::10][:500], method="forest", costs="rnaforester"
        )
        peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
    return peaks


def memory(setting: Setting) -> None:
    short, rng = jaxrna.read(setting.file("ferritin.fa"))[0], random.Random(0)
    fasta = setting.scratch / "utr.fa"
    fasta.write_text(">utr\n" + "".join(rng.choices("ACGU", [3, 2, 2, 3], k=2464)) + "\n")
    pair = write_dbn(setting.scratch / "utrs.dbn", [short, *jaxrna.read(fasta)])
    run = command(
        [*JAXRNA, "align", pair, "--method", "forest", "--scope", "local", "--costs", "rnaforester"]
    )
    peaks = in_process(
        None, _peaks, *(setting.file(f"rfam-{x}.dbn") for x in ("queries", "targets"))
    )
    rows = [
        ["Local, a 208 nt UTR against 2,464 random nt, folded", run.megabytes],
        *([f"After {1000 * count:,} Rfam pairs", peaks[count - 1]] for count in (2, 5, 10)),
    ]
    table("Forest alignment, memory", ["Work", "Peak MB"], rows)

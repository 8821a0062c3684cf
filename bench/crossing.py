"""The alignment of crossing structures: how its general and staged paths grow."""

import random
import resource
import time
from collections.abc import Iterator

import jaxrna
from bench.measure import JAXRNA, command, in_process, table
from bench.setting import Setting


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

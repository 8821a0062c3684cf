"""The wide schedule: its counts on database-sized work, and its agreement with the narrow one."""

import os
import random
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any
from unittest import mock

import jax
import numpy as np

import jaxrna
from bench.measure import table
from bench.scan import LARGE, large_database, short_seed
from bench.setting import Setting
from bench.tally import Tally, tallied
from jaxrna.host.batch import encode
from jaxrna.host.folding import wide as folding
from jaxrna.host.folding.probabilities import ANY_SPAN


def _random_tree(names: list[str], rng: random.Random) -> str:
    parts = list(names)
    while len(parts) > 1:
        rng.shuffle(parts)
        parts.append(f"({parts.pop()},{parts.pop()})")
    return parts[0] + ";"


def _planned(job: Callable[[], Any]) -> Tally:
    with tallied(real=False) as tally:
        job()
    return tally


def _counted_trees(path: Any) -> Tally:
    """What is aligned next depends on results, so this is run."""
    names, rng = [record.name for record in jaxrna.read(path)], random.Random(0)
    trees = [_random_tree(names, rng) for _ in range(1000)]
    with tallied(real=True) as tally:
        jaxrna.tree_align(path, trees, substitution=2, gap_open=1)
    return tally


def _planned_folds(records: list[jaxrna.Record]) -> Tally:
    """One attempt each, and no pair above the threshold."""
    codes = [encode(record.sequence) for record in records]
    return _planned(
        lambda: list(
            folding.attempt(codes, np.zeros(len(codes)), 2, ANY_SPAN, tuple(jax.local_devices()))
        )
    )


def _row(name: str, tally: Tally, pairs: int) -> list[object]:
    counts = [tally.launches, tally.steps, tally.returns, tally.steps / pairs]
    return [name, *counts, tally.wanted / tally.steps, f"{tally.padding:.0%}"]


_HEADER = ["Work", "Launches", "Steps", "Returns", "Steps each", "Wanted cells a step", "Padding"]


def planned(setting: Setting) -> None:
    queries, targets = (jaxrna.read(setting.file(f"rfam-{s}.dbn")) for s in ("queries", "targets"))
    seed = short_seed(setting)
    median, rng = sorted(queries, key=len)[len(queries) // 2], random.Random(0)

    def searches(method: str) -> Iterator[list[object]]:
        database, count = large_database(setting, method), LARGE
        for name, some in (("32 queries", queries), (f"one of {len(median)} nt", [median])):
            search = partial(jaxrna.search, some, database, method=method, decoys=0, min_score=1e9)
            yield _row(
                f"`search --method {method}`, {name} × {count:,}",
                _planned(search),
                count * len(some),
            )

    def rows() -> Iterator[list[object]]:
        yield from searches("hsa")
        yield from searches("profile")
        for method, some in (("crossing", targets[::50]), ("forest", targets)):
            tally = _planned(partial(jaxrna.scores, queries, some, method=method))
            yield _row(f"`{method}`, 32 × {len(some):,}", tally, 32 * len(some))
        yield _row("Folding 10,000", _planned_folds(rng.sample(seed, 10_000)), 10_000)
        yield _row("1,000 random trees of `5.fas`", _counted_trees(setting.file("poy/5.fas")), 1000)

    table("The wide schedule, planned on the host", _HEADER, rows())


def counted(setting: Setting) -> None:
    queries, targets = (jaxrna.read(setting.file(f"rfam-{s}.dbn")) for s in ("queries", "targets"))
    short = [record for record in targets if len(record) <= 120]
    jobs = {
        "hsa": (queries, short[:3000]),
        "profile": (queries, targets),
        "forest": (queries[:2], targets[:400]),
        "crossing": (queries[:2], targets[:100]),
    }

    def rows() -> Iterator[list[object]]:
        for method, (first, second) in jobs.items():
            job = partial(jaxrna.scores, first, second, method=method)
            with tallied(real=True) as tally:
                found = job()
            np.testing.assert_array_equal(found, job())
            name = f"`{method}`, {len(first)} × {len(second):,}"
            yield _row(name, tally, found.size)

    table("The wide schedule, run and counted; every score is compared", _HEADER, rows())


def agreement(setting: Setting) -> None:
    def both(job: Callable[[], Any]) -> tuple[Any, Any]:
        with mock.patch.dict(os.environ, JAXRNA_SCHEDULE="narrow"):
            narrow = np.asarray(job())
        with mock.patch.dict(os.environ, JAXRNA_SCHEDULE="wide"):
            return narrow, np.asarray(job())

    def jobs() -> Iterator[tuple[str, Callable[[], Any]]]:
        for name, files in setting.workloads.items():
            queries, targets = map(jaxrna.read, files)
            scores = partial(jaxrna.scores, queries, targets)
            few = partial(jaxrna.scores, queries[-1:], targets[:: len(targets) // 8])
            for scope in ("global", "local", "small-in-large"):
                for mode in ("RO", "RU", "UO", "UU") * (scope != "small-in-large"):
                    yield f"HSA {mode} {scope}, {name}", partial(scores, mode=mode, scope=scope)
                yield f"Profile {scope}, {name}", partial(scores, method="profile", scope=scope)
                yield f"Forest {scope}, {name}", partial(few, method="forest", scope=scope)
            yield f"Crossing, {name}", partial(few, method="crossing")
        for data in "45789":
            files = setting.file(f"poy/{data}.fas"), setting.file(f"poy/{data}.fas.1.tree")
            yield (
                f"Affine-DO, `{data}.fas`",
                lambda files=files: [
                    tree.edge_costs
                    for tree in jaxrna.tree_align(*files, substitution=2, gap_open=1)
                ],
            )

    found = ((name, *both(job)) for name, job in jobs())
    rows = ([name, narrow.size, int((narrow != wide).sum())] for name, narrow, wide in found)
    table("Scores by both schedules", ["Work", "Scores", "That differ"], rows)

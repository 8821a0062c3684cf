"""Tree alignment beside POY, and the paper's comparison of algorithms."""

import csv
import random
import re
import shutil
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import jaxrna
from bench.measure import REPEATS, in_process, pinned, table, warm
from bench.setting import Missing, Setting
from jaxrna.host.phylogeny.topology import clades
from jaxrna.io.trees.newick import parse_trees
from jaxrna.records.phylogeny import Clade

COSTS = ("substitution", "gap_open", "gap_extend")


def _timed(*inputs: Any, **options: Any) -> tuple[float, float]:
    """The first tree's cost, and the warm time."""
    seconds, found = warm(lambda: None, lambda _: jaxrna.tree_align(*inputs, **options))
    return found[0].cost, seconds


def _ours(folder: Path, rows: list[dict[str, str]]) -> list[tuple[float, ...]]:
    found = []
    for row in rows:
        files, costs = (
            (folder / row["sequences"], folder / row["tree"]),
            {k: int(row[k]) for k in COSTS},
        )
        improved = jaxrna.tree_align(*files, **costs, iterate="approximate")[0].cost
        found.append(
            (*_timed(*files, **costs), improved, *_timed(*files, **costs, algorithm="one-pass"))
        )
    return found


def _newick(clade: Clade) -> str:
    return f"({','.join(map(_newick, clade.children))})" if clade.children else clade.name


def _rearrangements(fasta: Path, tree: Path, algorithm: str) -> float:
    """Trees a second. Each swaps two subtrees of the given tree, neither inside the other."""
    rng, (root,), trees = random.Random(0), parse_trees(tree.read_text(), ""), set()
    places = [(clade.children, k) for clade in clades(root) for k in range(len(clade.children))]
    while len(trees) < 1000:
        (a, i), (b, j) = rng.sample(places, 2)
        if a is not b and all(
            x is not v for u, v in ((a[i], b[j]), (b[j], a[i])) for x in clades(u)
        ):
            a[i], b[j] = b[j], a[i]
            trees.add(_newick(root))
            a[i], b[j] = b[j], a[i]
    options = {"substitution": 2, "gap_open": 1, "algorithm": algorithm}
    jaxrna.tree_align(fasta, tree, **options)
    start = time.perf_counter()
    jaxrna.tree_align(fasta, sorted(trees), **options)
    return len(trees) / (time.perf_counter() - start)


def in_poy(setting: Setting, row: dict[str, str], commands: str) -> tuple[float, float]:
    """The best cost, and the seconds that the commands took: POY's timer counts from its last
    report."""
    sequences = setting.file("poy").resolve() / row["sequences"]
    costs = f"tcm:({row['substitution']},{row['gap_extend']})"
    costs += f", gap_opening:{row['gap_open']}" * (row["gap_open"] != "0")
    (setting.scratch / "tree.poy").write_text(
        f'read("{sequences}")\ntransform({costs})\nset(seed:1)\nreport(timer:"start")\n{commands}\n'
        'report(timer:"end")\nselect(best:1)\nreport(treecosts)\nexit()\n'
    )
    with pinned(1):
        printed = subprocess.check_output(
            [setting.program("poy"), "tree.poy"],
            cwd=setting.scratch,  # it leaves a log there
            stdin=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
    _, seconds, cost = map(float, re.findall(rb"\d+\.?\d*", printed))
    return cost, seconds


def poy_rows(setting: Setting) -> list[dict[str, str]]:
    with open(setting.file("expected/poy.tsv")) as file:
        return list(csv.DictReader(file, delimiter="\t"))


def poy(setting: Setting) -> None:
    folder, rows = setting.file("poy").resolve(), poy_rows(setting)
    theirs = []
    for row in rows:
        runs = range(1 if row["sequences"] == "6.fas" else REPEATS)
        theirs.append(min(in_poy(setting, row, f'read("{folder / row["tree"]}")') for _ in runs))
    lines = []
    for row, peer, (cost, seconds, improved, bound, fast) in zip(
        rows, theirs, in_process(1, _ours, folder, rows), strict=True
    ):
        costs = [", ".join(row[key] for key in COSTS), peer[0], cost, improved]
        lines.append(
            [row["sequences"], *costs, peer[1], seconds, row["one_pass_cost"], bound, fast]
        )
    header = ["Data", "S, A, B", "POY", "jaxrna", "Iterated", "POY, s", "jaxrna, s"]
    header += ["One pass: POY", "jaxrna", "jaxrna, s"]
    table("Tree alignment, warm, on one core", header, lines)
    files = folder / "5.fas", folder / "5.fas.2.tree"
    rates = [
        [name, in_process(1, _rearrangements, *files, name)] for name in ("one-pass", "affine-do")
    ]
    table(
        "1,000 rearrangements of the tree of 5.fas, on one core",
        ["Algorithm", "Trees a second"],
        rates,
    )


def simulated(
    rng: random.Random, branch: float, length: int, scratch: Path, leaves: int = 50
) -> tuple[dict[str, str], str]:
    parts = [f"t{k}" for k in range(leaves)]
    while len(parts) > 1:
        pair = (f"{parts.pop(rng.randrange(len(parts)))}:{branch}" for _ in range(2))
        parts.append(f"({','.join(pair)})")
    model = f"Tree = {parts[0]};\nLength = {length}\n"
    model += 'Model = "JC"\nFormat = "Fasta"\nLambda = 0.05\nGapModel = "PL"\n'
    (scratch / "in.dawg").write_text(
        f"{model}GapParams = {{1.7, 10}}\nSeed = {{{rng.randrange(1 << 30)}}}\n"
    )
    fasta = subprocess.check_output(["dawg", scratch / "in.dawg"], text=True)
    records = (record.split() for record in fasta.split(">")[1:])
    return {
        name: "".join(c for c in "".join(rows) if c in "ACGT") for name, *rows in records
    }, parts[0]


def comparison(setting: Setting) -> None:
    if not shutil.which("dawg"):
        raise Missing("dawg")
    rng = random.Random(0)
    recipes: list[dict[str, Any]] = [{"algorithm": "fixed-states"}, {}, {"iterate": "approximate"}]

    def trees() -> Iterator[list[object]]:
        for branch, costs in ((0.05, (1, 0, 1)), (0.05, (4, 3, 1)), (0.3, (4, 3, 1))):
            options, ratios = dict(zip(COSTS, costs, strict=True)), []
            for _ in range(5):
                inputs = simulated(rng, branch, 200, setting.scratch)
                found = [
                    jaxrna.tree_align(*inputs, **options, **recipe, lp_bound=not recipe)[0]
                    for recipe in recipes
                ]
                ratios.append([result.cost / found[1].lp_bound for result in found])
            yield [branch, ", ".join(map(str, costs)), *np.mean(ratios, axis=0).tolist()]

    header = ["Branch length", "S, A, B", "Fixed States", "Affine-DO", "Iterated"]
    table(
        "Cost over the LP bound: means of 5 simulated trees of 50 leaves and 200 nt",
        header,
        trees(),
    )

    def triples() -> Iterator[list[object]]:
        for costs in ((1, 0, 1), (2, 1, 1), (4, 1, 3)):
            options, ratios = dict(zip(COSTS, costs, strict=True)), []
            for _ in range(10):
                leaves = {
                    name: "".join(rng.choices("ACGT", k=rng.randint(70, 79))) for name in "abc"
                }
                (found,) = jaxrna.tree_align(leaves, "(a,b,c)", **options, lp_bound=True)
                (exact,) = jaxrna.tree_align(leaves, "(a,b,c)", **options, iterate="exact")
                ratios.append([found.cost / exact.cost, found.lp_ratio])
            yield [", ".join(map(str, costs)), *np.mean(ratios, axis=0).tolist()]

    header = ["S, A, B", "Over the optimum", "Over the LP bound"]
    table("Affine-DO's cost: means of 10 random triples of 70 to 79 nt", header, triples())

"""Tree search beside POY's, on simulated sets whose true trees are known, and at size."""

import json
import random
import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import jaxrna
from bench.measure import JAXRNA, Run, command, table, write_fasta
from bench.phylogeny import COSTS, in_poy, poy_rows, simulated
from bench.setting import Setting
from jaxrna.host.phylogeny.joining import neighbour_joining

Edges = list[tuple[str, str]]


def _search(setting: Setting, fasta: Path, costs: object, *more: object) -> tuple[float, Run]:
    flags = [f"--{k.replace('_', '-')}={x}" for k, x in zip(COSTS, costs, strict=True)]
    words = [*JAXRNA, "tree-search", fasta, *flags, "--format", "json", *more]
    cache = str(setting.kept / "cache")
    command([*words, "--time", 0.001], 1, JAXRNA_CACHE=cache)
    run = command(words, 1, JAXRNA_CACHE=cache)
    return json.loads(run.output.splitlines()[0])["cost"], run


def beside_poy(setting: Setting) -> None:
    def rows() -> Iterator[list[object]]:
        for row in (row for row in poy_rows(setting) if row["sequences"] != "6.fas"):
            costs = [row[key] for key in COSTS]
            # POY takes over an hour in all.
            kept = setting.kept / f"poy-{row['sequences']}-{'-'.join(costs)}.json"
            if not kept.exists():
                kept.write_text(json.dumps(in_poy(setting, row, "build(10)\nswap()")))
            theirs, seconds = json.loads(kept.read_text())
            cost, run = _search(setting, setting.file("poy") / row["sequences"], costs)
            times = seconds, run.seconds, seconds / run.seconds
            yield [row["sequences"], ", ".join(costs), theirs, cost, *times]

    header = ["Data", "S, A, B", "POY", "jaxrna", "POY, s", "jaxrna, s", "Times as fast"]
    table("Default searches, on one core", header, rows())


def _splits(edges: Edges, names: list[str]) -> set[frozenset[str]]:
    """Of edges in preorder."""
    below = {name: frozenset([name]) for name in names}
    for parent, child in reversed(edges):
        below[parent] = below.get(parent, frozenset()) | below[child]
    sides = (frozenset(names) - x if names[0] in x else x for x in below.values())
    return {side for side in sides if 1 < len(side) < len(names) - 1}


def _joined(setting: Setting, fasta: Path, names: list[str]) -> Edges:
    """Neighbour joining on the Jukes-Cantor distances of MAFFT's alignment."""
    words = [setting.program("mafft"), "--auto", "--quiet", fasta]
    records = subprocess.check_output(words, text=True).split(">")[1:]
    rows = np.array([[*"".join(record.split()[1:])] for record in records])
    both = (rows[:, None] != "-") & (rows != "-")
    differing = (both & (rows[:, None] != rows)).sum(axis=2) / np.maximum(both.sum(axis=2), 1)
    joins = neighbour_joining(-0.75 * np.log(np.maximum(1 - differing / 0.75, 0.01)))
    labels = [*names, *(f"join {k}" for k in range(len(joins)))]
    return [(labels[len(names) + k], labels[x]) for k, two in enumerate(joins) for x in two][::-1]


def recovery(setting: Setting) -> None:
    setting.program("dawg")
    rng = random.Random(0)

    def one(branch: float, costs: tuple[int, ...]) -> list[float]:
        leaves, newick = simulated(rng, branch, 300, setting.scratch)
        options, names = dict(zip(COSTS, costs, strict=True)), [*leaves]
        true = jaxrna.tree_align(leaves, newick, **options)[0]
        found = jaxrna.tree_search(leaves, **options)[0]
        joined = _joined(setting, write_fasta(setting.scratch / "x.fa", leaves.items()), names)
        wrong = (len(_splits(x, names) ^ _splits(true.edges, names)) for x in (found.edges, joined))
        return [found.cost <= true.cost, found.cost / true.cost, *wrong]

    def rows() -> Iterator[list[object]]:
        for branch, costs in ((0.005, (1, 0, 1)), (0.02, (2, 1, 1)), (0.1, (2, 1, 1))):
            sets = np.array([one(branch, costs) for _ in range(3)])
            ratio, *distances = sets[:, 1:].mean(axis=0).tolist()
            cheap = f"{sets[:, 0].sum():.0f} of {len(sets)}"
            yield [branch, ", ".join(map(str, costs)), cheap, f"{ratio:.4f}", *distances]

    header = ["Branch length", "S, A, B", "No dearer than the true tree", "Cost over its cost"]
    header += ["Robinson-Foulds: `tree-search`", "MAFFT and NJ"]
    table("Simulated sets of 50 leaves and 300 nt", header, rows())


def large(setting: Setting) -> None:
    setting.program("dawg")
    leaves, newick = simulated(random.Random(0), 0.02, 1000, setting.scratch, 200)
    fasta = write_fasta(setting.scratch / "x.fa", leaves.items())

    def row(costs: tuple[int, ...]) -> list[object]:
        true = jaxrna.tree_align(leaves, newick, **dict(zip(COSTS, costs, strict=True)))[0]
        cost, run = _search(setting, fasta, costs, "--starts", 1, "--rounds", 0)
        return [", ".join(map(str, costs)), cost, true.cost, run.seconds, run.megabytes]

    header = ["S, A, B", "Cost", "Of the true tree", "s", "Peak MB"]
    title = "One start and its SPR and TBR: 200 leaves of 1,000 nt, on one core"
    table(title, header, map(row, [(1, 0, 1), (2, 1, 1)]))

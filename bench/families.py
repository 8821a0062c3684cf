"""Multiple alignments and their consensus structures, beside mlocarna and MAFFT."""

import csv
import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import combinations, groupby

import numpy as np

import jaxrna
from bench import held_out
from bench.alignments import clustal_rows
from bench.held_out import columns
from bench.measure import JAXRNA, command, in_process, table, write_fasta
from bench.setting import Setting
from jaxrna.learning.consensus import varied
from jaxrna.learning.families import read_families
from jaxrna.methods import METHODS
from jaxrna.records.brackets import parse_pairs

Aligned = tuple[Sequence[str], str, float]
"""Rows, their consensus structure, and the seconds."""

_FAMILIES, _MEMBERS, _LONGEST, _FEWEST_PAIRS = 40, 6, 200, 10


def share(reference: Sequence[str], rows: Sequence[str]) -> float:
    """Of the reference's pairs of aligned bases."""
    both = [
        (columns(reference[a], reference[b]), columns(rows[a], rows[b]))
        for a, b in combinations(range(len(rows)), 2)
    ]
    return sum(len(true & found) for true, found in both) / sum(len(true) for true, _ in both)


def f1(records: Sequence[jaxrna.Record], rows: Sequence[str], consensus: str) -> float:
    """Of the pairs that the consensus gives each row, against the row's curated ones."""
    right, total, pairs = 0, 0, parse_pairs(consensus)
    for record, row in zip(records, rows, strict=True):
        base = {k: n for n, k in enumerate(k for k, x in enumerate(row) if x != "-")}
        found = {(base[i], base[j]) for i, j in pairs if i in base and j in base}
        right += len(found.intersection(record.pairs))
        total += len(found) + len(record.pairs)
    return 2 * right / total


def _ours(sets: Sequence[Sequence[str]], method: str | None) -> list[Aligned]:
    def one(sequences: Sequence[str]) -> Aligned:
        start = time.perf_counter()
        found = jaxrna.msa([jaxrna.Record("", x) for x in sequences], method=method)
        return found.rows, found.consensus, time.perf_counter() - start

    for sequences in sets if method is None else sets[::6]:  # to compile
        one(sequences)
    return [*map(one, sets)]


def _peer(setting: Setting, name: str, sequences: Sequence[str]) -> Aligned:
    """RNAalifold has the settings that mlocarna gives it, and is not timed after MAFFT."""
    names, folder = [f"s{k}" for k in range(len(sequences))], setting.scratch / "mlocarna"
    file = write_fasta(setting.scratch / "family.fa", zip(names, sequences, strict=True))
    if name == "mlocarna":
        shutil.rmtree(folder, ignore_errors=True)
        run = command([setting.program(name), file, "--width", 9999, "--tgtdir", folder], cores=1)
        *rows, structure = clustal_rows(run.output, [*names, "alifold"])
        return rows, structure, run.seconds
    words = [setting.program(name), "--localpair", "--maxiterate", 1000, "--quiet", file]
    run = command(words, cores=1)
    rows = ["".join(entry.split()[1:]).upper() for entry in run.output.split(">")[1:]]
    write_fasta(file, zip(names, rows, strict=True))
    words = [setting.program("RNAalifold"), "--noPS", "-r", "--cfactor", 0.6, "--nfactor", 0.5]
    folded = command([*words, "-q", "-f", "F", file])
    return rows, folded.output.splitlines()[-1].split()[0], run.seconds


def _programs(
    setting: Setting, sets: Sequence[Sequence[str]], methods: Sequence[str]
) -> Iterator[tuple[str, list[Aligned]]]:
    yield "mlocarna", [_peer(setting, "mlocarna", x) for x in sets]
    yield "MAFFT L-INS-i, RNAalifold", [_peer(setting, "mafft", x) for x in sets]
    yield "`msa`", in_process(1, _ours, sets, None)
    for method in methods:
        yield f"`msa --method {method}`", in_process(1, _ours, sets, method)


def _mean(measure: Callable[..., float], *each: Sequence[object]) -> str:
    return f"{np.mean([*map(measure, *each)]):.3f}"


def bralibase(setting: Setting) -> None:
    with open(setting.file("bralibase-k10.tsv")) as file:
        groups = groupby(csv.DictReader(file, delimiter="\t"), lambda line: line["set"])
        references = [[line["row"] for line in lines] for _, lines in groups]
    sets = [[row.replace("-", "") for row in rows] for rows in references]
    rows = (
        [name, _mean(share, references, [x[0] for x in found]), sum(x[2] for x in found)]
        for name, found in _programs(setting, sets, ())
    )
    title = f"{len(sets)} BRAliBase sets of ten, with folding, warm, on one core"
    table(title, ["Program", "Recovered", "s in all"], rows)


def consensus(setting: Setting) -> None:
    rng, chosen = np.random.RandomState(0), []
    for family in held_out.families(setting.file("rfam-seed.sto.gz")):
        records = varied(family, _MEMBERS, _LONGEST, rng)
        if len(records) == _MEMBERS and len(records[0].pairs) >= _FEWEST_PAIRS:
            chosen.append((records, [family.rows[record.sequence] for record in records]))
    members, references = zip(*chosen[:: len(chosen) // _FAMILIES][:_FAMILIES], strict=True)
    sets = [[record.sequence for record in records] for records in members]

    def row(name: str, found: list[Aligned]) -> list[object]:
        rows, structures, seconds = zip(*found, strict=True)
        return [
            name,
            _mean(f1, members, rows, structures),
            _mean(share, references, rows),
            sum(seconds),
        ]

    rows = (row(*x) for x in _programs(setting, sets, [*METHODS]))
    title = f"{len(sets)} Rfam families, {_MEMBERS} bare members of each, warm, on one core"
    table(title, ["Program", "F1 of the consensus", "Recovered", "s in all"], rows)


def growth(setting: Setting) -> None:
    """Where the seed has too few tRNAs, others come again with two bases changed."""
    found = read_families([str(setting.file("rfam-seed.sto.gz"))], aligned=True)["RF00005"]
    rng, seeds = np.random.RandomState(0), sorted({record.sequence for record in found.records})
    seeds = [seeds[k] for k in rng.permutation(len(seeds))]

    def changed(sequence: str) -> str:
        letters = np.array([*sequence])
        letters[rng.choice(len(letters), 2)] = rng.choice([*"ACGU"], 2)
        return "".join(letters)

    def row(count: int) -> list[object]:
        more = [changed(seeds[k % len(seeds)]) for k in range(count - len(seeds))]
        entries = ((f"t{k}", x) for k, x in enumerate((seeds + more)[:count]))
        run = partial(command, [*JAXRNA, "msa", write_fasta(setting.scratch / "t.fa", entries)], 1)
        best = min(run(), run())
        rows = clustal_rows(best.output, [f"t{k}" for k in range(30)])
        recovered = share([found.rows[x] for x in seeds[:30]], rows)
        return [count, best.seconds, best.megabytes, f"{recovered:.3f}"]

    header = ["tRNAs", "s", "Peak MB", "Recovered among 30"]
    table("Whole processes on one core, the better of two", header, map(row, (100, 1000)))

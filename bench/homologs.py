"""`homologs` beside three sequence searchers: accuracy, awkward queries and time."""

import random
import shutil
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import jaxrna
from bench.measure import JAXRNA, command, table, write_fasta
from bench.setting import Missing, Setting
from jaxrna.records.record import reverse_complement

PEERS = ("blastn", "nhmmer", "ssearch36")
EVERY_HIT = ("--top", 50, "--max-evalue", 1000)
Found = tuple[str, str, float]  # query, target and E-value, best first


def _names(path: Path) -> list[str]:
    return [line[1:].split()[0] for line in path.read_text().splitlines() if line[0] == ">"]


class Accuracy(NamedTuple):
    precision: float
    found: float
    false_at_hundredth: float
    false_at_one: float

    @classmethod
    def of(cls, hits: Iterable[Found], queries: Path, targets: Path) -> "Accuracy":
        """Names are FAMILY_CLAN_n. Another family of the query's clan is neither true nor false."""
        lists: dict[str, dict[str, float]] = defaultdict(dict)
        for query, target, evalue in hits:
            lists[query].setdefault(target, evalue)
        sizes = Counter(name.split("_")[0] for name in _names(targets))
        precisions, true, false, wanted = [], [], [], 0
        for query in _names(queries):
            (family, clan, _), ranks, seen = query.split("_"), [], 0
            for target, evalue in lists[query].items():
                if target.startswith(f"{family}_"):
                    ranks.append(seen := seen + 1)
                    true.append(evalue)
                elif target.split("_")[1] != clan:
                    seen += 1
                    false.append(evalue)
            precisions.append(sum(k / rank for k, rank in enumerate(ranks, 1)) / sizes[family])
            wanted += sizes[family]
        wrong = [sum(e < level for e in false) / len(precisions) for level in (0.01, 1)]
        return cls(float(np.mean(precisions)), sum(e < 0.01 for e in true) / wanted, *wrong)


def _peer(
    name: str, queries: Path, targets: Path, evalue: float, scratch: Path
) -> tuple[float, list[Found]]:
    """On one core and one strand. BLAST's own database is made beforehand."""
    if not shutil.which(name):
        raise Missing(f"{name}, from Debian's fasta3, hmmer or ncbi-blast+")
    queries, targets = (
        write_fasta(
            scratch / f"peer-{k}.fa",
            ((r.name, r.sequence.replace("U", "T")) for r in jaxrna.read(path)),
        )
        for k, path in enumerate((queries, targets))
    )
    if name == "blastn":
        command(["makeblastdb", "-dbtype", "nucl", "-in", targets])
    words = {
        "blastn": f"-task blastn -word_size 7 -strand plus -outfmt 6 -evalue {evalue} "
        f"-max_target_seqs 5000 -query {queries} -db {targets}",
        "nhmmer": f"--max --dna --watson --cpu 0 -E {evalue} -o /dev/null --tblout /dev/stdout "
        f"{queries} {targets}",
        "ssearch36": f"-q -n -3 -T 1 -r +5/-4 -f -12 -g -4 -m 8 -E {evalue} {queries} {targets}",
    }
    run = command([name, *words[name].split()], cores=1)
    rows = [line.split() for line in run.output.splitlines() if not line.startswith("#")]
    columns = (2, 0, 12) if name == "nhmmer" else (0, 1, 10)
    return run.seconds, [(row[columns[0]], row[columns[1]], float(row[columns[2]])) for row in rows]


def rows_of(output: str) -> list[dict[str, str]]:
    header, *lines = (line.split("\t") for line in output.splitlines())
    return [dict(zip(header, line, strict=True)) for line in lines]


def _ours(*words: object) -> list[Found]:
    rows = rows_of(command([*JAXRNA, *words]).output)
    return [(row["query"], row["target"], float(row.get("evalue", "inf"))) for row in rows]


def accuracy(setting: Setting) -> None:
    queries = setting.file("homologs/queries.fa")

    def rows(targets: Path) -> Iterator[list[object]]:
        def row(name: str, hits: list[Found]) -> list[object]:
            return [name, *(f"{x:.3f}" for x in Accuracy.of(hits, queries, targets))]

        for name in PEERS:
            yield row(f"`{name}`", _peer(name, queries, targets, 1000, setting.scratch)[1])
        for more in ("", " --iterations 2"):
            yield row(
                f"`homologs{more}`", _ours("homologs", queries, targets, *EVERY_HIT, *more.split())
            )
        for more in ("", " --decoys 0", " --null length") * ("flanked" not in targets.name):
            yield row(
                f"`search{more}`", _ours("search", queries, targets, "--top", 50, *more.split())
            )

    header = ["Program", "MAP", "Found", "False hits a query, E < 0.01", "E < 1"]
    for name in ("homologs/targets.fa", "homologs/targets-flanked.fa"):
        table(f"`{name}`", header, rows(setting.file(name)))


def seed_fasta(setting: Setting) -> Path:
    """The Rfam seed sequences of up to 500 nt, bare."""
    records = (r for r in jaxrna.read(setting.file("rfam-seed.sto.gz")) if len(r) <= 500)
    entries = ((f"s{k}", record.sequence) for k, record in enumerate(records))
    return write_fasta(setting.scratch / "seed.fa", entries)


def awkward(setting: Setting) -> None:
    """None of these has a relative, among real RNAs or among others of its own kind."""
    rng = random.Random(0)

    def bases(count: int, gc: float = 0.5) -> str:
        return "".join(rng.choices("ACGU", (1 - gc, gc, gc, 1 - gc), k=count))

    def repeat(unit: str) -> str:
        return "".join(b if rng.random() < 0.95 else bases(1) for b in (unit * 100)[:100])

    kinds = {
        "Random": lambda: bases(120),
        "One base repeated, 5% changed": lambda: repeat(bases(1)),
        "2 to 6 bases repeated, 5% changed": lambda: repeat(bases(rng.randint(2, 6))),
        "Two kinds of base": lambda: "".join(rng.choices(rng.sample("ACGU", 2), k=120)),
        "80% G and C": lambda: bases(120, 0.8),
        "85% A and U": lambda: bases(120, 0.15),
        "Perfect hairpin of 40 to 100 pairs": lambda: (
            (stem := bases(rng.randint(40, 100))) + "GAAA" + reverse_complement(stem)
        ),
    }
    real = setting.file("homologs/targets.fa")

    def rows() -> Iterator[list[object]]:
        for name, make in kinds.items():
            queries, alike = ([jaxrna.Record(str(k), make()) for k in range(n)] for n in (20, 200))
            found = [jaxrna.homologs(queries, targets, max_evalue=1) for targets in (real, alike)]
            yield [
                name,
                *(sum(h.evalue < level for h in hits) for hits in found for level in (0.01, 1)),
            ]

    header = ["20 queries", "Real targets: E < 0.01", "E < 1", "200 of its kind: E < 0.01", "E < 1"]
    table("Hits in all. By chance there would be 0.2 and 20", header, rows())


def speed(setting: Setting) -> None:
    scratch, targets = setting.scratch, seed_fasta(setting)
    queries = write_fasta(
        scratch / "q.fa",
        ((r.name, r.sequence) for r in jaxrna.read(setting.file("rfam-queries.dbn"))),
    )
    words = [*JAXRNA, "homologs", queries, targets]
    cold = command(words, cores=1, JAXRNA_CACHE=str(scratch / "cache"))
    ours, theirs = [], []
    for _ in range(3):
        ours.append(command(words, cores=1, JAXRNA_CACHE=str(scratch / "cache")).seconds)
        theirs.append(_peer("ssearch36", queries, targets, 0.01, scratch))
    times = {f"`{name}`": _peer(name, queries, targets, 0.01, scratch) for name in PEERS[:2]}
    times["`ssearch36`"], hits = (
        min(theirs),
        [(r["query"], r["target"], 0.0) for r in rows_of(cold.output)],
    )
    times |= {
        "`homologs`": (min(ours), hits),
        "`homologs`, empty compile cache": (cold.seconds, hits),
    }
    rows = [
        [name, seconds, seconds / min(theirs)[0], len({hit[:2] for hit in hits})]
        for name, (seconds, hits) in times.items()
    ]
    title = f"32 queries against {len(_names(targets)):,} seed sequences, processes on one core"
    table(title, ["Program", "s", "Times `ssearch36`", "Hits with E < 0.01"], rows)

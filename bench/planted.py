"""`homologs` beside nhmmer and cmsearch, on distant members of families planted in reversed DNA."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import jaxrna
from bench.homologs import rows_of
from bench.measure import JAXRNA, Run, command, table
from bench.setting import Setting
from jaxrna.homology.family import families_of

QUERIES = {"Alignments": "genome/families.sto", "Single sequences": "genome/singles.fa"}
HEADER = ["Queries", "Program", "Ahead", "Found", "False hits a query, E < 0.01", "E < 1"]
HEADER += ["Ends within 5 nt", "s"]
_COLUMNS = {"nhmmer": (2, 0, 6, 7, 11, 12), "cmsearch": (2, 0, 7, 8, 9, 15)}


class Place(NamedTuple):
    query: str
    contig: str
    start: int
    end: int
    strand: str
    evalue: float = 0

    @classmethod
    def of(cls, query: str, contig: str, start: str, end: str, strand: str, evalue: str = "0"):
        return cls(query, contig, *sorted((int(start), int(end))), strand, float(evalue))

    def overlaps(self, other: "Place") -> bool:
        """By more than half of the shorter."""
        shared = min(self.end, other.end) - max(self.start, other.start) + 1
        shorter = min(self.end - self.start, other.end - other.start)
        return self.contig == other.contig and 2 * shared > shorter

    def ends_off(self, other: "Place") -> int:
        return max(abs(self.start - other.start), abs(self.end - other.end))


def ours(*words: object) -> tuple[Run, list[Place]]:
    """On one core. A first run fills the compile cache."""
    command([*JAXRNA, "homologs", *words])
    run = command([*JAXRNA, "homologs", *words], cores=1)
    keys = "query", "target", "target_start", "target_end", "strand", "evalue"
    return run, [Place.of(*(row[key] for key in keys)) for row in rows_of(run.output)]


def peer(setting: Setting, name: str, *words: object) -> tuple[Run, list[Place]]:
    options = "--cpu", 0, "-o", "/dev/null", "--tblout", "/dev/stdout"
    run = command([setting.program(name), *options, *words], cores=1)
    rows = (line.split() for line in run.output.splitlines() if not line.startswith("#"))
    return run, [Place.of(*(row[k] for k in _COLUMNS[name])) for row in rows]


def judged(hits: Iterable[Place], planted: Path) -> list[str]:
    """Names are FAMILY_CLAN, and each query's hits come best first.

    A hit on a member of another family of the query's clan is neither true nor false.
    """
    members = [Place.of(*line.split("\t")) for line in planted.read_text().splitlines()[1:]]
    by_contig = defaultdict(list)
    for member in members:
        by_contig[member.contig].append(member)
    found, false, ahead = {}, defaultdict(list), Counter()
    for hit in hits:
        member = next(filter(hit.overlaps, by_contig[hit.contig]), None)
        if not member or member.query.split("_")[1] != hit.query.split("_")[1]:
            false[hit.query].append(hit.evalue)
        elif (member.query, member.strand) == (hit.query, hit.strand) and member not in found:
            found[member] = hit
            ahead[hit.query] += not false[hit.query]
    sizes = Counter(member.query for member in members)
    errors = np.array([hit.ends_off(x) for x, hit in found.items() if hit.evalue < 0.01])
    evalues = np.array([evalue for some in false.values() for evalue in some])
    figures = (
        np.mean([ahead[family] / size for family, size in sizes.items()]),
        len(errors) / len(members),
        *((evalues < level).sum() / len(sizes) for level in (0.01, 1)),
        np.mean(errors <= 5),
    )
    return [f"{figure:.3f}" for figure in figures]


def beside_nhmmer(setting: Setting) -> None:
    genome, planted = setting.file("genome/genome.fa"), setting.file("genome/planted.tsv")

    def rows() -> Iterator[list[object]]:
        for kind, name in QUERIES.items():
            queries = setting.file(name)
            for program, (run, hits) in {
                "`nhmmer`": peer(setting, "nhmmer", "--dna", "-E", 10, queries, genome),
                "`homologs`": ours(queries, genome, "--max-evalue", 10),
            }.items():
                yield [kind, program, *judged(hits, planted), run.seconds]

    table("158 families against 2 Mb, as processes on one core", HEADER, rows())


def _with_structures(singles: Path, path: Path) -> Path:
    """Each sequence as an alignment, with the structure that `homologs` predicts."""
    with open(path, "w") as out:
        for family in families_of(jaxrna.read(singles)):
            partners = enumerate(family.structure.partner)
            marks = "".join("." if j < 0 else "<" if i < j else ">" for i, j in partners)
            lines = f"#=GF ID {family.name}", f"one {family.sequence}", f"#=GC SS_cons {marks}"
            out.write("\n".join(["# STOCKHOLM 1.0", *lines, "//\n"]))
    return path


def built_models(setting: Setting, alignments: Path) -> Path:
    """Calibration takes minutes a model, so all get that of the tutorial's 5S rRNA.

    That leaves the ranks fair, and the E-values rough.
    """
    path = setting.scratch / "models.cm"
    command([setting.program("cmbuild"), "-F", path, alignments])
    lines = re.findall(r"(?m)^ECM.*\n", setting.genome_file("5S_rRNA.c.cm").read_text())
    path.write_bytes(path.read_bytes().replace(b"\nCM\n", f"\n{''.join(lines)}CM\n".encode()))
    return path


def cmsearch(setting: Setting, kind: str) -> None:
    queries = setting.file(QUERIES[kind])
    if queries.suffix == ".fa":
        queries = _with_structures(queries, setting.scratch / "singles.sto")
    run, hits = peer(
        setting, "cmsearch", built_models(setting, queries), setting.file("genome/genome.fa")
    )
    row = [kind, "`cmsearch`", *judged(hits, setting.file("genome/planted.tsv")), run.seconds]
    table("The same by Infernal, without building and calibrating", HEADER, [row])

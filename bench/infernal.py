"""`cmsearch` and `cmscan` beside Infernal's, with the same models."""

import gzip
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bench.genomes import COLI, unpacked_genome
from bench.measure import JAXRNA, Run, command, table, write_fasta
from bench.planted import Place, built_models
from bench.setting import Setting

_RFAM = "GPIPE.29.rfam12.i1p1.cm"
_GENOMES = {"coli": f"{COLI}.fna.gz", "aureus": "N315.fasta.gz", "ruminantium": "mrum-genome.fa"}
_TABLE = "--noali", "-o", "/dev/null", "--tblout"


class Scored(NamedTuple):
    place: Place
    score: float


def hits_in(text: str, is_scan: bool = False) -> list[Scored]:
    rows = (line.split() for line in text.splitlines() if not line.startswith("#"))
    names = (0, 2) if is_scan else (2, 0)
    return [Scored(Place.of(*(x[k] for k in (*names, 7, 8, 9, 15))), float(x[14])) for x in rows]


def agreement(theirs: list[Scored], ours: list[Scored]) -> list[object]:
    """Their hits; the share that we find; of those, the shares that are alike; and our others."""
    near, errors, matched = defaultdict(list), [], set()
    for hit in ours:
        near[hit.place.query, hit.place.contig, hit.place.strand].append(hit)
    for place, score in theirs:
        some = near[place.query, place.contig, place.strand]
        if hit := next((x for x in some if x.place.overlaps(place)), None):
            errors.append((round(abs(hit.score - score), 1) <= 1, hit.place.ends_off(place) <= 3))
            matched.add(hit)
    shares = len(errors) / len(theirs), *np.mean(errors, axis=0)
    return [len(theirs), *(f"{x:.3f}" for x in shares), len(ours) - len(matched)]


def _ours(program: str, *words: object, is_timed: bool = True) -> Run:
    """A first run fills the caches."""
    given = [*JAXRNA, program, *_TABLE, "/dev/stdout", *words]
    first = command(given)
    return command(given, cores=1) if is_timed else first


def _kept_table(setting: Setting, name: str, *words: object) -> list[Scored]:
    """Infernal takes minutes for each, so its tables stay in the scratch folder."""
    if not (path := setting.kept / f"{name}.tbl").exists():
        command([setting.program("cmsearch"), *_TABLE, setting.scratch / "table", *words])
        (setting.scratch / "table").rename(path)
    return hits_in(path.read_text())


def same_hits(setting: Setting) -> None:
    families = built_models(setting, setting.file("genome/families.sto"))
    real = {
        name: ("--cut_ga", setting.genome_file(_RFAM), unpacked_genome(setting, file))
        for name, file in _GENOMES.items()
    }
    sets = {
        "29 of Rfam's, three genomes, `--cut_ga`": real,
        "158 of `cmbuild`'s, planted, `-T 40`": {
            "planted": ("-T", 40, families, setting.file("genome/genome.fa"))
        },
    }

    def rows(*mode: str) -> Iterator[list[object]]:
        every: list[list[Scored]] = [[], []]
        for title, searches in sets.items():
            theirs, ours = [], []
            for name, words in searches.items():
                theirs += _kept_table(setting, "".join([name, *mode]), *mode, *words)
                ours += hits_in(_ours("cmsearch", *mode, *words, is_timed=False).output)
            yield [title, "Global" if mode else "Local", *agreement(theirs, ours)]
            every = [every[0] + theirs, every[1] + ours]
        yield ["Both", "Global" if mode else "Local", *agreement(*every)]

    header = ["Models", "Mode", "Infernal's hits", "Found", "Within 1 bit", "Ends within 3 nt"]
    table("`cmsearch`", [*header, "Others"], (row for x in ((), ("-g",)) for row in rows(*x)))


def _race(setting: Setting, program: str, files: list[Path], *flags: list[object]) -> None:
    """Infernal has the first flags."""
    words = [setting.program(program), "--cpu", 0, *_TABLE, "/dev/stdout", *flags[0], *files]
    peer, is_scan = command(words, cores=1), program == "cmscan"
    strong = [hit for hit in hits_in(peer.output, is_scan) if hit.score >= 40]

    def row(name: str, given: list[object], run: Run) -> list[object]:
        found = agreement(strong, hits_in(run.output, is_scan))[1]
        line = " ".join(map(str, [name, *given]))
        return [f"`{line}`", run.seconds, peer.seconds / run.seconds, run.megabytes, found]

    rows = [row(program, flags[0], peer)]
    rows += [row(f"jaxrna {program}", x, _ours(program, *x, *files)) for x in flags]
    header = ["Command", "s", "Times as fast", "Peak MB", f"Of its {len(strong)} over 40 bits"]
    table("As processes on one core", header, rows)


def search_speed(setting: Setting) -> None:
    models = built_models(setting, setting.file("genome/families.sto"))
    files = [models, setting.file("genome/genome.fa")]
    _race(setting, "cmsearch", files, ["--rfam"], ["--rfam", "-T", 40], ["-T", 40], [])


def scan_speed(setting: Setting) -> None:
    """With models of all the seed alignments, against the first million bases of E. coli."""
    if not (models := setting.kept / "seeds.cm").with_suffix(".cm.i1m").exists():
        seeds = setting.scratch / "seeds.sto"
        seeds.write_bytes(gzip.decompress(setting.file("rfam-seed.sto.gz").read_bytes()))
        built_models(setting, seeds).rename(models)
        command([setting.program("cmpress"), "-F", models])
    letters = re.sub(r">.*|\n", "", unpacked_genome(setting, _GENOMES["coli"]).read_text())
    genome = write_fasta(setting.scratch / "part.fa", [("coli", letters[: 10**6])])
    flags: list[object] = ["--rfam", "--nohmmonly"]
    _race(setting, "cmscan", [models, genome], flags, [*flags, "--cut_ga"])

"""`annotate` with the seed alignments, beside RefSeq's annotation and Rfam's own."""

import gzip
import re
from collections.abc import Iterator
from pathlib import Path

import jaxrna
from bench.genomes import COLI, unpacked_genome
from bench.measure import JAXRNA, Run, command, table, write_fasta
from bench.planted import Place
from bench.setting import Setting
from jaxrna.records.record import reverse_complement

_KINDS = {"tRNA": "tRNAs", "rRNA": "rRNAs", "ncRNA": "Other RNAs"}


def _features(text: str) -> Iterator[tuple[str, Place]]:
    """Each one's type, and its place with its accession."""
    for row in (line.split("\t") for line in text.splitlines() if not line.startswith("#")):
        accession = "".join(re.findall(r"accession=(\w+)", row[8]))
        yield row[2], Place.of(accession, row[0], row[3], row[4], row[6])


def _annotated(setting: Setting, genome: Path, **env: str) -> tuple[Run, list[Place]]:
    gff = setting.scratch / "loci.gff3"
    words = [*JAXRNA, "annotate", setting.file("rfam-seed.sto.gz"), genome, "-o", gff]
    run = command(words, cores=1, **env)
    command([setting.program("gt"), "gff3validator", "-typecheck", "so", gff])
    return run, [place for _, place in _features(gff.read_text())]


def _found(genes: list[Place], loci: list[Place]) -> int:
    return sum(any(x.overlaps(gene) and x.strand == gene.strand for x in loci) for gene in genes)


def _in_the_seeds(setting: Setting, genes: list[Place], letters: str) -> list[Place]:
    """RefSeq names no families. These genes are like some seed sequence, by blastn."""
    stretches = (letters[x.start - 1 : x.end].replace("T", "U") for x in genes)
    own = (
        x if g.strand == "+" else reverse_complement(x)
        for g, x in zip(genes, stretches, strict=True)
    )
    queries = write_fasta(setting.scratch / "genes.fa", ((f"g{k}", x) for k, x in enumerate(own)))
    rows = enumerate(jaxrna.read(setting.file("rfam-seed.sto.gz")))
    seeds = write_fasta(setting.scratch / "seeds.fa", ((f"s{k}", x.sequence) for k, x in rows))
    words = "-task blastn -strand plus -evalue 1e-6 -qcov_hsp_perc 50 -outfmt 6".split()  # noqa: SIM905
    found = command([setting.program("blastn"), *words, "-query", queries, "-subject", seeds])
    return [genes[k] for k in {int(line.split()[0][1:]) for line in found.output.splitlines()}]


def genomes(setting: Setting) -> None:
    coli = unpacked_genome(setting, f"{COLI}.fna.gz")
    letters = re.sub(r">.*|\n", "", coli.read_text())
    listed = gzip.decompress(setting.genome_file(f"{COLI}.gff.gz").read_bytes()).decode()
    cache = {"JAXRNA_CACHE": str(setting.scratch / "cache")}
    first, _ = _annotated(setting, coli, **cache)
    run, loci = _annotated(setting, coli, **cache)
    rows = [["With empty caches", *first[:2]], ["Again", *run[:2]]]
    table(f"E. coli on one core: {len(loci)} loci", ["Run", "s", "Peak MB"], rows)

    def counts() -> Iterator[list[object]]:
        for kind, title in _KINDS.items():
            genes = [place for own, place in _features(listed) if own == kind]
            known = _in_the_seeds(setting, genes, letters) if kind == "ncRNA" else genes
            yield [f"E. coli, RefSeq's {title}", len(genes), len(known), _found(known, loci)]
        text = gzip.decompress(setting.file("rfam-seed.sto.gz").read_bytes()).decode("latin-1")
        families = set(re.findall(r"#=GF AC +(\w+)", text))
        lines = setting.genome_file("mrum-genome.tblout").read_text().splitlines()
        published = (line.split() for line in lines if not line.startswith("#"))
        best = [Place.of(x[2], x[3], *x[9:12]) for x in published if x[19] != "="]
        known = [place for place in best if place.query in families]
        ours = _annotated(setting, setting.genome_file("mrum-genome.fa"), **cache)[1]
        same = sum(_found([gene], [x for x in ours if x.query == gene.query]) for gene in known)
        yield ["M. ruminantium, Rfam's loci, as the same family", len(best), len(known), same]
        backwards = write_fasta(
            setting.scratch / "reversed.fa", [("x", letters[::-1][: 2 * 10**6])]
        )
        yield [
            "2 Mb of E. coli read backwards",
            0,
            0,
            len(_annotated(setting, backwards, **cache)[1]),
        ]

    table("Loci", ["Reference", "Loci", "In the library's families", "Found"], counts())

"""`homologs` on real genomes, on a chromosome and on reads."""

import gzip
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bench.measure import JAXRNA, command, table, write_fasta
from bench.planted import Place, ours, peer
from bench.setting import Setting
from jaxrna.records.record import reverse_complement

COLI = "GCF_000005845.2_ASM584v2_genomic"
TRNA = Path(__file__).parents[1] / "examples" / "trna.sto"


def unpacked_genome(setting: Setting, name: str) -> Path:
    if not name.endswith(".gz"):
        return setting.genome_file(name)
    path = setting.scratch / name.removesuffix(".gz")
    path.write_bytes(gzip.decompress(setting.genome_file(name).read_bytes()))
    return path


def tutorial(setting: Setting) -> None:
    """Infernal's own: five tRNAs against Methanobrevibacter ruminantium."""
    genome = setting.genome_file("mrum-genome.fa")
    contig = genome.read_text().split()[0][1:]
    listed = command([setting.program("aragorn"), "-t", "-i", "-w", genome]).output
    genes = [
        Place.of("", contig, start, end, "-" if minus else "+")
        for minus, start, end in re.findall(r"tRNA\S*\s+(c?)\[(\d+),(\d+)\]", listed)
    ]
    runs = {
        "`cmsearch`": peer(
            setting, "cmsearch", "-E", 0.01, setting.genome_file("tRNA5.c.cm"), genome
        ),
        "`homologs`": ours(setting.genome_file("tRNA5.sto"), genome),
    }
    rows = (
        [
            name,
            sum(any(gene.overlaps(x) and gene.strand == x.strand for x in hits) for gene in genes),
            sum(not any(map(hit.overlaps, genes)) for hit in hits),
            run.seconds,
        ]
        for name, (run, hits) in runs.items()
    )
    table("Hits with E ≤ 0.01", ["Program", f"Of ARAGORN's {len(genes)}", "Others", "s"], rows)


def ribosomal(setting: Setting) -> None:
    """The first 16S and 23S rRNA of E. coli's annotation, against its genome."""
    genome = unpacked_genome(setting, f"{COLI}.fna.gz")
    letters = "".join(genome.read_text().splitlines()[1:]).replace("T", "U")
    with gzip.open(setting.genome_file(f"{COLI}.gff.gz"), "rt") as file:
        rows = [line.split("\t") for line in file if "\trRNA\t" in line]
    kinds = ((re.search("product=(16S|23S)", row[8]), row) for row in rows)
    genes = [Place.of(kind[1], row[0], row[3], row[4], row[6]) for kind, row in kinds if kind]
    firsts = {gene.query: gene for gene in reversed(genes)}
    each = ((name, letters[x.start - 1 : x.end], x.strand) for name, x in firsts.items())
    entries = ((name, x if strand == "+" else reverse_complement(x)) for name, x, strand in each)
    queries = write_fasta(setting.scratch / "q.fa", entries)
    runs = {
        "`nhmmer`": peer(setting, "nhmmer", "--dna", "-E", 0.01, queries, genome),
        "`homologs`": ours(queries, genome),
    }

    def row(name: str) -> list[object]:
        run, hits = runs[name]
        errors = [
            x.ends_off(gene)
            for gene in genes
            for x in hits
            if x.overlaps(gene) and x.query == gene.query
        ]
        return [name, sum(error <= 5 for error in errors), len(hits) - len(errors), run.seconds]

    header = ["Program", f"Of {len(genes)} genes, within 5 nt", "Other hits", "s"]
    table("16S and 23S rRNA in E. coli", header, map(row, runs))


def random_dna(path: Path, count: int, length: int) -> Path:
    rng, width = np.random.default_rng(0), 100 if count == 1 else length
    letters = np.frombuffer(b"ACGT", np.uint8)[rng.integers(0, 4, count * length, np.uint8)]
    with open(path, "wb") as out:
        for number, line in enumerate(letters.reshape(-1, width)):
            out.write(b">read%d\n" % number * (count > 1 or number == 0) + line.tobytes() + b"\n")
    return path


def growth(setting: Setting) -> None:
    """One family against random DNA."""

    def row(count: int, length: int) -> list[object]:
        path = random_dna(setting.scratch / "target.fa", count, length)
        run = command([*JAXRNA, "homologs", TRNA, path], cores=1)
        return [count, length, run.output.count("\n") - 1, run.seconds, run.megabytes]

    def rows() -> Iterator[list[object]]:
        row(1, 10**6)  # fills the compile cache
        yield from (row(1, megabases * 10**6) for megabases in (25, 150, 250))
        yield row(10**6, 150)

    table("On one core", ["Sequences", "nt each", "Hits", "s", "Peak MB"], rows())

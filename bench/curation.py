"""A curator's jobs: adding to a family beside cmalign, growing one from a member, covariation."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np

import jaxrna
from bench.evolved import as_stockholm, evolved_rows
from bench.held_out import columns
from bench.homologs import rows_of
from bench.measure import JAXRNA, command, table, write_fasta
from bench.planted import Place
from bench.setting import Setting
from jaxrna.io.files import text
from jaxrna.io.formats import stockholm
from jaxrna.io.reading.queries import read_grouped
from jaxrna.learning.families import TrainingFamily, read_families
from jaxrna.records.record import reverse_complement
from jaxrna.scan.request import INCLUDED

_FAMILIES, _FEWEST_PAIRS, _FLANK = 40, 10, 500
_NULLS = 25  # of each kind


@cache
def _rfam(seeds: Path) -> dict[str, TrainingFamily]:
    return read_families([str(seeds)], aligned=True)


def _seed(setting: Setting, name: str) -> TrainingFamily:
    return _rfam(setting.file("rfam-seed.sto.gz"))[name.split("_")[0]]


def _blocks(path: Path) -> Iterator[str]:
    return (f"{x}//\n" for x in path.read_text().split("//\n") if x.strip())


def _rows(alignment: Path) -> list[str]:
    (block,) = stockholm.blocks(text.lines(alignment))
    return [row.text.replace(".", "-") for row in block.rows.values()]


def _planted(setting: Setting) -> tuple[dict[str, str], list[Place]]:
    entries = (x.split() for x in setting.file("genome/genome.fa").read_text().split(">")[1:])
    contigs = {name: "".join(lines).replace("T", "U") for name, *lines in entries}
    lines = setting.file("genome/planted.tsv").read_text().splitlines()[1:]
    return contigs, [Place.of(*line.split("\t")) for line in lines]


def _recovered(seed: TrainingFamily, rows: Sequence[str], old: int) -> float:
    """Of the pairs of bases that Rfam aligns between an old row and a new one."""
    true = [seed.rows[row.replace("-", "").upper()] for row in rows]
    each = product(range(old), range(old, len(rows)))
    both = [(columns(true[a], true[b]), columns(rows[a], rows[b])) for a, b in each]
    return sum(len(x & y) for x, y in both) / sum(len(x) for x, _ in both)


def adding(setting: Setting) -> None:
    (contigs, places), distant, shares = _planted(setting), defaultdict(list), []
    for x in places:
        bases = contigs[x.contig][x.start - 1 : x.end]
        distant[x.query].append(reverse_complement(bases) if x.strand == "-" else bases)
    family, model, out = (setting.scratch / x for x in ("family.sto", "family.cm", "out.sto"))
    for block in _blocks(setting.file("genome/families.sto")):
        family.write_text(block)
        (aligned,) = read_grouped(family)
        entries = ((f"new{k}", x) for k, x in enumerate(distant[aligned.name]))
        new = write_fasta(setting.scratch / "new.fa", entries)
        command([setting.program("cmbuild"), "-F", model, family])
        command([setting.program("cmalign"), "--mapali", family, "-o", out, model, new])
        each = _rows(out), jaxrna.msa(new, add_to=family, strand="plus").rows
        shares.append(
            [_recovered(_seed(setting, aligned.name), x, len(aligned.records)) for x in each]
        )
    rows = zip(
        ("`cmalign`", "`msa --add-to`"), (f"{x:.3f}" for x in np.mean(shares, 0)), strict=True
    )
    table(
        f"{len(places)} distant members of {len(shares)} families", ["Program", "Recovered"], rows
    )


def adding_speed(setting: Setting) -> None:
    """The members of Rfam's seed come again and again, each time with three bases redrawn."""
    rng, (family, model) = (
        np.random.default_rng(0),
        (setting.scratch / x for x in ("f.sto", "f.cm")),
    )

    def changed(sequence: str) -> str:
        letters = np.array([*sequence])
        letters[rng.choice(len(letters), 3)] = rng.choice([*"ACGU"], 3)
        return "".join(letters)

    def row(title: str, accession: str, count: int, with_peer: bool = True) -> list[object]:
        lines = text.lines(setting.file("rfam-seed.sto.gz"))
        block = next(x for x in stockholm.blocks(lines) if x.tags["AC"] == accession)
        rows = [x.text for x in block.rows.values()]
        family.write_text(as_stockholm(rows, block.structures[None].text))
        entries = ((f"s{k}", changed(rows[k % len(rows)].replace("-", ""))) for k in range(count))
        new = write_fasta(setting.scratch / "new.fa", entries)
        command(
            [
                *JAXRNA,
                "msa",
                write_fasta(setting.scratch / "one.fa", [("a", changed(rows[0].replace("-", "")))]),
                "--add-to",
                family,
            ]
        )  # fills the compile cache
        ours = command([*JAXRNA, "msa", new, "--add-to", family], cores=1)
        if not with_peer:
            return [title, count, "", ours.seconds, ours.megabytes]
        command([setting.program("cmbuild"), "-F", model, family])
        peer = command([setting.program("cmalign"), "--cpu", 0, model, new], cores=1)
        return [title, count, peer.seconds, ours.seconds, ours.megabytes]

    jobs = (
        ("16S rRNA", "RF00177", 200),
        ("tRNA", "RF00005", 10**4),
        ("tRNA", "RF00005", 10**5, False),
    )
    header = ["Family", "Sequences", "`cmalign`, s", "`msa --add-to`, s", "Its peak MB"]
    table("Whole processes on one core", header, (row(*job) for job in jobs))


def _f1(found: jaxrna.Record, true: jaxrna.Record) -> float:
    return 2 * len({*found.pairs} & {*true.pairs}) / (len(found.pairs) + len(true.pairs))


def iterations(setting: Setting) -> None:
    """The distant members are in the genome already. Each other one gets a contig of its own."""
    (contigs, places), rng = _planted(setting), np.random.default_rng(0)
    singles = jaxrna.read(setting.file("genome/singles.fa"))
    true = {
        x.name: next(y for y in _seed(setting, x.name).records if y.sequence == x.sequence)
        for x in singles
    }
    singles = [x for x in singles if len(true[x.name].pairs) >= _FEWEST_PAIRS]
    singles = {
        singles[k].name: singles[k] for k in np.linspace(0, len(singles) - 1, _FAMILIES, dtype=int)
    }

    def flank() -> str:
        while True:
            name = rng.choice([*contigs][:20])
            start = int(rng.integers(len(contigs[name]) - _FLANK))
            if not any(
                x.contig == name and start - x.end < 0 < start + _FLANK - x.start + 1
                for x in places
            ):
                return contigs[name][start : start + _FLANK]

    for family in read_grouped(setting.file("genome/families.sto")):
        for x in family.records if family.name in singles else ():
            if x.sequence != singles[family.name].sequence:
                contigs[name := f"more{len(contigs)}"] = flank() + x.sequence + flank()
                places.append(Place(family.name, name, _FLANK + 1, _FLANK + len(x), "+"))
    queries = write_fasta(
        setting.scratch / "q.fa", ((x.name, x.sequence) for x in singles.values())
    )
    genome = write_fasta(setting.scratch / "genome.fa", contigs.items())
    sizes, out = Counter(x.query for x in places), setting.scratch / "hits.sto"

    def row(rounds: int) -> list[object]:
        words = *JAXRNA, "homologs", queries, genome, "--strand", "both", "--iterations", rounds
        found, false = set(), 0
        for x in rows_of(command([*words, "--max-evalue", INCLUDED]).output):
            hit = Place.of(
                *(x[key] for key in ("query", "target", "target_start", "target_end", "strand"))
            )
            members = [
                y
                for y in filter(hit.overlaps, places)
                if y.query.split("_")[1] == hit.query.split("_")[1]
            ]
            found |= {y for y in members if (y.query, y.strand) == (hit.query, hit.strand)}
            false += not members
        command([*words, "--format", "stockholm", "-o", out])
        predicted = singles | {x.name: x.records[0] for x in read_grouped(out)}
        figures = (
            sum(1 / sizes[x.query] for x in found) / len(singles),
            false / len(singles),
            np.mean([_f1(x, true[name]) for name, x in predicted.items()]),
        )
        return [rounds, len(found), *(f"{x:.3f}" for x in figures)]

    header = ["Rounds", "Included", "Of a family", "False hits a query", "F1 of the consensus"]
    members = sum(sizes[name] for name in singles)
    table(f"{len(singles)} single sequences, and {members} members", header, map(row, (1, 2, 3)))


def five_s(setting: Setting) -> None:
    """Each of some whole members of Rfam's seed, against the others."""
    members, out = _seed(setting, "RF00001").records, setting.scratch / "hits.sto"
    whole = [x for x in members if len(x.pairs) == max(len(y.pairs) for y in members[:10])]

    def row(query: jaxrna.Record) -> list[object]:
        files = (
            write_fasta(setting.scratch / name, ((x.name, x.sequence) for x in some))
            for name, some in (("q.fa", [query]), ("t.fa", [x for x in members if x is not query]))
        )
        command(
            [*JAXRNA, "homologs", *files, "--iterations", 3, "--format", "stockholm", "-o", out]
        )
        found = jaxrna.read(out)[0].pairs
        return [query.name, len(query.pairs), len(found), len({*found} & {*query.pairs})]

    header = ["Query", "Rfam's pairs", "Predicted", "Both"]
    table("5S rRNA after three rounds", header, map(row, whole[:: len(whole) // 8][:8]))


def covariation(setting: Setting) -> None:
    rng, hairpins = np.random.default_rng(27), "((((((((....)))))))).." * 5 + "." * 10

    def row(count: int, height: float) -> list[object]:
        kinds = product((False, True), (None, 0.5), range(_NULLS))
        each = (evolved_rows(rng, count, len(hairpins), height, *kind[:2]) for kind in kinds)
        found = [jaxrna.covariation(as_stockholm(x, hairpins), max_evalue=1).pairs for x in each]
        counts = (np.mean([sum(x.evalue < most for x in y) for y in found]) for most in (0.05, 1))
        return [count, height, *(f"{x:.2f}" for x in counts)]

    header = ["Rows", "Changes a column, root to leaf", "Pairs with E < 0.05", "E < 1"]
    rows = (row(*x) for x in product((15, 50, 200), (0.15, 0.6)))
    table(f"With no pairing: means of {4 * _NULLS} alignments", header, rows)

"""The loci of `annotate` as GFF3."""

import re
from collections.abc import Iterable, Iterator

from jaxrna.io.reports.intervals import Hit, gff_name, gff_target, gff_value


def _feature(locus: Hit, number: int) -> str:
    start, end = locus["target_start"], locus["target_end"]
    ends = ("5'" in locus["truncated"], "3'" in locus["truncated"])
    is_start_cut, is_end_cut = ends[:: -1 if locus["strand"] == "-" else 1]
    is_rfam = re.fullmatch(r"RF\d{5}", locus["accession"])
    attributes = {
        "ID": f"rna{number}",
        "Name": gff_value(locus["query"]),
        "accession": gff_value(locus["accession"]),
        "description": gff_value(locus["query_description"]),
        "Dbxref": is_rfam and f"RFAM:{locus['accession']}",
        "clan": gff_value(locus["clan"]),
        "evalue": f"{locus['evalue']:.3g}",
        "Target": gff_target(locus),
        "partial": locus["partial"] and "true",
        "start_range": is_start_cut and f".,{start}",
        "end_range": is_end_cut and f"{end},.",
    }
    place = start, end, f"{locus['score']:.1f}", locus["strand"], "."
    notes = ";".join(f"{key}={value}" for key, value in attributes.items() if value)
    return "\t".join(map(str, [gff_name(locus["target"]), "jaxrna", locus["type"], *place, notes]))


def as_gff3(loci: Iterable[Hit]) -> Iterator[str]:
    """The lines of GFF3, for loci that come contig by contig."""
    yield "##gff-version 3\n"
    contig = None
    for number, locus in enumerate(loci, 1):
        if locus["target_index"] != contig:
            contig = locus["target_index"]
            yield f"##sequence-region {gff_name(locus['target'])} 1 {locus['target_length']}\n"
        yield _feature(locus, number) + "\n"

"""The overview of an annotation: a count by type, and a map of each contig."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby

from jaxrna.draw import contig_map
from jaxrna.draw.canvas import Canvas
from jaxrna.scan.hits import Locus
from jaxrna.system.counting import counting
from jaxrna.views import page

MAX_MAPS = 200


def type_counts(loci: Sequence[Locus]) -> list[tuple[str, int, int]]:
    """Each type, commonest first, with its loci and how many of those are partial."""
    partial = Counter(locus.type for locus in loci if locus.partial)
    return [(kind, n, partial[kind]) for kind, n in Counter(x.type for x in loci).most_common()]


def contig_maps(loci: Sequence[Locus], most: int = MAX_MAPS) -> Iterator[Canvas]:
    """Maps of the contigs with the most loci, in the contigs' order."""
    colours = contig_map.colours_of([kind for kind, _, _ in type_counts(loci)])
    drawn = dict(Counter(locus.target_index for locus in loci).most_common(most))
    for contig, group in groupby(loci, lambda locus: locus.target_index):
        if contig in drawn:
            own = [*group]
            features = [
                contig_map.Feature(
                    x.query, x.type, x.target_start or 1, x.target_end or 1, x.strand == "-"
                )
                for x in own
            ]
            yield contig_map.draw(own[0].target, own[0].target_length, features, colours)


def overview(loci: Sequence[Locus]) -> Iterator[str]:
    """The HTML above an annotation's hits."""
    annotated = len({locus.target_index for locus in loci})
    words = counting("{} {locus|loci}", len(loci)), counting("{} contig{s}", annotated)
    mapped = f" The {MAX_MAPS} with the most are drawn." * (annotated > MAX_MAPS)
    yield f"<p>{words[0]}, on {words[1]}.{mapped}</p>\n"
    if loci:
        counts = ([kind, f"{n:,}", f"{partial:,}"] for kind, n, partial in type_counts(loci))
        yield page.table(["Type", "Loci", "Of which partial"], counts)
    for number, canvas in enumerate(contig_maps(loci)):
        yield page.figure(canvas, key=f"map-{number}")

"""The tables of `--tblout`, in formats 1 and 2."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from jaxrna.io.infernal.hits import ReportedHit, overlaps, word
from jaxrna.io.reports.table import printable


class Layout(NamedTuple):
    """The flags that change a table."""

    is_scan: bool  # the models are the targets
    has_overlaps: bool = False  # format 2
    within_clans: bool = False
    skips_overlaps: bool = False


# Titles, with their least widths. A negative width is for text that stands to the left.
_NAMES = ("target name", -20), ("accession", -9), ("query name", -20), ("accession", -9)
_PLACE = ("mdl", 3), ("mdl from", 8), ("mdl to", 8), ("seq from", 8), ("seq to", 8), ("strand", 6)
_SCORES = ("trunc", 5), ("pass", 4), ("gc", 4), ("bias", 5), ("score", 6), ("E-value", 9)
_OVERLAPS = [(title, 6) for title in ("anyidx", "afrct1", "afrct2", "winidx", "wfrct1", "wfrct2")]
_FIRST = [*_NAMES, *_PLACE, *_SCORES, ("inc", -3)]
_SECOND = [("idx", -4), *_NAMES, ("clan name", -9), *_FIRST[4:], ("olp", -3), *_OVERLAPS]
_LAST = "description of target"
_PASSES = {"no": 1, "5'": 2, "3'": 3, "5'&3'": 4, "-": 6}


def _cells(hit: ReportedHit, is_scan: bool) -> list[str]:
    target, query = (hit.model, hit.sequence)[:: 1 if is_scan else -1]
    names = (word(text) for x in (target, query) for text in (x.name, x.accession))
    place = hit.kind, hit.model_from, hit.model_to, hit.start, hit.end, hit.strand, hit.truncation
    numbers = f"{hit.gc:.2f}", f"{hit.bias:.1f}", f"{hit.score:.1f}", f"{hit.evalue:.2g}"
    rest = _PASSES[hit.truncation], *numbers, "?!"[hit.is_included]
    return [*names, *map(str, (*place, *rest)), printable(target.description) or "-"]


def _with_overlaps(hits: Sequence[ReportedHit], layout: Layout) -> Iterator[list[str]]:
    marks = overlaps(hits, layout.within_clans)
    shown = [k for k, x in enumerate(marks) if not (layout.skips_overlaps and x.mark == "=")]
    numbers = {k: number for number, k in enumerate(shown, 1)}

    def overlap(hit: ReportedHit, other: int | None) -> list[str]:
        if other is None:
            return ["-"] * 3
        shares = (hit.shared(hits[other]) / len(x.stretch) for x in (hit, hits[other]))
        return [str(numbers.get(other, -1)), *(f"{share:.3f}" for share in shares)]

    for k in shown:
        hit, (mark, best, winner) = hits[k], marks[k]
        *cells, description = _cells(hit, layout.is_scan)
        won = ['"'] * 3 if winner is not None and winner == best else overlap(hit, winner)
        cells = [str(numbers[k]), *cells[:4], word(hit.clan), *cells[4:]]
        yield [*cells, f" {mark}", *overlap(hit, best), *won, description]


def table(
    queries: Sequence[Sequence[ReportedHit]], layout: Layout, run: Mapping[str, str]
) -> Iterator[str]:
    """The lines of a table, from each query's hits, best first.

    The facts of the `run` come last.
    """
    if layout.has_overlaps:
        columns, rows = _SECOND, [row for hits in queries for row in _with_overlaps(hits, layout)]
    else:
        columns, rows = _FIRST, [_cells(hit, layout.is_scan) for hits in queries for hit in hits]
    titles, least = zip(*columns, strict=True)
    widths = [max([abs(x), *(len(row[k]) for row in rows)]) for k, x in enumerate(least)]
    rules = ["#" + "-" * (widths[0] - 1), *("-" * x for x in widths[1:]), "-" * len(_LAST)]
    for *cells, last in ([f"#{titles[0]}", *titles[1:], _LAST], rules, *rows):
        each = zip(cells, widths, least, strict=True)
        padded = (x.ljust(width) if side < 0 else x.rjust(width) for x, width, side in each)
        yield " ".join([*padded, last]) + "\n"
    yield "#\n"
    yield from (f"# {key + ':':<16} {printable(value)}\n" for key, value in run.items())
    yield "# [ok]\n"

"""The main output of `cmsearch` and `cmscan`, and the alignment of `cmsearch -A`."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from jaxrna.io.infernal.hits import Entry, ReportedHit, word
from jaxrna.io.reports.table import printable
from jaxrna.records.multiple import CANONICAL

_NO_HITS = "\n   [No hits detected that satisfy reporting thresholds]\n"
_BLOCK = 80  # columns of an alignment


class Consensus(NamedTuple):
    """A model's consensus bases and pairs."""

    sequence: str
    partner: Sequence[int]  # by column, or -1

    @property
    def structure(self) -> str:
        return "".join(":" if j < 0 else "<>"[j < i] for i, j in enumerate(self.partner))


class Style(NamedTuple):
    """The flags that change the main output."""

    is_scan: bool  # the models are the targets
    prefers_accessions: bool
    has_alignments: bool

    def name(self, entry: Entry) -> str:
        return word((self.prefers_accessions and entry.accession) or entry.name)


def _by_column(hit: ReportedHit) -> Iterator[tuple[int, str, str]]:
    """Each of its columns, with the bases inserted before it, and its own base or a gap."""
    done = 0
    for column, place in enumerate(hit.matches, hit.model_from - 1):
        if place < 0:
            yield column, "", "-"
        else:
            yield column, hit.bases[done:place].lower(), hit.bases[place]
            done = place + 1


def _alignment(hit: ReportedHit, consensus: Consensus, style: Style) -> Iterator[str]:
    cells, structure = [*_by_column(hit)], consensus.structure
    bases, columns = {column: base for column, _, base in cells}, []
    for column, inserted, base in cells:
        mate, own = consensus.partner[column], consensus.sequence[column]
        pair = base + bases[mate] if mate in bases else None
        is_broken = pair not in (None, "--", *CANONICAL)
        likeness = own if base == own else ":" if pair in CANONICAL else " "
        columns += [(" ", ".", ".", " ", x) for x in inserted]
        columns.append((" v"[is_broken], structure[column], own, likeness, base))
    names = style.name(hit.model), style.name(hit.sequence)
    width, digits = max(map(len, names)), len(str(max(hit.start, hit.end, hit.model_to)))
    margin, step = " " * (width + digits + 4), -1 if hit.strand == "-" else 1
    column, place = hit.model_from, hit.start

    def numbered(name: str, first: int, row: str, last: int) -> str:
        ends = (first, last) if row.strip(".-") else ("-", "-")
        return f"  {name:>{width}} {ends[0]:>{digits}} {row} {ends[1]}\n"

    for first in range(0, len(columns), _BLOCK):
        rows = [*map("".join, zip(*columns[first : first + _BLOCK], strict=True))]
        used, emitted = (len(row) - row.count(gap) for row, gap in ((rows[2], "."), (rows[4], "-")))
        yield f"\n{margin}{rows[0]} NC\n{margin}{rows[1]} CS\n"
        yield numbered(names[0], column, rows[2], column + used - 1) + f"{margin}{rows[3]}\n"
        yield numbered(names[1], place, rows[4], place + step * (emitted - 1))
        column, place = column + used, place + step * emitted


def _scores(rank: int, hit: ReportedHit) -> str:
    numbers = f"{hit.evalue:9.2g} {hit.score:6.1f} {hit.bias:5.1f}"
    return f"{f'({rank})':>5} {'?!'[hit.is_included]} {numbers}"


def _hit_list(hits: Sequence[ReportedHit], style: Style) -> Iterator[str]:
    targets = [hit.model if style.is_scan else hit.sequence for hit in hits]
    title = "modelname" if style.is_scan else "sequence"
    width = max(map(len, [title, *map(style.name, targets)]))
    digits = max([6, *(len(str(hit.stretch[-1])) for hit in hits)])
    place = f"{title:<{width}} {'start':>{digits}} {'end':>{digits}}"
    rules = " ".join("-" * x for x in (width, digits, digits))
    yield f"Hit scores:\n rank     E-value  score  bias  {place}   mdl trunc   gc  description\n"
    yield f" ----   --------- ------ -----  {rules}   --- ----- ----  -----------\n"
    for rank, (hit, target) in enumerate(zip(hits, targets, strict=True), 1):
        if not hit.is_included and (rank == 1 or hits[rank - 2].is_included):
            yield " ------ inclusion threshold ------\n"
        place = f"{style.name(target):<{width}} {hit.start:>{digits}} {hit.end:>{digits}}"
        kind = f"{hit.strand} {hit.kind:>3} {hit.truncation:>5} {hit.gc:4.2f}"
        yield f"{_scores(rank, hit)}  {place} {kind}  {printable(target.description) or '-'}\n"
    yield _NO_HITS * (not hits)


def _hit_heading(rank: int, hit: ReportedHit, style: Style) -> Iterator[str]:
    target, is_minus = hit.model if style.is_scan else hit.sequence, hit.strand == "-"
    first, last = (1, hit.sequence.length)[:: -1 if is_minus else 1]
    cuts = "5'" in hit.truncated, "3'" in hit.truncated

    def brackets(*reaches: bool) -> str:
        each = zip(cuts, reaches, "[]", strict=True)
        return "".join("~" if is_cut else x if is_whole else "." for is_cut, is_whole, x in each)

    ends = brackets(hit.model_from == 1, hit.model_to == hit.model.length)
    model = f"{hit.kind:>3} {hit.model_from:8} {hit.model_to:8} {ends}"
    place = (
        f"{hit.start:11} {hit.end:11} {hit.strand} {brackets(hit.start == first, hit.end == last)}"
    )
    yield f">> {style.name(target)}  {printable(target.description)}\n"
    yield " rank     E-value  score  bias mdl mdl from   mdl to       seq from      seq to"
    yield "       acc trunc   gc\n"
    yield " ----   --------- ------ ----- --- -------- --------    ----------- -----------"
    yield "      ---- ----- ----\n"
    yield f"{_scores(rank, hit)} {model} {place}    - {hit.truncation:>5} {hit.gc:4.2f}\n"


def query_report(
    query: Entry, hits: Sequence[ReportedHit], consensus: dict[str, Consensus], style: Style
) -> Iterator[str]:
    """The main output for one query.

    The hits come best first. `consensus` has that of each of their models, by name.
    """
    yield f"Query:       {word(query.name)}  [{'L' if style.is_scan else 'CLEN'}={query.length}]\n"
    for title, text in (("Accession:  ", query.accession), ("Description:", query.description)):
        yield f"{title} {printable(text)}\n" * bool(text)
    yield from _hit_list(hits, style)
    if style.has_alignments:
        yield "\n\nHit alignments:\n" + _NO_HITS * (not hits)
        for rank, hit in enumerate(hits, 1):
            yield from _hit_heading(rank, hit, style)
            yield from _alignment(hit, consensus[hit.model.name], style)
            yield "\n"
    yield "\n\nInternal CM pipeline statistics summary:\n" + "-" * 40 + "\n"
    yield f"Total CM hits reported: {len(hits):>42}\n//\n"


def as_stockholm(hits: Sequence[ReportedHit], consensus: Consensus) -> Iterator[str]:
    """The hits of one model as Stockholm, in its columns.

    Insertions are in lower case, and are not aligned.
    """
    rows = [{column: (more, base) for column, more, base in _by_column(hit)} for hit in hits]
    columns = range(len(consensus.sequence))
    gaps = [max(len(row[k][0]) if k in row else 0 for row in rows) for k in columns]

    def laid_out(row: dict[int, tuple[str, str]]) -> str:
        cells = (row.get(k, ("", "-")) for k in columns)
        return "".join(x.ljust(gap, ".") + y for (x, y), gap in zip(cells, gaps, strict=True))

    names = [f"{word(hit.sequence.name)}/{hit.start}-{hit.end}" for hit in hits]
    lines = [*zip(names, rows, strict=True)]
    for tag, marks in (("SS_cons", consensus.structure), ("RF", consensus.sequence)):
        lines.append((f"#=GC {tag}", {k: ("", mark) for k, mark in enumerate(marks)}))
    yield f"# STOCKHOLM 1.0\n#=GF ID {word(hits[0].model.name)}\n\n"
    for name, hit in zip(names, hits, strict=True):
        if hit.sequence.description:
            yield f"#=GS {name} DE {printable(hit.sequence.description)}\n"
    width = max(len(name) for name, _ in lines)
    yield from ["\n", *(f"{name:<{width}} {laid_out(row)}\n" for name, row in lines), "//\n"]

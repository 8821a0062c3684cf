"""An alignment for people to read. Positions count from 1."""

from collections.abc import Iterator
from itertools import groupby
from textwrap import fill

from jaxrna.io.reports.alignment_rows import identities, in_blocks
from jaxrna.io.reports.table import format_score, printable
from jaxrna.records.alignment import Node, Removal, Rows, Trace, TreeMapping, gapped_rows, motifs
from jaxrna.records.brackets import Pair
from jaxrna.records.record import Record, structure_of
from jaxrna.system.counting import counting

WIDTH = 80
_BETWEEN = "  "  # the strands of a motif


def _node(node: Node, record: Record) -> str:
    first, last = node.start + 1, node.end + 1
    if node.kind == "BP":
        return f"BP {first}:{last} {record.sequence[node.start]}-{record.sequence[node.end]}"
    if node.kind == "UPI":
        bases = record.sequence[node.start : last]
        return f"UPI {first}-{last} {bases if len(bases) <= 14 else bases[:11] + '...'}"
    return "EXT" if node.kind == "EXT" else f"{node.kind} in {first}:{last}"


def _labelled(rows: Rows) -> list[tuple[str, str]]:
    return [
        ("", rows.structures[0]),
        ("query", rows.sequences[0]),
        ("", identities(*rows.sequences)),
        ("target", rows.sequences[1]),
        ("", rows.structures[1]),
    ]


def _fates(record: Record, aligned: list[int], pruned: tuple[Removal, ...]) -> str:
    marks = ["-" if symbol != "(" and symbol != ")" else "~" for symbol in structure_of(record)]
    for node in (node for removal in pruned for node in removal.nodes):
        if node.kind == "UPI":
            marks[node.start : node.end + 1] = "x" * (node.end - node.start + 1)
        elif node.kind == "BP":
            marks[node.start] = marks[node.end] = "x"
    for position in aligned:
        marks[position] = "|"
    return "".join(marks)


def _stretches(trace: Trace, motif: list[Pair]) -> Iterator[list[Pair]]:
    """Its runs that go forwards in both RNAs, and pass over no base that is aligned elsewhere."""
    rank = {j: k for k, j in enumerate(sorted(j for _, j in trace.bases))}
    place = {both: k for k, both in enumerate(trace.bases)}
    runs = groupby(enumerate(motif), lambda x: (place[x[1]] - x[0], rank[x[1][1]] - x[0]))
    return ([both for _, both in run] for _, run in runs)


def _motif_lines(trace: Trace) -> Iterator[str]:
    records = trace.query, trace.target
    structures = structure_of(records[0]), structure_of(records[1])
    for number, motif in enumerate(motifs(trace), 1):
        parts, places = [], []
        for bases in _stretches(trace, motif):
            spans = range(bases[0][0], bases[-1][0] + 1), range(bases[0][1], bases[-1][1] + 1)
            rows = gapped_rows(records, spans, structures, bases, ())
            parts.append([row for _, row in _labelled(rows)])
            places.append(" with ".join(f"{span.start + 1}-{span.stop}" for span in spans))
        joined = zip(_labelled(rows), zip(*parts, strict=True), strict=True)
        lines = [(label, _BETWEEN.join(pieces)) for (label, _), pieces in joined]
        yield "\n" + fill(
            f"motif {number:<4}{', '.join(places)}", WIDTH + 8, subsequent_indent=" " * 10
        )
        yield in_blocks(lines, WIDTH).strip("\n")


def _tree_lines(trace: Trace, tree: TreeMapping) -> Iterator[str]:
    records = trace.query, trace.target
    yield f"roots     {_node(tree.roots[0], records[0])}  with  {_node(tree.roots[1], records[1])}"
    yield from _motif_lines(trace)
    for side, record in enumerate(records):
        fates = _fates(record, [pair[side] for pair in trace.bases], tree.pruned[side])
        yield f"\n{printable(record.name)}"
        for start in range(0, len(record), WIDTH):
            yield f"{start + 1:>6} {record.sequence[start : start + WIDTH]}"
            yield from (
                f"{'':6} {row[start : start + WIDTH]}" for row in (structure_of(record), fates)
            )
    yield "\n| matched   - against a gap   ~ smoothed   x pruned\n"

    def row(what: str, cost: float, first: str, second: str) -> str:
        return f"{what:<9} {format_score(cost):>8}  {first:<32} {second}".rstrip()

    yield f"{'':9} {'cost':>8}  {'query':<32} target"
    for match in tree.matched:
        second = _node(match.target, records[1]) + " (opposite)" * match.opposite
        yield row("matched", match.cost, _node(match.query, records[0]), second)
    for what, sides in (("smoothed", tree.smoothed), ("pruned", tree.pruned)):
        for side, removals in enumerate(sides):
            for removal in removals:
                text, more = _node(removal.nodes[0], records[side]), len(removal.nodes) - 1
                text += counting(" +{} node{s}", more) if more else ""
                yield row(what, removal.cost, *(("", text) if side else (text, "")))


def _row_lines(rows: Rows) -> list[str]:
    if not rows.consensus:
        return ["\nNothing is aligned."]
    first, second = (f"{span.start + 1}-{span.stop}" for span in rows.spans)
    lines = [*_labelled(rows), ("shared", rows.consensus)]
    return [f"aligned   {first} with {second}", in_blocks(lines, WIDTH).rstrip("\n")]


def as_text(trace: Trace) -> str:
    """An alignment as `align` prints it by default."""
    lines = [
        f"query     {printable(trace.query.name)} ({len(trace.query)} nt)",
        f"target    {printable(trace.target.name)} ({len(trace.target)} nt)",
        f"method    {printable(str(trace.settings))}",
        f"score     {format_score(trace.score)}",
        f"relative  {trace.relative:.4f}",
    ]
    if trace.details:
        facts = (f"{key.replace('_', ' ')} {value}" for key, value in trace.details.items())
        lines.append(f"details   {', '.join(facts)}")
    if trace.tree:
        lines += _tree_lines(trace, trace.tree)
    if trace.rows:
        lines += _row_lines(trace.rows)
    return "\n".join(lines) + "\n"

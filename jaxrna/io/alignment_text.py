"""An alignment for people to read. Positions count from 1."""

from collections.abc import Iterator

from jaxrna.alignment import Node, Removal, Rows, Trace, TreeMapping
from jaxrna.io.alignment_rows import identities, in_blocks
from jaxrna.io.table import format_score, printable
from jaxrna.record import Record, structure_of

WIDTH = 80


def _node(node: Node, record: Record) -> str:
    first, last = node.start + 1, node.end + 1
    if node.kind == "BP":
        return f"BP {first}:{last} {record.sequence[node.start]}-{record.sequence[node.end]}"
    if node.kind == "UPI":
        bases = record.sequence[node.start : last]
        return f"UPI {first}-{last} {bases if len(bases) <= 14 else bases[:11] + '...'}"
    return "EXT" if node.kind == "EXT" else f"{node.kind} in {first}:{last}"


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


def _tree_lines(trace: Trace, tree: TreeMapping) -> Iterator[str]:
    records = trace.query, trace.target
    yield f"roots     {_node(tree.roots[0], records[0])}  with  {_node(tree.roots[1], records[1])}"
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
                text += f" +{more} nodes" if more else ""
                yield row(what, removal.cost, *(("", text) if side else (text, "")))


def _row_lines(rows: Rows) -> list[str]:
    if not rows.consensus:
        return ["\nNothing is aligned."]
    first, second = (f"{span.start + 1}-{span.stop}" for span in rows.spans)
    lines = [
        ("", rows.structures[0]),
        ("query", rows.sequences[0]),
        ("", identities(*rows.sequences)),
        ("target", rows.sequences[1]),
        ("", rows.structures[1]),
        ("shared", rows.consensus),
    ]
    return [f"aligned   {first} with {second}", in_blocks(lines, WIDTH).rstrip("\n")]


def as_text(trace: Trace) -> str:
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

"""An alignment as plain data. Positions count from 1."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

from jaxrna.records.alignment import Node, Trace, TreeMapping

SIDES = ("query", "target")


def _node(node: Node) -> dict[str, Any]:
    return {"kind": node.kind, "start": node.start + 1, "end": node.end + 1}


def _tree(tree: TreeMapping) -> dict[str, Any]:
    return {
        "roots": dict(zip(SIDES, map(_node, tree.roots), strict=True)),
        "matched": [
            {
                "query": _node(match.query),
                "target": _node(match.target),
                "cost": match.cost,
                "opposite": match.opposite,
            }
            for match in tree.matched
        ],
        "smoothed": {
            side: [{**_node(removal.nodes[0]), "cost": removal.cost} for removal in removals]
            for side, removals in zip(SIDES, tree.smoothed, strict=True)
        },
        "pruned": {
            side: [{"nodes": [*map(_node, cut.nodes)], "cost": cut.cost} for cut in cuts]
            for side, cuts in zip(SIDES, tree.pruned, strict=True)
        },
    }


def as_dict(trace: Trace) -> dict[str, Any]:
    """An alignment as `align --format json` prints it."""
    settings = trace.settings
    result: dict[str, Any] = {
        "query": trace.query.name,
        "target": trace.target.name,
        "method": settings.method,
        "mode": settings.mode,
        "scope": settings.scope,
        "costs": settings.costs.name,
        "score": trace.score,
        "relative": trace.relative,
        **trace.details,
        "bases": [[i + 1, j + 1] for i, j in trace.bases],
        "pairs": [[[i + 1 for i in pair] for pair in both] for both in trace.pairs],
    }
    if trace.rows:
        rows = trace.rows
        result |= {
            "rows": [*rows.sequences],
            "structures": [*rows.structures],
            "consensus": rows.consensus,
        }
        for side, span in zip(SIDES, rows.spans, strict=True):
            result[f"{side}_start"] = span.start + 1 if span else None
            result[f"{side}_end"] = span.stop if span else None
    if trace.tree:
        result |= {"cost": 0.0 - trace.score, **_tree(trace.tree)}
    return result


def base_ranges(bases: Sequence[Sequence[int]]) -> str:
    """Aligned positions in one cell: "1-5:3-7,9:10" is 1 to 5 with 3 to 7, and 9 with 10."""
    runs = (
        [*run] for _, run in groupby(enumerate(bases), lambda x: (x[1][0] - x[0], x[1][1] - x[0]))
    )
    ends = ((run[0][1], run[-1][1]) for run in runs)
    return ",".join(f"{a[0]}:{a[1]}" if a == b else f"{a[0]}-{b[0]}:{a[1]}-{b[1]}" for a, b in ends)

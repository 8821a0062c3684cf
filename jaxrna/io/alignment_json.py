"""An alignment as plain data. Positions count from 1."""

from typing import Any

from jaxrna.alignment import Node, Trace, TreeMapping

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

"""A tree alignment as text, JSON, FASTA or Newick."""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from jaxrna.io.formats.writer import header_name
from jaxrna.io.reports.table import printable
from jaxrna.io.trees.newick import format_tree
from jaxrna.records.phylogeny import TreeAlignment


def as_dict(result: TreeAlignment) -> dict[str, Any]:
    """One tree's result as plain data."""
    report: dict[str, Any] = {"cost": result.cost, "edges": [*map(list, result.edges)]}
    if result.alignment:
        report["edge_costs"] = list(result.edge_costs)
        report |= {"ancestors": dict(result.ancestors), "alignment": dict(result.alignment)}
    if result.lp_bound is not None:
        report |= {"lp_bound": result.lp_bound, "lp_ratio": result.lp_ratio}
    if result.support:
        report["support"] = dict(result.support)
    return report


def _facts(result: TreeAlignment) -> dict[str, str]:
    parents = {parent for parent, _ in result.edges}
    kind = (
        "the sum of exact edge distances" if result.alignment else "an upper bound, from one pass"
    )
    facts = {
        "cost": f"{result.cost:.10g} ({kind})",
        "leaves": str(len(result.edges) + 1 - len(parents)),
    }
    if result.alignment:
        row = next(iter(result.alignment.values()))
        cost, (parent, child) = max(zip(result.edge_costs, result.edges, strict=True))
        facts["loci"], facts["columns"] = str(row.count("#") + 1), str(len(row) - row.count("#"))
        facts["longest edge"] = printable(f"{cost:.10g}, from {parent} to {child}")
    if result.lp_bound is not None:
        ratio = f", ratio {result.lp_ratio:.3f}" if result.lp_ratio else ""
        facts["LP bound"] = f"{result.lp_bound:.10g}{ratio}"
    return facts


def _summary(facts: Mapping[str, str]) -> str:
    return "".join(f"{name:<13} {value}\n" for name, value in facts.items()) + "\n"


def _fasta(sequences: Mapping[str, str]) -> str:
    return "".join(f">{header_name(name)}\n{row}\n" for name, row in sequences.items())


FORMATS: dict[str, Callable[[TreeAlignment], str]] = {
    "text": lambda result: _summary(_facts(result)),
    "json": lambda result: json.dumps(as_dict(result)) + "\n",
    "fasta": lambda result: _fasta(result.alignment),
    "ancestors": lambda result: _fasta(result.ancestors),
    "newick": format_tree,
}


def format_found(results: Sequence[TreeAlignment], form: str) -> str:
    """The equally good trees of a search, in a format.

    A FASTA file holds one set of sequences, so those are the first's.
    """
    if form == "text":
        facts = _facts(results[0]) | {"trees": f"{len(results)} kept at this cost"}
        return _summary(facts) + "".join(map(format_tree, results))
    return "".join(map(FORMATS[form], results[:1] if form in ("fasta", "ancestors") else results))

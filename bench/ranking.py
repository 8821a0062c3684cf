"""Whether the hits are the right ones: retrieval, and the HSA paper's two case studies."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import jaxrna
from bench.measure import table
from bench.setting import Setting
from jaxrna.learning.objectives import mean_average_precision

SWAPS = (("ASE_00018", "ASE_00070"), ("ASE_00047", "ASE_00334"))


def _search_order(records: list[jaxrna.Record], **options: Any) -> Any:
    """Minus each target's rank. What the search did not keep comes last."""
    scores = np.full((len(records), len(records)), -1e9)
    for hit in jaxrna.search(records, records, **options):
        scores[hit.query_index, hit.target_index] = -hit.rank
    return scores


def retrieval(setting: Setting) -> None:
    records = jaxrna.read(setting.file("retrieval.dbn"))
    families = np.array([record.name.partition("_")[0] for record in records])
    bare = [jaxrna.Record(record.name, record.sequence) for record in records]
    no_length = jaxrna.load_costs("learned").updated({"length_difference": 0})

    def matrix(given: list[jaxrna.Record], **options: Any) -> Any:
        return lambda: jaxrna.matrix(given, relative=True, **options)

    rankings = {
        "HSA, `paper`": matrix(records, costs="paper"),
        "HSA, `balanced`": matrix(records),
        "HSA, `balanced`, RO": matrix(records, mode="RO"),
        "HSA, `learned`": matrix(records, costs="learned"),
        "HSA, `learned` without its length term": matrix(records, costs=no_length),
        **{
            f"Forest, `{name}`": matrix(records, method="forest", costs=name)
            for name in ("rnaforester", "ribosum", "learned", "balanced")
        },
        "`search --rescore crossing`, 30 candidates": lambda: _search_order(
            records, top=30, candidates=30, rescore="crossing"
        ),
        **{
            f"Crossing from sequences, `{name}`": matrix(bare, method="crossing", costs=name)
            for name in ("learned", "balanced", "detailed")
        },
        "Profile from sequences, `learned`": matrix(bare, method="profile"),
    }

    def rows() -> Iterator[list[object]]:
        for name, ranking in rankings.items():
            yield [name, f"{mean_average_precision(ranking(), families):.3f}"]

    table("`retrieval.dbn`: each RNA ranks the others", ["Ranking", "MAP"], rows())


def hammerhead(setting: Setting) -> None:
    path = setting.file("hammerhead.dbn")
    types = np.array([line.split()[1] for line in path.read_text().splitlines() if line[0] == ">"])
    same, upper = types[:, None] == types, np.triu(np.ones((len(types),) * 2, bool), 1)
    rows = []
    for costs in ("paper", "oriented", "learned", "balanced"):
        both = [jaxrna.matrix(path, mode=mode, costs=costs, relative=True) for mode in ("RO", "UO")]
        rows.append(
            [
                f"`{costs}`",
                *(f"{m[upper & kind].mean():.3f}" for kind in (same, ~same) for m in both),
            ]
        )
    header = ["Costs", "Same type, RO", "UO", "Different types, RO", "UO"]
    table("`hammerhead.dbn`: mean relative scores", header, rows)


def rnasep_swaps(setting: Setting) -> None:
    records = jaxrna.read(setting.file("rnasep.dbn"))
    names, upper = [record.name for record in records], np.triu_indices(len(records), 1)
    rows = []
    for costs in ("paper", "learned"):
        unordered, ordered = (
            jaxrna.matrix(records, mode=mode, costs=costs, relative=True) for mode in ("RU", "RO")
        )
        gain = unordered - ordered
        top = [names[side[gain[upper].argmax()]] for side in upper]
        for pair in (top, *SWAPS):
            own = gain[names.index(pair[0]), names.index(pair[1])]
            rows.append(
                [f"`{costs}`", ", ".join(pair), float(own), int((gain[upper] > own).sum()) + 1]
            )
    title = f"`rnasep.dbn`: relative score in RU minus that in RO, among {len(upper[0]):,} pairs"
    table(title, ["Costs", "Pair", "RU - RO", "Rank"], rows)

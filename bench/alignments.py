"""How much of a reference alignment each default recovers, beside LocARNA."""

import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

import jaxrna
from bench import held_out
from bench.held_out import CLASSES, columns, length_class
from bench.measure import command, in_process, table, write_fasta
from bench.setting import Setting
from jaxrna.learning.objectives import mean_average_precision
from jaxrna.learning.references import Reference

Results = list[tuple[float, float]]
"""For each pair: the share of the reference's columns that are recovered, and the seconds."""


def _share(reference: Reference, bases: Iterable[tuple[int, int]]) -> float:
    return len({*map(tuple, reference.bases.tolist())}.intersection(bases)) / len(reference.bases)


def aligned(references: Sequence[Reference], bare: bool, options: dict[str, Any]) -> Results:
    """One call of `align` for each pair, on new records."""
    results = []
    for reference in references:
        start = time.perf_counter()
        pair = [jaxrna.Record(r.name, r.sequence) if bare else r for r in reference[:2]]
        bases = jaxrna.align(*pair, **options).bases
        results.append((_share(reference, bases), time.perf_counter() - start))
    return results


def _warm(references: Sequence[Reference], options: dict[str, Any]) -> Results:
    aligned(sorted(references, key=lambda x: max(map(len, x[:2])))[::-6], True, options)
    return aligned(references, True, options)


def clustal_rows(text: str, names: Sequence[str]) -> list[str]:
    lines = [line.split() for line in text.splitlines()]
    return ["".join(words[1] for words in lines if words[:1] == [name]) for name in names]


def _locarna(setting: Setting, references: Sequence[Reference]) -> Results:
    results, program = [], setting.program("locarna")
    for reference in references:
        files = [
            write_fasta(setting.scratch / f"{name}.fa", [(name, record.sequence)])
            for name, record in zip("ab", reference[:2], strict=True)
        ]
        run = command([program, *files], cores=1)
        results.append((_share(reference, columns(*clustal_rows(run.output, "ab"))), run.seconds))
    return results


def _beside_locarna(setting: Setting, references: list[Reference], title: str) -> None:
    classes = np.array([*map(length_class, references)])
    chosen = {name: classes == k for k, name in enumerate(CLASSES) if (classes == k).any()}
    chosen["Uneven"] = np.array([x.is_uneven for x in references])
    chosen["Even"], chosen["All"] = ~chosen["Uneven"], classes >= 0
    peer = np.array(_locarna(setting, references))
    ours = {
        "Crossing": {"method": "crossing"},
        "Crossing, `balanced`": {"method": "crossing", "costs": "balanced"},
        "Profile": {"method": "profile"},
    }

    def row(name: str, found: Any) -> list[object]:
        shares = (f"{found[some, 0].mean():.3f}" for some in chosen.values())
        return [name, *shares, 1e3 * found[:, 1].mean(), peer[:, 1].sum() / found[:, 1].sum()]

    def rows() -> Iterator[list[object]]:
        yield ["Pairs", *(int(some.sum()) for some in chosen.values()), "", ""]
        yield row("LocARNA", peer)
        for name, options in ours.items():
            yield row(name, np.array(in_process(1, _warm, references, options)))

    title += ", from sequences, with folding and traceback, warm, on one core"
    table(title, ["Program", *chosen, "ms a pair", "Ratio"], rows())


def bralibase(setting: Setting) -> None:
    _beside_locarna(
        setting, held_out.bralibase_pairs(setting.file("bralibase-pairs.tsv")), "BRAliBase"
    )


def from_sequences(setting: Setting) -> None:
    references = held_out.rfam_pairs(held_out.families(setting.file("rfam-seed.sto.gz")))
    count = len({reference.first.family for reference in references})
    _beside_locarna(setting, references, f"Pairs from {count} Rfam families")


def precision(references: Sequence[Reference], options: dict[str, Any]) -> float:
    """Each RNA of these pairs ranks the others."""
    records = list({(r.family, r.sequence): r for x in references for r in x[:2]}.values())
    scores = jaxrna.matrix(records, relative=True, **options)
    return mean_average_precision(scores, np.array([record.family for record in records]))


def from_structures(setting: Setting) -> None:
    references = held_out.rfam_pairs(held_out.families(setting.file("rfam-seed.sto.gz")))
    classes = np.array([*map(length_class, references)])
    short = [x for x in references if max(map(len, x[:2])) < 100][:100]  # forest takes long
    presets = {
        "hsa": ("balanced", "learned", "paper"),
        "forest": ("balanced", "learned", "ribosum"),
        "crossing": ("detailed", "balanced"),
        "profile": ("learned",),
    }

    def rows() -> Iterator[list[object]]:
        for method, costs in ((method, x) for method, some in presets.items() for x in some):
            options = {"method": method, "costs": costs}
            shares = np.array(aligned(references, False, options))[:, 0]
            means = [shares[classes == k].mean() for k in range(len(CLASSES))]
            rank = f"{precision(short, options):.3f}" if method in ("hsa", "forest") else ""
            yield [method, f"`{costs}`", *(f"{x:.3f}" for x in (*means, shares.mean())), rank]

    header = ["Method", "Costs", *CLASSES, "All", "MAP among 100 short pairs"]
    table(f"{len(references)} Rfam pairs with their curated structures", header, rows())

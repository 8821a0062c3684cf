"""Reference alignments that no default was trained on."""

import csv
from collections.abc import Iterable
from functools import cache
from pathlib import Path

import numpy as np

from jaxrna import Record
from jaxrna.learning.families import TrainingFamily, names_in, read_families
from jaxrna.learning.references import Reference, distant_pairs

IDENTITY, LONGEST = 0.65, 400
CLASSES = {"Under 100 nt": 0, "100 to 199": 100, "200 to 400": 200}


@cache
def families(seed: Path) -> list[TrainingFamily]:
    """Those whose number leaves 1 when divided by 4, less the families of the other benchmarks."""
    others = names_in(str(Path(__file__).with_name("held-out.txt")))
    found = read_families([str(seed)], aligned=True).items()
    return [family for name, family in found if int(name[2:]) % 4 == 1 and name not in others]


def length_class(reference: Reference) -> int:
    mean = (len(reference.first) + len(reference.second)) / 2
    return int(np.digitize(mean, [*CLASSES.values()])) - 1


def rfam_pairs(some: Iterable[TrainingFamily]) -> list[Reference]:
    """Two for each family, or three where they are long, since such families are few."""
    found = distant_pairs(some, 3, IDENTITY, LONGEST)
    return [x for pairs in found for x in pairs[: 2 + (length_class(pairs[0]) == len(CLASSES) - 1)]]


def columns(first: str, second: str) -> set[tuple[int, int]]:
    """The pairs of bases that two gapped rows align."""
    i, j = (np.cumsum([base != "-" for base in row]).tolist() for row in (first, second))
    both = enumerate(zip(first, second, strict=True))
    return {(i[k] - 1, j[k] - 1) for k, letters in both if "-" not in letters}


def bralibase_pairs(path: Path) -> list[Reference]:
    with open(path) as file:
        rows = [
            (x["aligned_a"], x["aligned_b"], x["identity"])
            for x in csv.DictReader(file, delimiter="\t")
        ]
    return [
        Reference(
            Record("a", a.replace("-", "")),
            Record("b", b.replace("-", "")),
            np.array(sorted(columns(a, b))),
            int(identity) / 100,
        )
        for a, b, identity in rows
    ]

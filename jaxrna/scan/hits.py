"""From kept pairs to hits with names, significance and, if asked, alignments."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import groupby

import numpy as np

from jaxrna.alignment import Trace
from jaxrna.host.ragged import Ints
from jaxrna.io.database import labels
from jaxrna.scan.scan import Scan
from jaxrna.scan.targets import Targets

_AT_A_TIME = 1 << 16


@dataclass(frozen=True, slots=True)
class Hit:
    """`evalue` is `pvalue` times the targets; `bonferroni` is times all pairs, and at most 1."""

    query: str
    target: str
    score: float
    relative: float
    pvalue: float | None
    evalue: float | None
    bonferroni: float | None
    rank: int
    family: str | None
    query_length: int
    target_length: int
    query_index: int
    target_index: int
    scan_score: float  # differs from `score` after rescoring
    alignment: Trace | None = field(default=None, repr=False)


Keyed = tuple[float, Hit]


class _Labels:
    """Targets' names and families, read a segment at a time."""

    def __init__(self, targets: Targets) -> None:
        self.first = targets.first
        self.of_segment = lru_cache(256)(lambda k: labels(targets.segment(k, check=False)))

    def __call__(self, chosen: Ints) -> list[tuple[str, str | None]]:
        segments = np.searchsorted(self.first, chosen, "right") - 1
        places = (chosen - self.first[segments]).tolist()
        found: list[tuple[str, str | None]] = [("", None)] * len(chosen)
        for segment, some in groupby(np.argsort(segments).tolist(), segments.tolist().__getitem__):
            names, families = self.of_segment(segment)
            for k in some:
                found[k] = names[places[k]], families[places[k]]
        return found


def _significance(log_p: float, scan: Scan) -> tuple[float | None, float | None, float | None]:
    if not scan.search.has_pvalues:
        return None, None, None
    p = max(math.exp(min(log_p, 0)), 1e-300)
    expected = p * len(scan.targets)
    return p, expected, min(1.0, expected * len(scan.queries))


def describe(scan: Scan, merged: Iterable[Ints]) -> Iterator[Keyed]:
    labels_of, last, rank = _Labels(scan.targets), -1, 0
    for whole in merged:
        for start in range(0, len(whole), _AT_A_TIME):
            found = whole[start : start + _AT_A_TIME]
            lengths = scan.targets.lengths[found["target"]].tolist()
            for pair, label, length in zip(
                found.tolist(), labels_of(found["target"]), lengths, strict=True
            ):
                i, j, key, score, relative = pair
                query, rank, last = scan.queries[i], rank + 1 if i == last else 1, i
                values = query.name, label[0], score, relative, *_significance(key, scan)
                yield key, Hit(*values, rank, label[1], len(query), length, i, j, score)

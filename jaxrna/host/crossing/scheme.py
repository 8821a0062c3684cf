"""From records and costs to γ, β and α; and back from an alignment to the parameters it uses."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from jaxrna.costs.crossing import CONTEXTS, LIKELY, PERCENTS
from jaxrna.costs.model import BASES, PAIRS, Costs
from jaxrna.errors import InputError
from jaxrna.host.batch import Batch, pair_labels
from jaxrna.host.crossing.arcs import Arcs
from jaxrna.host.crossing.instance import Instance, check_size
from jaxrna.host.crossing.traceback import Path
from jaxrna.host.matches.sites import Sites, in_roots
from jaxrna.host.ragged import Floats, Ints
from jaxrna.records.record import PairProbability, Record

_CLEAR = 0.7  # how likely a base must be to open, close or stay unpaired, to have that context
_FINEST = 20_000  # units in a cost of 1: hundredths, halved or times a percentage


class Annotated:
    """A record with its arcs, and the labels that costs depend on."""

    def __init__(self, record: Record, entries: Sequence[PairProbability]) -> None:
        self.record, table = record, np.array(sorted(entries), float).reshape(-1, 3)
        left, right, probability = table[:, 0].astype(int), table[:, 1].astype(int), table[:, 2]
        self.pairs, self.roots = (left, right, probability), in_roots(probability)
        self.arcs, one = Arcs(len(record), left, right), Batch([record])
        self.letters, self.codes = one.letters, one.codes
        self.ends = self.letters[left], self.letters[right]
        self.labels = pair_labels(self.codes[left], self.codes[right])
        self.bins = np.searchsorted(PERCENTS, 100 * probability + 1e-9, "right") - 1
        self.paired = np.bincount(np.append(left, right), minlength=len(record)) > 0
        opening, closing = (np.bincount(end, probability, len(record)) for end in (left, right))
        states = np.stack([1 - opening - closing, opening, closing])
        self.context = np.where(states.max(axis=0) >= _CLEAR, states.argmax(axis=0), len(states))

    @cached_property
    def sites(self) -> Sites:
        return Sites(self.record.sequence, self.pairs)


def _support(a: Annotated, b: Annotated, percents: Ints, p: Ints, q: Ints) -> Ints:
    """In percent: the lesser match probability of two arcs' ends, times their mean probability."""
    ends = (percents[x[p], y[q]] for x, y in zip(a.pairs[:2], b.pairs[:2], strict=True))
    return np.rint(np.minimum(*ends) * (a.roots[p] * b.roots[q] / 64**2)).astype(np.int32)


class Scheme:
    """Costs as integers, in the coarsest unit that is exact."""

    def __init__(self, costs: Costs) -> None:
        if costs["gap_open"] < 0 or not 0 <= costs["threshold_percent"] <= 100:
            raise InputError("gap_open cannot be negative, and threshold_percent is from 0 to 100")
        self.costs, self.threshold = costs, costs["threshold_percent"] / 100
        halves = [
            costs[key] / 2 for key in ("arc_removal", "arc_breaking", "arc_mismatch", "gap_open")
        ]
        tables = [
            np.array([costs["gap"], costs["mismatch"], *halves]),
            np.pad(costs.matrix("base", BASES), (0, 1)),
            np.pad(costs.matrix("pair", PAIRS), (0, 1)),
            np.array(costs.matrix("context", CONTEXTS)),
            np.array([costs[f"arc.p{percent}"] for percent in PERCENTS]),
            np.array([costs[key] / 100 for key in LIKELY]),
        ]
        whole = [np.rint(_FINEST * table).astype(np.int32) for table in tables]
        self.unit = max(int(np.gcd.reduce(np.concatenate([x.ravel() for x in whole]))), 1)
        scalars, self.base, self.pair, self.context, self.weight, self.likely = (
            x // self.unit for x in whole
        )
        self.uses_matches = bool(self.likely.any())
        self.gap, self.mismatch, self.removal, self.breaking, self.differing, self.half_open = (
            scalars
        )

    def scores(self, units: Ints | int) -> Floats:
        return np.asarray(units, np.int64) * self.unit / -_FINEST

    def gamma(self, side: Annotated) -> Ints:
        return np.where(side.paired, self.removal, self.gap)

    def deletion(self, side: Annotated) -> int:
        return int(self.gamma(side).sum() + 2 * self.half_open)

    def instance(
        self, a: Annotated, b: Annotated, percents: Ints | None = None, scope: str = "global"
    ) -> Instance:
        """`percents` are the match probabilities, if the costs use them."""
        check_size(a.arcs, b.arcs)
        beta = self.base[a.codes][:, b.codes] + self.context[a.context][:, b.context]
        beta += self.mismatch * (a.letters[:, None] != b.letters)
        beta += self.breaking * a.paired[:, None] + self.breaking * b.paired
        alpha = self.pair[a.labels][:, b.labels] + self.weight[a.bins, None] + self.weight[b.bins]
        for first, second in zip(a.ends, b.ends, strict=True):
            alpha += self.differing * (first[:, None] != second)
        if percents is not None:
            likely = self.likely[0] * percents.astype(np.int32)
            left, right = (likely[x][:, y] for x, y in zip(a.pairs[:2], b.pairs[:2], strict=True))
            beta, alpha = beta + likely, alpha + left + right
            p, q = np.nonzero(percents[a.pairs[0]][:, b.pairs[0]])
            alpha[p, q] += self.likely[1] * _support(a, b, percents, p, q)
        gamma = self.gamma(a), self.gamma(b)
        return Instance((a.arcs, b.arcs), gamma, beta, alpha, int(self.half_open), scope)

    def features(
        self, a: Annotated, b: Annotated, path: Path, percents: Ints | None
    ) -> dict[str, float]:
        (bases, arcs, spans), first, second = path, a.record.sequence, b.record.sequence
        (i, j), (p, q) = (np.array(x, int).reshape(-1, 2).T for x in (bases, arcs))
        ends = [np.column_stack([x.arcs.left[k], x.arcs.right[k]]) for x, k in ((a, p), (b, q))]
        columns, both = (np.append(i, ends[0]), np.append(j, ends[1])), (x.tolist() for x in ends)
        keys = [f"base.{first[x]}.{second[y]}" for x, y in bases]
        contexts = zip(a.context[i].tolist(), b.context[j].tolist(), strict=True)
        keys += [f"context.{CONTEXTS[x]}.{CONTEXTS[y]}" for x, y in contexts]
        keys += [
            f"pair.{first[x]}{first[y]}.{second[k]}{second[m]}"
            for (x, y), (k, m) in zip(*both, strict=True)
        ]
        keys += [f"arc.p{PERCENTS[k]}" for k in np.append(a.bins[p], b.bins[q]).tolist()]
        uses: dict[str, Any] = defaultdict(float, Counter(keys))
        uses["mismatch"] = np.count_nonzero(a.letters[i] != b.letters[j])
        uses["arc_breaking"] = np.count_nonzero(np.append(a.paired[i], b.paired[j])) / 2
        uses["arc_mismatch"] = np.count_nonzero(a.letters[ends[0]] != b.letters[ends[1]]) / 2
        if percents is not None:
            uses["likely_match"] = int(percents[columns].sum()) / 100
            uses["likely_arcs"] = int(_support(a, b, percents, p, q).sum()) / 100
        for side, span, aligned in zip((a, b), spans, columns, strict=True):
            is_gap = np.zeros(len(side.record) + 1, bool)
            is_gap[span.start : span.stop], is_gap[aligned] = True, False
            uses["gap"] += np.count_nonzero(is_gap[:-1] & ~side.paired)
            uses["arc_removal"] += np.count_nonzero(is_gap[:-1] & side.paired) / 2
            uses["gap_open"] += np.count_nonzero(is_gap[:-1] & ~is_gap[1:])
        features: dict[str, float] = defaultdict(float)
        for key, count in uses.items():
            if self.costs.key(key) in self.costs.values:
                features[self.costs.key(key)] += float(count)
        return dict(features)
